//! The tasks that accept connections, on the workers or on a thread of their own.

use std::{io, sync::Arc, time::Duration};

use tokio::{runtime::Handle, task::JoinSet};

use super::workers::{Workers, spawn_runtime};
use crate::{
    config::Accept,
    listener::{Acceptor, Listener, Socket},
    observe::Throttle,
};

/// Out of memory or of spare descriptors, `accept` fails at once, and would spin.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(50);

static ERRORS: Throttle = Throttle::new();

/// Dropping it stops accepting.
pub struct Accepting {
    workers: Arc<Workers>,
    /// Each with its worker's index, if it is one.
    runtimes: Vec<(Handle, Option<usize>)>,
    tasks: JoinSet<()>,
}

impl Accepting {
    pub fn new(mode: Accept, workers: Arc<Workers>) -> io::Result<Self> {
        let runtimes = match mode {
            Accept::Workers => workers.runtimes().cloned().zip((0..).map(Some)).collect(),
            Accept::Dedicated => vec![(spawn_runtime("acceptor".into(), 0)?, None)],
        };
        Ok(Self { workers, runtimes, tasks: JoinSet::new() })
    }

    pub fn add(&mut self, socket: &Socket, listener: &Arc<Listener>) -> io::Result<()> {
        for (runtime, worker) in &self.runtimes {
            let _context = runtime.enter();
            self.tasks.spawn(accept(
                socket.acceptor()?,
                listener.clone(),
                self.workers.clone(),
                *worker,
            ));
        }
        Ok(())
    }
}

async fn accept(
    acceptor: Acceptor,
    listener: Arc<Listener>,
    workers: Arc<Workers>,
    worker: Option<usize>,
) {
    loop {
        match acceptor.accept().await {
            Ok(accepted) => workers.serve(accepted, listener.clone(), worker),
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                if ERRORS.admit("accept errors") {
                    tracing::warn!("cannot accept a connection: {error}");
                }
                tokio::time::sleep(PAUSE_AFTER_ERROR).await;
            }
        }
    }
}
