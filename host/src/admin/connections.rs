//! The cap on the admin listener's connections.
//!
//! A new connection is never made to wait, since it may be a probe's. The oldest makes room for
//! it, whatever that is doing: any state that earned protection could be held on purpose.

use std::collections::VecDeque;

use rustix::process::{Resource, getrlimit};
use tokio::task::JoinHandle;

const MAX_CONNECTIONS: u64 = 256;

pub struct OpenConnections {
    /// The oldest first.
    tasks: VecDeque<JoinHandle<()>>,
    max: usize,
}

impl OpenConnections {
    pub fn new() -> Self {
        // With no descriptor left, a probe could not even be accepted.
        let share = getrlimit(Resource::Nofile).current.map_or(u64::MAX, |limit| limit / 4);
        Self { tasks: VecDeque::new(), max: share.min(MAX_CONNECTIONS) as usize }
    }

    pub async fn serve(&mut self, connection: impl Future<Output = ()> + Send + 'static) {
        self.tasks.retain(|task| !task.is_finished());
        if self.tasks.len() >= self.max
            && let Some(oldest) = self.tasks.pop_front()
        {
            oldest.abort();
            let _ = oldest.await;
        }
        self.tasks.push_back(tokio::spawn(connection));
        // Lets it be answered before a full backlog can push it out.
        tokio::task::yield_now().await;
    }
}
