//! Plugins' locks and permits. Whoever has one has a guard, so it cannot outlive its hook.

use std::{
    collections::HashMap,
    net::{IpAddr, Ipv6Addr},
    sync::Arc,
    time::Duration,
};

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
    waiters_by_client: HashMap<Option<IpAddr>, usize>,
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

/// Who waits, and for how long at most.
#[derive(Clone, Copy)]
pub struct Wait {
    pub time: Duration,
    pub client: Option<IpAddr>,
}

/// A place in a queue.
struct Member {
    table: Arc<Mutex<Table>>,
    key: Key,
    client: Option<IpAddr>,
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
        wait: Wait,
    ) -> Result<Option<Held>, Error> {
        check_key(name)?;
        if permits == 0 {
            return Err(Error::Invalid("there must be at least one permit"));
        }
        let deadline = Instant::now() + wait.time;
        let (mut member, semaphore) = self.join((name.into(), permits), wait.client);
        let mut permit = semaphore.clone().try_acquire_owned().ok();
        if permit.is_none() && !wait.time.is_zero() {
            member.start_waiting(self.max_instances)?;
            let waited = timeout_at(deadline, semaphore.acquire_owned()).await;
            permit = waited.ok().and_then(Result::ok);
            member.stop_waiting();
        }
        Ok(permit.map(|permit| Held { _lease: None, _permit: permit, member }))
    }

    /// The lock, among all gateways on this store. Only the first in this process's queue asks
    /// Redis for it.
    pub async fn lock(&self, name: &str, wait: Wait, space: &Space) -> Result<Option<Held>, Error> {
        let deadline = Instant::now() + wait.time;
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

    fn join(&self, key: Key, client: Option<IpAddr>) -> (Member, Arc<Semaphore>) {
        let mut table = self.table.lock();
        let queue = table.queues.entry(key.clone()).or_insert_with(|| Queue {
            semaphore: Arc::new(Semaphore::new((key.1 as usize).min(Semaphore::MAX_PERMITS))),
            members: 0,
            waiters: 0,
        });
        queue.members += 1;
        // An IPv6 client can choose among the addresses of its /64.
        let client = client.map(|address| match address {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        });
        (
            Member { table: self.table.clone(), key, client, is_waiting: false },
            queue.semaphore.clone(),
        )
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
        let Table { queues, waiters, waiters_by_client } = &mut *self.table.lock();
        let Some(queue) = queues.get_mut(&self.key).filter(|_| !self.is_waiting) else {
            return Ok(());
        };
        let of_client = waiters_by_client.get(&self.client).copied().unwrap_or(0);
        if queue.waiters.max(of_client) >= max_instances.div_ceil(4)
            || *waiters >= max_instances.div_ceil(2)
        {
            return Err(Error::TooManyWaiters);
        }
        queue.waiters += 1;
        *waiters += 1;
        waiters_by_client.insert(self.client, of_client + 1);
        self.is_waiting = true;
        Ok(())
    }

    fn stop_waiting(&mut self) {
        if !std::mem::take(&mut self.is_waiting) {
            return;
        }
        let Table { queues, waiters, waiters_by_client } = &mut *self.table.lock();
        *waiters -= 1;
        if let Some(count @ 2..) = waiters_by_client.remove(&self.client) {
            waiters_by_client.insert(self.client, count - 1);
        }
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
mod tests;
