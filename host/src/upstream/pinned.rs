//! A server's connections that each serve one client, because they have carried its login.
//!
//! Each holds a place in the server's pool, and gives it up while idle to whoever needs one.

use std::{
    collections::HashMap,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use parking_lot::Mutex;

use super::{connections::Connections, http1, now};
use crate::pool::{Lease, Pool};

pub struct PinnedSet {
    pool: Arc<Pool<Box<http1::Connection>>>,
    /// Each request on one holds a copy of it.
    entries: Mutex<HashMap<u64, Arc<Pinned>>>,
    /// Also tells, without the lock, that there has never been an entry.
    next_key: AtomicU64,
}

struct Pinned {
    /// A pool of one, so that every protocol works as it does in the server's own.
    connections: Connections,
    is_multi_step: AtomicBool,
    used_at: Mutex<Duration>,
    _place: Lease<Box<http1::Connection>>,
}

/// The only way to a pinned connection. Dropping it closes that, after its running requests.
pub struct Ticket {
    set: Weak<PinnedSet>,
    key: u64,
}

/// One request's use of a connection. If that has no ticket, it closes with this.
pub struct Loan {
    pinned: Arc<Pinned>,
    /// Another request was using it.
    pub was_busy: bool,
    // Dropped last, when the connection counts as idle.
    set: Handover,
}

/// When dropped, lets the requests that wait for the pool have the idle connections' places.
struct Handover(Arc<PinnedSet>);

impl PinnedSet {
    pub fn new(pool: Arc<Pool<Box<http1::Connection>>>) -> Arc<Self> {
        Arc::new(Self { pool, entries: Mutex::default(), next_key: AtomicU64::new(0) })
    }

    pub fn lend(
        self: &Arc<Self>,
        connections: Connections,
        place: Lease<Box<http1::Connection>>,
    ) -> Loan {
        let pinned = Pinned {
            connections,
            is_multi_step: AtomicBool::new(false),
            used_at: Mutex::new(now()),
            _place: place,
        };
        Loan { pinned: Arc::new(pinned), was_busy: false, set: Handover(self.clone()) }
    }

    /// To be called before taking a place in the pool.
    pub fn make_room(&self) {
        if self.next_key.load(Relaxed) > 0 && self.pool.is_exhausted() {
            self.close_longest_idle();
        }
    }

    fn yield_to_waiters(&self) {
        while self.pool.has_waiters() && self.close_longest_idle() {}
    }

    fn close_longest_idle(&self) -> bool {
        let mut entries = self.entries.lock();
        let idle = entries.iter().filter(|(_, pinned)| !is_busy(pinned));
        let oldest = idle.min_by_key(|(_, pinned)| *pinned.used_at.lock()).map(|(key, _)| *key);
        oldest.and_then(|key| entries.remove(&key)).is_some()
    }

    pub fn evict(&self) {
        self.entries.lock().retain(|_, pinned| is_open(pinned));
        self.yield_to_waiters();
    }

    pub fn count_idle(&self) -> usize {
        self.entries.lock().values().filter(|pinned| !is_busy(pinned)).count()
    }
}

fn is_busy(pinned: &Arc<Pinned>) -> bool {
    Arc::strong_count(pinned) > 1
}

fn is_open(pinned: &Arc<Pinned>) -> bool {
    if is_busy(pinned) {
        return true;
    }
    pinned.connections.evict();
    let census = pinned.connections.census();
    census.active + census.idle > 0
}

impl Ticket {
    /// False once the connection has closed, and the login with it.
    pub fn is_valid(&self) -> bool {
        self.set.upgrade().is_some_and(|set| set.entries.lock().get(&self.key).is_some_and(is_open))
    }

    pub fn borrow(&self) -> Option<Loan> {
        let set = self.set.upgrade()?;
        let (was_busy, pinned) =
            set.entries.lock().get(&self.key).map(|pinned| (is_busy(pinned), pinned.clone()))?;
        Some(Loan { pinned, was_busy, set: Handover(set) })
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if let Some(set) = self.set.upgrade() {
            set.entries.lock().remove(&self.key);
        }
    }
}

impl Loan {
    pub fn connections(&self) -> &Connections {
        &self.pinned.connections
    }

    /// Keeps the connection for later requests.
    pub fn pin(&self) -> Ticket {
        let set = &self.set.0;
        let key = set.next_key.fetch_add(1, Relaxed);
        set.entries.lock().insert(key, self.pinned.clone());
        Ticket { set: Arc::downgrade(set), key }
    }

    pub fn is_multi_step(&self) -> bool {
        self.pinned.is_multi_step.load(Relaxed)
    }

    pub fn note_multi_step(&self) {
        self.pinned.is_multi_step.store(true, Relaxed);
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        *self.pinned.used_at.lock() = now();
    }
}

impl Drop for Handover {
    fn drop(&mut self) {
        self.0.yield_to_waiters();
    }
}
