//! The tasks that accept connections, on the workers or on a thread of their own.

use std::{
    io,
    sync::{Arc, Weak},
    time::Duration,
};

use tokio::{runtime::Handle, task::JoinSet};

use super::workers::{Workers, spawn_runtime};
use crate::{
    config::Accept,
    listener::{Accepted, Acceptor, Listener, Socket, Strangers},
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
        // A UDP socket has one reader, so the runtimes take turns.
        let sockets = self.tasks.len() / self.runtimes.len().max(1);
        if let Some((runtime, worker)) = self.runtimes.iter().cycle().nth(sockets) {
            let _context = runtime.enter();
            if let Some(endpoint) = listener.quic_endpoint(socket)? {
                runtime.spawn(accept_quic(
                    endpoint,
                    listener.clone(),
                    Arc::downgrade(&self.workers),
                    *worker,
                ));
            }
        }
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

/// It goes on while the workers drain, so that they refuse new clients rather than ignore them.
/// It must not keep them alive, since dropping them is what closes the upstreams' connections.
async fn accept_quic(
    endpoint: quinn::Endpoint,
    listener: Arc<Listener>,
    workers: Weak<Workers>,
    worker: Option<usize>,
) {
    let strangers = Strangers::default();
    while let Some(incoming) = endpoint.accept().await {
        if let Some(knock) = strangers.admit(incoming)
            && let Some(workers) = workers.upgrade()
        {
            workers.serve(Accepted::Quic(Box::new(knock)), listener.clone(), worker);
        }
        tokio::task::coop::consume_budget().await;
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
