//! The store on Redis or Valkey. `docs/store.md` has the layout of its keys, which every later
//! version must be able to read.

mod call;
mod client;
mod cluster;
mod dial;
mod lease;
mod link;
mod migration;
mod sentinel;
mod shared;
mod topology;

use std::{
    sync::{Arc, LazyLock},
    time::Duration,
};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use prometheus::{IntCounterVec, Opts};
use tokio::{sync::Semaphore, time::timeout};

use super::{
    Allowance, ENTRY_OVERHEAD, Error, MAX_VALUE_BYTES, NOT_A_NUMBER, OVERFLOW, Rate, Room,
    bucket::Demand, check_key,
};
use crate::{observe::metrics::built_in, worker::PerWorker};
use call::{Call, Failure};
pub(super) use client::Client;
pub(super) use lease::Lease;

const FORMAT: &str = "v1";
const ESCAPED_IN_NAMES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// The bytes that one plugin may have under way on one connection, so that a greedy plugin
/// delays itself and not the others.
const WINDOW: usize = 2 << 20;
const MIN_WEIGHT: usize = 4 << 10;
/// The size of its answer is not known beforehand.
const READ_WEIGHT: usize = 32 << 10;

static ERRORS: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Calls to the store that failed with `unavailable`.";
    built_in(IntCounterVec::new(
        Opts::new("witgate_store_errors_total", help),
        &["plugin", "cause"],
    ))
});

pub struct Space {
    client: Arc<Client>,
    plugin: String,
    /// What all its keys start with.
    stem: String,
    /// In a cluster. The braces in the stem put all its keys into this one.
    slot: u16,
    room: Room,
    windows: PerWorker<Semaphore>,
}

/// One key of a space.
pub struct Entry<'a> {
    space: &'a Space,
    key: &'a str,
}

impl Space {
    pub(super) fn new(client: Arc<Client>, plugin: &str, room: Room) -> Self {
        let name = utf8_percent_encode(plugin, ESCAPED_IN_NAMES).to_string();
        Self {
            stem: format!("{}:{FORMAT}:{{{name}}}:", client.settings().prefix),
            slot: cluster::slot(&name),
            plugin: plugin.to_owned(),
            room,
            windows: PerWorker::new(client.workers(), || Semaphore::new(WINDOW)),
            client,
        }
    }

    pub fn entry<'a>(&'a self, key: &'a str) -> Result<Entry<'a>, Error> {
        check_key(key)?;
        Ok(Entry { space: self, key })
    }

    async fn run(&self, call: Call, bytes: usize) -> Result<Option<Vec<u8>>, Error> {
        let weight = u32::try_from(bytes.clamp(MIN_WEIGHT, WINDOW)).unwrap_or(u32::MAX);
        let turn = self.windows.local().acquire_many(weight);
        let Ok(_turn) = timeout(self.client.settings().timeout.0, turn).await else {
            return Err(self.count(Failure::Busy));
        };
        let answer = match self.client.call(self.slot, &call).await {
            Err(Failure::Migrating) => Box::pin(self.run_in_steps(call, bytes)).await,
            answer => answer,
        };
        let answer = answer.map_err(|failure| self.count(failure))?;
        match answer.verdict.as_str() {
            "full" => Err(Error::Full),
            "not_a_number" => Err(NOT_A_NUMBER),
            "overflow" => Err(OVERFLOW),
            _ => Ok(answer.result),
        }
    }

    async fn number<T: std::str::FromStr>(&self, call: Call) -> Result<T, Error> {
        let text = self.run(call, 0).await?;
        let number = text.and_then(|text| str::from_utf8(&text).ok()?.parse().ok());
        number.ok_or_else(|| self.count(Failure::Refused))
    }

    /// A plugin is told little: what Redis says may be about the operator's setup.
    fn count(&self, failure: Failure) -> Error {
        let (cause, message) = match failure {
            Failure::Down => ("down", "the store cannot be reached"),
            Failure::Timeout => ("timeout", "the store did not answer in time"),
            Failure::Refused | Failure::Migrating => ("refused", "the store refused the call"),
            Failure::Busy => ("busy", "the plugin has too many calls to the store under way"),
        };
        ERRORS.with_label_values(&[self.plugin.as_str(), cause]).inc();
        Error::Unavailable(message)
    }
}

impl Entry<'_> {
    pub async fn get(&self) -> Result<Option<Vec<u8>>, Error> {
        self.space.run(self.unledgered_call("value", "get"), READ_WEIGHT).await
    }

    pub async fn set(&self, value: Vec<u8>, ttl: Option<Duration>) -> Result<(), Error> {
        let bytes = value.len();
        if bytes > MAX_VALUE_BYTES {
            return Err(Error::TooLarge);
        }
        let mut call = self.call("value", "set");
        call.arg(milliseconds(ttl)).arg(value);
        self.space.run(call, bytes).await.map(drop)
    }

    pub async fn delete(&self) -> Result<bool, Error> {
        Ok(self.space.run(self.call("value", "delete"), 0).await?.is_some())
    }

    pub async fn increment(&self, amount: i64, ttl: Option<Duration>) -> Result<i64, Error> {
        let mut call = self.call("value", "increment");
        call.arg(milliseconds(ttl)).arg(amount);
        self.space.number(call).await
    }

    pub async fn compare_and_swap(
        &self,
        expected: Option<Vec<u8>>,
        mut value: Option<Vec<u8>>,
        ttl: Option<Duration>,
    ) -> Result<bool, Error> {
        // What is too large to be stored is not sent, and not held while waiting.
        if expected.as_ref().is_some_and(|it| it.len() > MAX_VALUE_BYTES) {
            return Ok(false);
        }
        if value.take_if(|it| it.len() > MAX_VALUE_BYTES).is_some() {
            return if self.get().await? == expected { Err(Error::TooLarge) } else { Ok(false) };
        }
        let (mut call, mut bytes) = (self.call("value", "swap"), 0);
        call.arg(milliseconds(ttl));
        for side in [expected, value] {
            bytes += side.as_ref().map_or(0, Vec::len);
            call.arg(u8::from(side.is_some())).arg(side.as_deref().unwrap_or_default());
        }
        Ok(self.space.run(call, bytes).await?.is_some())
    }

    /// `share` names the caller's share, which takes a new bucket if the common room is full.
    pub async fn rate_limit(&self, rate: Rate, cost: u32, share: &str) -> Result<Allowance, Error> {
        let demand = Demand::new(rate, cost)?;
        let mut call = self.call("bucket", "take");
        call.arg(demand.capacity.as_nanos().to_string()).arg(demand.price.as_nanos().to_string());
        let Space { stem, room, .. } = self.space;
        call.keys.push(format!("{stem}share:{share}"));
        call.arg(room.share);
        let owed: u128 = self.space.number(call).await?;
        let seconds = u64::try_from(owed / 1_000_000_000).unwrap_or(u64::MAX);
        Ok(demand.judge(Duration::new(seconds, (owed % 1_000_000_000) as u32)))
    }

    fn call(&self, kind: &str, operation: &'static str) -> Call {
        let mut call = self.unledgered_call(kind, operation);
        call.keys.push(format!("{}ledger", self.space.stem));
        call
    }

    /// For an operation that changes no size. With its one key, it runs even while its slot moves.
    fn unledgered_call(&self, kind: &str, operation: &'static str) -> Call {
        let Self { space: Space { stem, room, .. }, key } = self;
        Call {
            keys: vec![format!("{stem}{kind}:{key}")],
            operation,
            stem_length: stem.len(),
            max_size: room.max_size,
            base_size: key.len() + ENTRY_OVERHEAD,
            args: Vec::new(),
        }
    }
}

/// 0 stands for no expiry.
fn milliseconds(ttl: Option<Duration>) -> u64 {
    ttl.and_then(|ttl| ttl.as_millis().try_into().ok()).unwrap_or(0)
}
