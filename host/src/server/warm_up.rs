//! Starts the upstreams' background work, and waits a while for its first results.

use std::{collections::HashMap, sync::Arc, time::Duration};

use tokio::{runtime::Handle, sync::watch, task::JoinSet, time::timeout};

use crate::{proxy::Proxy, upstream::Milestones};

/// For each stage. A dead resolver or server must not keep the other routes from serving.
const PATIENCE: Duration = Duration::from_secs(5);

/// Dropping it stops the work.
pub struct Background {
    _watchers: JoinSet<()>,
    /// By the upstream's address. One that a reload keeps goes on with its task.
    keepers: HashMap<usize, Arc<JoinSet<()>>>,
    resolving: watch::Sender<()>,
    warming: watch::Sender<()>,
}

impl Background {
    pub fn start(proxy: &Proxy, workers: Arc<[Handle]>, previous: Option<&Self>) -> Self {
        let (resolving, warming) = (watch::Sender::new(()), watch::Sender::new(()));
        let mut watchers = JoinSet::new();
        for (watcher, worker) in proxy.watchers().zip(workers.iter().cycle()) {
            watchers.spawn_on(watcher, worker);
        }
        let mut keepers = HashMap::new();
        for upstream in proxy.upstreams() {
            let address = Arc::as_ptr(upstream).addr();
            let start = || {
                let milestones =
                    Milestones { resolved: resolving.subscribe(), warm: warming.subscribe() };
                Arc::new(JoinSet::from_iter([upstream.clone().keep(workers.clone(), milestones)]))
            };
            let running = previous.and_then(|it| it.keepers.get(&address));
            keepers.insert(address, running.cloned().unwrap_or_else(start));
        }
        Self { _watchers: watchers, keepers, resolving, warming }
    }

    pub async fn names_resolved(&self) {
        let _ = timeout(PATIENCE, self.resolving.closed()).await;
    }

    /// The first health checks are done, and the minimum connections open.
    pub async fn warm(&self) {
        let _ = timeout(PATIENCE, self.warming.closed()).await;
    }
}
