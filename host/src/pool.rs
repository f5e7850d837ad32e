//! A process-wide cap on costly things, with fair waiting and an idle list for each worker.
//!
//! Taking and returning an item touches only the worker's own list. The shared ledger is
//! locked when an item is made or destroyed, or when somebody waits.

#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::worker::PerWorker;

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub capacity: usize,
    /// Up to this many items are kept ready, so any worker's is used before another is made.
    pub reserve: usize,
    pub max_pending: usize,
    pub acquire_timeout: Duration,
    /// Reuses the item that has been idle for longest, and not the latest.
    pub oldest_first: bool,
}

#[derive(Debug, PartialEq)]
pub struct Counts {
    pub taken: usize,
    pub idle: usize,
    pub waiting: usize,
}

#[derive(Debug, PartialEq)]
pub enum Exhausted {
    QueueFull,
    TimedOut,
}

pub struct Pool<T> {
    limits: Limits,
    idle: PerWorker<Mutex<VecDeque<T>>>,
    /// Lets the fast paths see that somebody waits, without the ledger's lock.
    waiting: AtomicUsize,
    ledger: Mutex<Ledger<T>>,
}

struct Ledger<T> {
    capacity: usize,
    /// Places taken, by idle items and by leases.
    taken: usize,
    next_ticket: u64,
    /// A waiter is sent an item, or `None` for an empty place.
    waiters: BTreeMap<u64, oneshot::Sender<Option<T>>>,
}

/// A place in the pool. Dropping it destroys its item and frees the place.
pub struct Lease<T> {
    pool: Option<Arc<Pool<T>>>,
    /// `None` until the holder of an empty place fills it.
    pub item: Option<T>,
}

impl<T> Pool<T> {
    pub fn new(limits: Limits, workers: usize) -> Arc<Self> {
        Arc::new(Self {
            limits,
            idle: PerWorker::new(workers, Mutex::default),
            waiting: AtomicUsize::new(0),
            ledger: Mutex::new(Ledger {
                capacity: limits.capacity,
                taken: 0,
                next_ticket: 0,
                waiters: BTreeMap::new(),
            }),
        })
    }

    pub async fn acquire(self: &Arc<Self>) -> Result<Lease<T>, Exhausted> {
        if let Some(lease) = self.take_idle() {
            return Ok(lease);
        }
        let item = Box::pin(self.acquire_shared()).await?;
        Ok(Lease { pool: Some(self.clone()), item })
    }

    /// One of this worker's idle items, unless somebody has waited longer.
    pub fn take_idle(self: &Arc<Self>) -> Option<Lease<T>> {
        if self.has_waiters() {
            return None;
        }
        let item = self.take_from(self.idle.local())?;
        Some(Lease { pool: Some(self.clone()), item: Some(item) })
    }

    /// Whether this worker has an idle item.
    pub fn has_idle(&self) -> bool {
        !self.idle.local().lock().is_empty()
    }

    /// Whether `acquire` would have to wait.
    pub fn is_exhausted(&self) -> bool {
        let ledger = self.ledger.lock();
        ledger.taken >= ledger.capacity && self.idle.iter().all(|idle| idle.lock().is_empty())
    }

    pub fn has_waiters(&self) -> bool {
        self.waiting.load(SeqCst) > 0
    }

    async fn acquire_shared(&self) -> Result<Option<T>, Exhausted> {
        let mut waiter = {
            let mut ledger = self.ledger.lock();
            if ledger.taken <= self.limits.reserve
                && ledger.waiters.is_empty()
                && let Some(item) = self.take_any()
            {
                return Ok(Some(item));
            }
            if ledger.taken < ledger.capacity {
                ledger.taken += 1;
                return Ok(None);
            }
            let (sender, receiver) = oneshot::channel();
            let ticket = ledger.next_ticket;
            ledger.next_ticket += 1;
            ledger.waiters.insert(ticket, sender);
            // Counted before the idle lists are searched, so that an item returned after
            // the search finds the count raised.
            self.waiting.store(ledger.waiters.len(), SeqCst);
            self.serve_from_idle(&mut ledger);
            if ledger.waiters.len() > self.limits.max_pending {
                ledger.waiters.remove(&ticket);
                self.waiting.store(ledger.waiters.len(), SeqCst);
                return Err(Exhausted::QueueFull);
            }
            Waiter { pool: self, ticket, receiver }
        };
        match tokio::time::timeout(self.limits.acquire_timeout, &mut waiter.receiver).await {
            Ok(Ok(item)) => Ok(item),
            _ => Err(Exhausted::TimedOut),
        }
    }

    /// An empty place, if there is one without waiting.
    pub fn vacancy(self: &Arc<Self>) -> Option<Lease<T>> {
        let mut ledger = self.ledger.lock();
        (ledger.taken < ledger.capacity).then(|| {
            ledger.taken += 1;
            Lease { pool: Some(self.clone()), item: None }
        })
    }

    /// Places beyond a lower capacity are given up as they come free.
    pub fn resize(&self, capacity: usize) {
        let mut ledger = self.ledger.lock();
        ledger.capacity = capacity;
        while ledger.taken < capacity && !ledger.waiters.is_empty() {
            ledger.taken += 1;
            self.grant(&mut ledger, None);
        }
    }

    pub fn counts(&self) -> Counts {
        let ledger = self.ledger.lock();
        let idle = self.idle.iter().map(|idle| idle.lock().len()).sum();
        Counts { taken: ledger.taken, idle, waiting: ledger.waiters.len() }
    }

    fn take_from(&self, idle: &Mutex<VecDeque<T>>) -> Option<T> {
        if self.limits.oldest_first { idle.lock().pop_front() } else { idle.lock().pop_back() }
    }

    fn take_any(&self) -> Option<T> {
        self.idle.iter().find_map(|idle| self.take_from(idle))
    }

    /// Destroys the idle items that `keep` turns down.
    pub fn evict(&self, mut keep: impl FnMut(&mut T) -> bool) {
        for idle in self.idle.iter() {
            let mut evicted = Vec::new();
            {
                let mut idle = idle.lock();
                for mut item in std::mem::take(&mut *idle) {
                    if keep(&mut item) { idle.push_back(item) } else { evicted.push(item) }
                }
            }
            for item in evicted {
                drop(item);
                self.free_place();
            }
        }
    }

    fn put_back(&self, item: T) {
        self.idle.local().lock().push_back(item);
        if self.has_waiters() {
            self.serve_from_idle(&mut self.ledger.lock());
        }
    }

    /// Any worker's idle item will do: one worker's spare must not starve another.
    fn serve_from_idle(&self, ledger: &mut Ledger<T>) {
        while !ledger.waiters.is_empty() {
            let Some(item) = self.take_any() else {
                break;
            };
            self.grant(ledger, Some(item));
        }
    }

    fn free_place(&self) {
        let mut ledger = self.ledger.lock();
        if ledger.taken > ledger.capacity {
            ledger.taken -= 1
        } else {
            self.grant(&mut ledger, None)
        }
    }

    fn grant(&self, ledger: &mut Ledger<T>, item: Option<T>) {
        // A waiter leaves the ledger before it drops its receiver, so the send arrives.
        let granted = ledger.waiters.pop_first().is_some_and(|(_, to)| to.send(item).is_ok());
        if !granted {
            ledger.taken -= 1;
        }
        self.waiting.store(ledger.waiters.len(), SeqCst);
    }
}

impl<T> Lease<T> {
    /// Returns the item for reuse.
    pub fn release(mut self) {
        if let Some(item) = self.item.take()
            && let Some(pool) = self.pool.take()
        {
            pool.put_back(item);
        }
    }
}

impl<T> Drop for Lease<T> {
    fn drop(&mut self) {
        self.item = None;
        if let Some(pool) = &self.pool {
            pool.free_place();
        }
    }
}

/// Leaves the queue when dropped, and passes on what it was granted but never took.
struct Waiter<'a, T> {
    pool: &'a Pool<T>,
    ticket: u64,
    receiver: oneshot::Receiver<Option<T>>,
}

impl<T> Drop for Waiter<'_, T> {
    fn drop(&mut self) {
        {
            let mut ledger = self.pool.ledger.lock();
            ledger.waiters.remove(&self.ticket);
            self.pool.waiting.store(ledger.waiters.len(), SeqCst);
        }
        match self.receiver.try_recv() {
            Ok(Some(item)) => self.pool.put_back(item),
            Ok(None) => self.pool.free_place(),
            Err(_) => {}
        }
    }
}
