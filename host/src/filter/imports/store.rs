//! The store. In memory it answers at once, so these calls are not `async`, which would cost
//! each an allocation. [`remote`] replaces them for a store that must be waited for.

mod remote;

use std::time::Duration;

use crate::{
    filter::{
        contract::{
            Problem,
            store::{Allowance, Host, Rate},
        },
        guest::{Guest, Task},
        record::Recorder,
    },
    store::{self, Space, memory},
};
pub use remote::link_to;

const MISLINKED: &str = "the plugin was loaded for another store";

impl Host for Guest {
    fn get(&mut self, key: String) -> Result<Option<Vec<u8>>, Problem> {
        self.task.record(Recorder::need_time_limit);
        Ok(self.space()?.entry(&key)?.get().map(<[u8]>::to_vec))
    }

    fn set(&mut self, key: String, value: Vec<u8>, ttl_ms: Option<u64>) -> Result<(), Problem> {
        Ok(self.space_to_write()?.entry(&key)?.set(value, ttl(ttl_ms)?)?)
    }

    fn delete(&mut self, key: String) -> Result<bool, Problem> {
        Ok(self.space_to_write()?.entry(&key)?.delete())
    }

    fn increment(&mut self, key: String, amount: i64, ttl_ms: Option<u64>) -> Result<i64, Problem> {
        Ok(self.space_to_write()?.entry(&key)?.increment(amount, ttl(ttl_ms)?)?)
    }

    fn compare_and_swap(
        &mut self,
        key: String,
        expected: Option<Vec<u8>>,
        value: Option<Vec<u8>>,
        ttl_ms: Option<u64>,
    ) -> Result<bool, Problem> {
        Ok(self.space_to_write()?.entry(&key)?.compare_and_swap(
            expected.as_deref(),
            value,
            ttl(ttl_ms)?,
        )?)
    }

    fn rate_limit(&mut self, key: String, rate: Rate, cost: u32) -> Result<Allowance, Problem> {
        self.task.record(Recorder::give_up);
        let share = || share_name(&self.task);
        Ok(self.space()?.entry(&key)?.rate_limit(rate.into(), cost, share)?.into())
    }
}

impl Guest {
    fn space_to_write(&mut self) -> Result<&memory::Space, Problem> {
        self.task.record(Recorder::give_up);
        self.space()
    }

    fn space(&self) -> Result<&memory::Space, Problem> {
        check_phase(&self.task)?;
        match &self.grants.store {
            Space::Memory(space) => Ok(space),
            Space::Redis(_) => Err(Problem::unavailable(MISLINKED)),
        }
    }
}

/// `configure` also runs under `witgate check`, which must change nothing.
fn check_phase(task: &Task) -> Result<(), Problem> {
    match task {
        Task::Hook(_) | Task::Event => Ok(()),
        _ => Err(Problem::wrong_phase("the store is for hooks, not for `configure`")),
    }
}

/// Each filter of each route has a share. Connection events have one between them.
fn share_name(task: &Task) -> String {
    let Task::Hook(call) = task else { return "events".to_owned() };
    format!("{}:{}", call.filter, call.exchange.lock().route.as_deref().unwrap_or_default())
}

fn ttl(milliseconds: Option<u64>) -> Result<Option<Duration>, Problem> {
    match milliseconds {
        Some(0) => Err(Problem::invalid("ttl-ms must be above 0")),
        other => Ok(other.map(Duration::from_millis)),
    }
}

impl From<Rate> for store::Rate {
    fn from(Rate { requests, period_ms, burst }: Rate) -> Self {
        Self { requests, period: Duration::from_millis(period_ms), burst }
    }
}

impl From<store::Allowance> for Allowance {
    fn from(allowance: store::Allowance) -> Self {
        let rounded_up = |period: Duration| {
            u64::try_from(period.as_nanos().div_ceil(1_000_000)).unwrap_or(u64::MAX)
        };
        Self {
            allowed: allowance.allowed,
            remaining: allowance.remaining,
            retry_after_ms: rounded_up(allowance.retry_after),
            reset_after_ms: rounded_up(allowance.reset_after),
        }
    }
}

impl From<store::Error> for Problem {
    fn from(error: store::Error) -> Self {
        match error {
            store::Error::Invalid(_) => Self::invalid(error),
            store::Error::TooLarge | store::Error::Full | store::Error::TooManyWaiters => {
                Self::limit(error)
            }
            store::Error::Unavailable(_) => Self::unavailable(error),
        }
    }
}
