//! Sends a call to the server that holds its keys.
//!
//! The `redis` crate makes the connections, but its clients for Sentinel and Cluster are not used:
//! they take no stream of ours, so no `tls` settings, and the latter sends a call again after a
//! broken connection, which would count it twice.

use std::{
    sync::{Arc, OnceLock, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use tokio::{
    runtime::Handle,
    task::JoinSet,
    time::{sleep, timeout},
};

use super::{
    call::{Answer, Call, Failure},
    cluster::{self, Redirect},
    dial::Dialer,
    link::CallError,
    sentinel,
    shared::Shared,
    topology::{ALL_SLOTS, Topology},
};
use crate::config;

/// A server that hangs must not keep the routes that do not need it from serving.
const MAX_FIRST_WAIT: Duration = Duration::from_secs(5);
const MAX_REDIRECTS: u32 = 16;
/// More than these mean that the nodes disagree, and need a moment.
const PROMPT_REDIRECTS: u32 = 2;
const REDIRECT_PAUSE: Duration = Duration::from_millis(20);

/// Dropping it closes the connections.
pub struct Client {
    topology: Arc<Topology>,
    workers: usize,
    tasks: OnceLock<JoinSet<()>>,
}

impl Client {
    pub fn new(settings: &config::Store, workers: usize) -> Result<Self, config::Error> {
        let topology = Topology::new(Shared::new(Dialer::new(settings)?));
        Ok(Self { topology: Arc::new(topology), workers, tasks: OnceLock::new() })
    }

    pub fn settings(&self) -> &config::Store {
        &self.topology.shared.dialer.settings
    }

    pub fn workers(&self) -> usize {
        self.workers
    }

    pub fn is_for(&self, settings: &config::Store) -> bool {
        self.topology.shared.dialer.is_for(settings)
    }

    pub fn is_up(&self) -> bool {
        self.topology.is_up()
    }

    pub async fn connect(&self, workers: impl Iterator<Item = &Handle>) {
        let workers = self.topology.workers.get_or_init(|| workers.cloned().collect());
        self.tasks.get_or_init(|| {
            let mut tasks = JoinSet::new();
            if let Some(worker) = workers.first() {
                tasks.spawn_on(find_servers(self.topology.clone()), worker);
                tasks.spawn_on(log_recoveries(self.topology.clone()), worker);
            }
            tasks
        });
        let _ = timeout(MAX_FIRST_WAIT, self.topology.settled()).await;
    }

    /// It is sent again only after a node has said that it did not run it.
    pub(super) async fn call(&self, slot: u16, call: &Call) -> Result<Answer, Failure> {
        let (topology, shared) = (&self.topology, &self.topology.shared);
        let deadline = Instant::now() + shared.timeout();
        let mut node = topology.owner(slot).await.ok_or(Failure::Down)?;
        let mut is_asking = false;
        let mut redirects = 0;
        loop {
            let error = match node.links.local().call(call, is_asking, shared).await {
                Ok(answer) => return Ok(answer),
                Err(CallError::Unanswered(failure)) => return Err(failure),
                Err(CallError::Rejected(error)) => error,
            };
            let is_overdue = redirects >= PROMPT_REDIRECTS && Instant::now() >= deadline;
            let may_go_on = self.settings().cluster.is_some() && redirects < MAX_REDIRECTS;
            let redirect = Redirect::of(&error, &node.address).filter(|_| may_go_on && !is_overdue);
            is_asking = matches!(redirect, Some(Redirect::Ask(_)));
            let next = match redirect {
                Some(Redirect::Moved(address)) => {
                    topology.is_stale.store(true, Relaxed);
                    topology.follow(address)
                }
                Some(Redirect::Ask(address)) => topology.follow(address),
                Some(Redirect::TryAgain) if call.keys.len() > 1 => return Err(Failure::Migrating),
                Some(Redirect::TryAgain) => topology.owner(slot).await,
                None => {
                    shared.note_refusal(&error);
                    return Err(Failure::Refused);
                }
            };
            node = next.ok_or(Failure::Down)?;
            redirects += 1;
            if redirects > PROMPT_REDIRECTS {
                sleep(REDIRECT_PAUSE).await;
            }
        }
    }
}

async fn find_servers(topology: Arc<Topology>) {
    let settings = &topology.shared.dialer.settings;
    match (&settings.sentinel, &settings.cluster) {
        (Some(sentinels), _) => sentinel::follow(&topology, sentinels).await,
        (_, Some(_)) => cluster::follow(&topology).await,
        _ => topology.assign(vec![(ALL_SLOTS, settings.redis.address.clone())]),
    }
}

async fn log_recoveries(topology: Arc<Topology>) {
    loop {
        topology.shared.improved.notified().await;
        topology.shared.note_up_if(|| topology.is_up() && topology.is_settled());
    }
}
