//! Which server holds each slot, and the workers' connections to those servers. Without a
//! cluster, one server holds all slots.

use std::{
    collections::HashMap,
    ops::RangeInclusive,
    sync::{Arc, OnceLock, atomic::AtomicBool},
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tokio::{runtime::Handle, sync::watch, task::JoinSet, time::timeout};

use super::{link::Link, shared::Shared};
use crate::{config::RedisAddress, worker::PerWorker};

pub const ALL_SLOTS: RangeInclusive<u16> = 0..=16383;
/// The most that a cluster is meant to have.
pub const MAX_NODES: usize = 1000;
/// How long a node that holds no slot is kept after a redirect to it.
const REDIRECT_MEMORY: Duration = Duration::from_secs(10);

pub struct Topology {
    pub shared: Arc<Shared>,
    /// A call has found the slots out of date.
    pub is_stale: AtomicBool,
    pub workers: OnceLock<Vec<Handle>>,
    /// None until the first search for them has ended.
    slots: watch::Sender<Option<Slots>>,
    nodes: Mutex<HashMap<RedisAddress, KnownNode>>,
}

struct KnownNode {
    node: Arc<Node>,
    redirected_at: Option<Instant>,
}

type Slots = Vec<(RangeInclusive<u16>, Arc<Node>)>;

/// Its connections close once the topology and the last call have let go of it.
pub struct Node {
    pub address: RedisAddress,
    pub links: PerWorker<Arc<Link>>,
    _keepers: JoinSet<()>,
}

impl Topology {
    pub fn new(shared: Shared) -> Self {
        Self {
            shared: Arc::new(shared),
            is_stale: AtomicBool::new(false),
            workers: OnceLock::new(),
            slots: watch::Sender::new(None),
            nodes: Mutex::default(),
        }
    }

    /// Servers that stay keep their connections.
    pub fn assign(&self, owners: Vec<(RangeInclusive<u16>, RedisAddress)>) {
        let mut nodes = self.nodes.lock();
        nodes.retain(|address, known| {
            owners.iter().any(|(_, owner)| owner == address)
                || known.redirected_at.is_some_and(|at| at.elapsed() < REDIRECT_MEMORY)
        });
        let slots = owners.into_iter().map(|(range, address)| {
            (range, nodes.entry(address).or_insert_with_key(|it| self.start(it)).node.clone())
        });
        self.slots.send_replace(Some(slots.collect()));
        self.shared.improved.notify_one();
    }

    /// For a search that has found no server. Those found before go on serving.
    pub fn fail(&self, fault: &str) {
        self.slots.send_modify(|slots| {
            slots.get_or_insert_default();
        });
        if !self.is_up() {
            self.shared.note_down(fault);
        }
    }

    pub async fn owner(&self, slot: u16) -> Option<Arc<Node>> {
        if self.slots.borrow().is_none() {
            let _ = timeout(self.shared.timeout(), self.searched()).await;
        }
        let slots = self.slots.borrow();
        let owner = slots.iter().flatten().find(|(range, _)| range.contains(&slot));
        owner.map(|(_, node)| node.clone())
    }

    /// The node that a redirect names. It may be new to the cluster.
    pub fn follow(&self, address: RedisAddress) -> Option<Arc<Node>> {
        let mut nodes = self.nodes.lock();
        if nodes.len() >= MAX_NODES && !nodes.contains_key(&address) {
            return None;
        }
        let known = nodes.entry(address).or_insert_with_key(|it| self.start(it));
        known.redirected_at = Some(Instant::now());
        Some(known.node.clone())
    }

    pub fn is_up(&self) -> bool {
        self.slots.borrow().as_ref().is_none_or(|slots| {
            let mut links = slots.iter().flat_map(|(_, node)| node.links.iter());
            !slots.is_empty() && !links.any(|link| link.is_down())
        })
    }

    /// Whether no connection is still being opened.
    pub fn is_settled(&self) -> bool {
        self.slots.borrow().is_some() && self.links().iter().all(|link| link.is_settled())
    }

    /// Waits until each connection is either up or down.
    pub async fn settled(&self) {
        self.searched().await;
        for link in self.links() {
            link.settled().await;
        }
    }

    fn links(&self) -> Vec<Arc<Link>> {
        let slots = self.slots.borrow();
        slots.iter().flatten().flat_map(|(_, node)| node.links.iter().cloned()).collect()
    }

    async fn searched(&self) {
        let _ = self.slots.subscribe().wait_for(Option::is_some).await;
    }

    fn start(&self, address: &RedisAddress) -> KnownNode {
        let workers = self.workers.get().map_or(&[][..], Vec::as_slice);
        let links = PerWorker::new(workers.len(), Arc::<Link>::default);
        let mut keepers = JoinSet::new();
        for (link, worker) in links.iter().zip(workers) {
            keepers.spawn_on(link.clone().keep(address.clone(), self.shared.clone()), worker);
        }
        let node = Arc::new(Node { address: address.clone(), links, _keepers: keepers });
        KnownNode { node, redirected_at: None }
    }
}
