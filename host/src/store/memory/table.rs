//! One plugin's entries. It is told the time, and reads no clock.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use parking_lot::{Mutex, MutexGuard};

use crate::store::{
    Allowance, ENTRY_OVERHEAD, Error, MAX_VALUE_BYTES, NOT_A_NUMBER, OVERFLOW, Rate, Room,
    bucket::Demand,
};

const SHARDS: usize = 64;

pub struct Table {
    shards: [Mutex<Shard>; SHARDS],
    /// Clients choose the keys, so the hash is keyed.
    hasher: RandomState,
    /// Of the entries that are in no share.
    size: AtomicUsize,
    /// The size of each share that holds a bucket.
    shares: Mutex<HashMap<String, Arc<AtomicUsize>>>,
}

/// Values, then buckets.
type Shard = [HashMap<Box<str>, Entry>; 2];

#[derive(Clone, Copy)]
enum Kind {
    Value,
    Bucket,
}

struct Entry {
    value: Box<[u8]>,
    expires: Duration,
    /// The share that it is counted in, if the common room was full.
    share: Option<Arc<AtomicUsize>>,
}

fn size(key: &str, entry: &Entry) -> usize {
    key.len() + entry.value.len() + ENTRY_OVERHEAD
}

impl Default for Table {
    fn default() -> Self {
        Self {
            shards: std::array::from_fn(|_| Mutex::default()),
            hasher: RandomState::new(),
            size: 0.into(),
            shares: Mutex::default(),
        }
    }
}

impl Table {
    pub(super) fn slot<'a>(&'a self, key: &'a str, now: Duration, room: Room) -> Slot<'a> {
        let shard = self.shards[self.hasher.hash_one(key) as usize % SHARDS].lock();
        Slot { shard, table: self, key, now, room }
    }

    pub fn sweep(&self, now: Duration) {
        for shard in &self.shards {
            for entries in shard.lock().iter_mut() {
                for (key, entry) in entries.extract_if(|_, entry| entry.expires <= now) {
                    let counted = entry.share.as_deref().unwrap_or(&self.size);
                    counted.fetch_sub(size(&key, &entry), Relaxed);
                }
                entries.shrink_to(entries.len() * 2);
            }
        }
        self.shares.lock().retain(|_, share| Arc::strong_count(share) > 1);
    }
}

/// One key, locked.
pub struct Slot<'a> {
    shard: MutexGuard<'a, Shard>,
    table: &'a Table,
    key: &'a str,
    now: Duration,
    room: Room,
}

impl Slot<'_> {
    pub fn get(&self) -> Option<&[u8]> {
        self.live(Kind::Value).map(|entry| &*entry.value)
    }

    pub fn set(&mut self, value: Vec<u8>, ttl: Option<Duration>) -> Result<(), Error> {
        if value.len() > MAX_VALUE_BYTES {
            return Err(Error::TooLarge);
        }
        self.put_value(value, self.expiry(ttl))
    }

    pub fn delete(&mut self) -> bool {
        let Some(entry) = self.shard[Kind::Value as usize].remove(self.key) else { return false };
        self.table.size.fetch_sub(size(self.key, &entry), Relaxed);
        entry.expires > self.now
    }

    pub fn increment(&mut self, amount: i64, ttl: Option<Duration>) -> Result<i64, Error> {
        let (current, expires) = match self.live(Kind::Value) {
            Some(entry) => (
                str::from_utf8(&entry.value).ok().and_then(|text| text.parse().ok()),
                entry.expires,
            ),
            None => (Some(0_i64), self.expiry(ttl)),
        };
        let current = current.ok_or(NOT_A_NUMBER)?;
        let sum = current.checked_add(amount).ok_or(OVERFLOW)?;
        self.put_value(sum.to_string().into_bytes(), expires)?;
        Ok(sum)
    }

    pub fn compare_and_swap(
        &mut self,
        expected: Option<&[u8]>,
        value: Option<Vec<u8>>,
        ttl: Option<Duration>,
    ) -> Result<bool, Error> {
        if self.get() != expected {
            return Ok(false);
        }
        match value {
            Some(value) => self.set(value, ttl)?,
            None => drop(self.delete()),
        }
        Ok(true)
    }

    /// A bucket's entry expires when the bucket is full, and holds nothing else.
    /// `share` names the caller's share, and is asked only if the common room is full.
    pub fn rate_limit(
        &mut self,
        rate: Rate,
        cost: u32,
        share: impl FnOnce() -> String,
    ) -> Result<Allowance, Error> {
        let owed = self.live(Kind::Bucket).map_or(Duration::ZERO, |entry| entry.expires - self.now);
        let allowance = Demand::new(rate, cost)?.judge(owed);
        let expires = self.expiry(Some(allowance.reset_after));
        match self.shard[Kind::Bucket as usize].get_mut(self.key) {
            Some(entry) => entry.expires = expires,
            None => self.add_bucket(expires, share)?,
        }
        Ok(allowance)
    }

    fn live(&self, kind: Kind) -> Option<&Entry> {
        self.shard[kind as usize].get(self.key).filter(|entry| entry.expires > self.now)
    }

    fn expiry(&self, ttl: Option<Duration>) -> Duration {
        self.now.saturating_add(ttl.unwrap_or(Duration::MAX))
    }

    fn put_value(&mut self, value: Vec<u8>, expires: Duration) -> Result<(), Error> {
        let entry = Entry { value: value.into(), expires, share: None };
        let entries = &mut self.shard[Kind::Value as usize];
        let place = entries.get_mut(self.key);
        let old = place.as_ref().map_or(0, |old| size(self.key, old));
        resize(&self.table.size, old, size(self.key, &entry), self.room.max_size)?;
        match place {
            Some(place) => *place = entry,
            None => drop(entries.insert(self.key.into(), entry)),
        }
        Ok(())
    }

    fn add_bucket(
        &mut self,
        expires: Duration,
        share: impl FnOnce() -> String,
    ) -> Result<(), Error> {
        let mut entry = Entry { value: Box::default(), expires, share: None };
        let size = size(self.key, &entry);
        if resize(&self.table.size, 0, size, self.room.max_size).is_err() {
            let name = share();
            let share = self.table.shares.lock().entry(name).or_default().clone();
            resize(&share, 0, size, self.room.share)?;
            entry.share = Some(share);
        }
        self.shard[Kind::Bucket as usize].insert(self.key.into(), entry);
        Ok(())
    }
}

/// Counts an entry of size `new` in place of one of size `old`, unless that grows past `max`.
fn resize(total: &AtomicUsize, old: usize, new: usize, max: usize) -> Result<(), Error> {
    if old == new {
        return Ok(());
    }
    let resized = |total: usize| Some(total - old + new).filter(|&total| new < old || total <= max);
    total.fetch_update(Relaxed, Relaxed, resized).map(drop).map_err(|_| Error::Full)
}

#[cfg(test)]
mod tests;
