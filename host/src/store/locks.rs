//! Plugins' locks and permits. Whoever has one has a guard, so it cannot outlive its hook.

use std::{collections::HashMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{Instant, timeout_at},
};

use super::{Error, Space, check_key, redis::Lease};

/// They belong to the process, so that hooks from before and after a reload exclude each other.
#[derive(Default)]
pub(super) struct Tables(Mutex<HashMap<String, Arc<Mutex<Table>>>>);

#[derive(Default)]
struct Table {
    queues: HashMap<Key, Queue>,
    waiters: usize,
}

/// A name, and how many may hold it.
type Key = (Arc<str>, u32);

struct Queue {
    semaphore: Arc<Semaphore>,
    /// Holders and waiters. The queue goes with the last.
    members: usize,
    waiters: usize,
}

/// One plugin's.
pub struct Locks {
    table: Arc<Mutex<Table>>,
    max_instances: usize,
}

/// A lock or a permit, until it is dropped.
pub struct Held {
    _lease: Option<Lease>,
    _permit: OwnedSemaphorePermit,
    member: Member,
}

/// A place in a queue.
struct Member {
    table: Arc<Mutex<Table>>,
    key: Key,
    is_waiting: bool,
}

impl Tables {
    pub fn of(&self, plugin: &str, max_instances: usize) -> Locks {
        Locks { table: self.0.lock().entry(plugin.to_owned()).or_default().clone(), max_instances }
    }
}

impl Locks {
    /// One of `permits`, in this process. None if none is free within `wait`.
    pub async fn permit(
        &self,
        name: &str,
        permits: u32,
        wait: Duration,
    ) -> Result<Option<Held>, Error> {
        check_key(name)?;
        if permits == 0 {
            return Err(Error::Invalid("there must be at least one permit"));
        }
        let deadline = Instant::now() + wait;
        let (mut member, semaphore) = self.join((name.into(), permits));
        let mut permit = semaphore.clone().try_acquire_owned().ok();
        if permit.is_none() && !wait.is_zero() {
            member.start_waiting(self.max_instances)?;
            let waited = timeout_at(deadline, semaphore.acquire_owned()).await;
            permit = waited.ok().and_then(Result::ok);
            member.stop_waiting();
        }
        Ok(permit.map(|permit| Held { _lease: None, _permit: permit, member }))
    }

    /// The lock, among all gateways on this store. Only the first in this process's queue asks
    /// Redis for it.
    pub async fn lock(
        &self,
        name: &str,
        wait: Duration,
        space: &Space,
    ) -> Result<Option<Held>, Error> {
        let deadline = Instant::now() + wait;
        let Some(mut held) = self.permit(name, 1, wait).await? else { return Ok(None) };
        let Space::Redis(space) = space else { return Ok(Some(held)) };
        let lease = Lease::new(space.clone(), name);
        while !lease.try_take().await? {
            if Instant::now() >= deadline {
                return Ok(None);
            }
            held.member.start_waiting(self.max_instances)?;
            tokio::time::sleep_until(deadline.min(Instant::now() + Lease::POLL)).await;
        }
        held.member.stop_waiting();
        Ok(Some(Held { _lease: Some(lease), ..held }))
    }

    fn join(&self, key: Key) -> (Member, Arc<Semaphore>) {
        let mut table = self.table.lock();
        let queue = table.queues.entry(key.clone()).or_insert_with(|| Queue {
            semaphore: Arc::new(Semaphore::new((key.1 as usize).min(Semaphore::MAX_PERMITS))),
            members: 0,
            waiters: 0,
        });
        queue.members += 1;
        (Member { table: self.table.clone(), key, is_waiting: false }, queue.semaphore.clone())
    }
}

impl Held {
    pub fn name(&self) -> &str {
        &self.member.key.0
    }
}

impl Member {
    /// A waiter keeps its instance, and hooks that need no lock must still find one.
    fn start_waiting(&mut self, max_instances: usize) -> Result<(), Error> {
        let Table { queues, waiters } = &mut *self.table.lock();
        let Some(queue) = queues.get_mut(&self.key).filter(|_| !self.is_waiting) else {
            return Ok(());
        };
        if queue.waiters >= max_instances.div_ceil(4) || *waiters >= max_instances.div_ceil(2) {
            return Err(Error::TooManyWaiters);
        }
        queue.waiters += 1;
        *waiters += 1;
        self.is_waiting = true;
        Ok(())
    }

    fn stop_waiting(&mut self) {
        if !std::mem::take(&mut self.is_waiting) {
            return;
        }
        let Table { queues, waiters } = &mut *self.table.lock();
        *waiters -= 1;
        if let Some(queue) = queues.get_mut(&self.key) {
            queue.waiters -= 1;
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.stop_waiting();
        let queues = &mut self.table.lock().queues;
        let Some(queue) = queues.get_mut(&self.key) else { return };
        queue.members -= 1;
        if queue.members == 0 {
            queues.remove(&self.key);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    const LONG: Duration = Duration::from_secs(60);

    #[tokio::test(start_paused = true)]
    async fn permits_run_out_and_come_back() {
        let locks = Tables::default().of("plugin", 8);
        let take = async |name, wait| locks.permit(name, 2, wait).await.unwrap();
        let (first, second) = (take("a", Duration::ZERO).await, take("a", Duration::ZERO).await);
        assert!(first.is_some() && second.is_some() && take("b", Duration::ZERO).await.is_some());
        assert!(take("a", Duration::ZERO).await.is_none() && take("a", LONG).await.is_none());
        let (third, ()) = tokio::join!(take("a", LONG), async { drop(first) });
        assert!(third.is_some());
        drop((second, third));
        let table = locks.table.lock();
        assert_eq!((table.queues.len(), table.waiters), (0, 0));
    }

    #[tokio::test(start_paused = true)]
    async fn waiters_are_capped_for_each_name_and_in_all_and_one_that_leaves_makes_room() {
        let locks = Tables::default().of("plugin", 4);
        let wait = |name| Box::pin(locks.permit(name, 1, LONG));
        let _held = [wait("a").await, wait("b").await, wait("c").await];
        let is_refused = |name| matches!(wait(name).now_or_never(), Some(Err(_)));
        let (mut first, mut second) = (wait("a"), wait("b"));
        assert!((&mut first).now_or_never().is_none());
        assert!(is_refused("a") && !is_refused("c"));
        assert!((&mut second).now_or_never().is_none());
        assert!(is_refused("c"));
        drop(first);
        assert!(!is_refused("a") && !is_refused("c"));
    }
}
