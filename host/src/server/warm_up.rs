//! Starts the upstreams' background work, and waits a while for its first results.

use std::{sync::Arc, time::Duration};

use tokio::{runtime::Handle, sync::watch, task::JoinSet, time::timeout};

use crate::{proxy::Proxy, upstream::Milestones};

/// For each stage. A dead resolver or server must not keep the other routes from serving.
const PATIENCE: Duration = Duration::from_secs(5);

/// Dropping it stops the work.
pub struct Background {
    _tasks: JoinSet<()>,
    resolving: watch::Sender<()>,
    warming: watch::Sender<()>,
}

impl Background {
    pub fn start(proxy: &Proxy, workers: Arc<[Handle]>) -> Self {
        let (resolving, warming) = (watch::Sender::new(()), watch::Sender::new(()));
        let mut tasks = JoinSet::new();
        for (watcher, worker) in proxy.watchers().zip(workers.iter().cycle()) {
            tasks.spawn_on(watcher, worker);
        }
        for upstream in proxy.upstreams() {
            let milestones =
                Milestones { resolved: resolving.subscribe(), warm: warming.subscribe() };
            tasks.spawn(upstream.clone().keep(workers.clone(), milestones));
        }
        Self { _tasks: tasks, resolving, warming }
    }

    pub async fn names_resolved(&self) {
        let _ = timeout(PATIENCE, self.resolving.closed()).await;
    }

    /// The first health checks are done, and the minimum connections open.
    pub async fn warm(&self) {
        let _ = timeout(PATIENCE, self.warming.closed()).await;
    }
}
