use std::cell::Cell;
use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, json};

use crate::step::{note, show};
use crate::witgate::filter::types::Problem;
use crate::witgate::filter::{exchange, headers, locks, metrics, outbound, setup, store, system};

thread_local! {
    static STAMPS: Cell<u64> = const { Cell::new(0) };
}

/// Each notes what the gateway returns.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    Call(Call),
    Get(String),
    /// The value is `value`, `times` over.
    Set {
        key: String,
        value: String,
        times: Option<usize>,
        ttl_ms: Option<u64>,
    },
    Delete(String),
    Increment {
        key: String,
        amount: i64,
        ttl_ms: Option<u64>,
    },
    Swap {
        key: String,
        expected: Option<String>,
        value: Option<String>,
    },
    /// Reads, waits, and swaps in one more `x`, until that succeeds. Notes the new length.
    GrowBySwap(String),
    RateLimit {
        key: String,
        requests: u32,
        period_ms: u64,
        burst: u32,
        cost: u32,
    },
    /// With `permits`, takes a permit instead of the lock.
    Lock {
        name: String,
        permits: Option<u32>,
        #[serde(default)]
        wait_ms: u32,
    },
    Unlock(String),
    /// The message may hold `#captures`, for the route's, and `#identity`, for that of `other`.
    Warn(String),
    Declare(String),
    ProvideAttribute(String),
    ExpectAttribute {
        name: String,
        setting: String,
    },
    Count(Sample),
    SetGauge(Sample),
    AdjustGauge(Sample),
    Observe(Sample),
    Now,
    /// Notes up to 32 bytes as a list, and more as their number.
    Random(u32),
    Sleep(u32),
    /// For this many milliseconds, or with null until a reload.
    Remember(Option<u64>),
    /// Sets the request header `x-calls` to the number of times that this instance has done so.
    StampCalls,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Call {
    upstream: String,
    method: Option<String>,
    target: Option<String>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    #[serde(default)]
    body: String,
    timeout_ms: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sample {
    name: String,
    #[serde(default)]
    labels: BTreeMap<String, String>,
    value: f64,
    #[serde(default)]
    bounds: Vec<f64>,
}

impl Step {
    pub fn run(&self, round: usize) -> Result<(), Problem> {
        let own = |text: &str| text.replace('#', &round.to_string());
        let labels = |sample: &Sample| -> Vec<_> {
            sample.labels.iter().map(|(name, value)| (name.clone(), own(value))).collect()
        };
        match self {
            Self::Call(call) => call.send()?,
            Self::Get(key) => note(store::get(&own(key))?.as_deref().map(show).into()),
            Self::Set { key, value, times, ttl_ms } => {
                store::set(&own(key), value.repeat(times.unwrap_or(1)).as_bytes(), *ttl_ms)?;
            }
            Self::Remember(ttl_ms) => exchange::remember(*ttl_ms),
            Self::StampCalls => {
                STAMPS.set(STAMPS.get() + 1);
                let count = STAMPS.get().to_string();
                headers::set(headers::Section::Request, "x-calls", count.as_bytes())?;
            }
            Self::Delete(key) => note(store::delete(&own(key))?.into()),
            Self::Increment { key, amount, ttl_ms } => {
                note(store::increment(&own(key), *amount, *ttl_ms)?.into());
            }
            Self::Swap { key, expected, value } => {
                let [expected, value] =
                    [expected, value].map(|text| text.as_deref().map(str::as_bytes));
                note(store::compare_and_swap(&own(key), expected, value, None)?.into());
            }
            Self::GrowBySwap(key) => note(grow_by_swap(key)?.into()),
            &Self::RateLimit { ref key, requests, period_ms, burst, cost } => {
                let allowance =
                    store::rate_limit(&own(key), store::Rate { requests, period_ms, burst }, cost)?;
                note(json!({
                    "allowed": allowance.allowed,
                    "remaining": allowance.remaining,
                    "retry_after_ms": allowance.retry_after_ms,
                    "reset_after_ms": allowance.reset_after_ms,
                }));
            }
            &Self::Lock { ref name, permits, wait_ms } => note(json!(match permits {
                Some(permits) => locks::acquire_permit(&own(name), permits, wait_ms)?,
                None => locks::acquire(&own(name), wait_ms)?,
            })),
            Self::Unlock(name) => locks::release(&own(name)),
            Self::Warn(message) => {
                let message = message.replace("#captures", &setup::route_captures().join(","));
                setup::warn(&message.replace("#identity", &setup::upstream_identity("other")?));
            }
            Self::Declare(property) => setup::declare(property)?,
            Self::ProvideAttribute(name) => setup::provide_attribute(name)?,
            Self::ExpectAttribute { name, setting } => setup::expect_attribute(name, setting)?,
            Self::Count(it) => metrics::count(&own(&it.name), &labels(it), it.value as u64)?,
            Self::SetGauge(it) => metrics::set_gauge(&own(&it.name), &labels(it), it.value)?,
            Self::AdjustGauge(it) => metrics::adjust_gauge(&own(&it.name), &labels(it), it.value)?,
            Self::Observe(it) => {
                metrics::observe(&own(&it.name), &labels(it), it.value, &it.bounds)?
            }
            Self::Now => note(system::unix_time_us().into()),
            Self::Random(length @ ..=32) => note(system::random(*length).into()),
            Self::Random(length) => note(system::random(*length).len().into()),
            Self::Sleep(milliseconds) => system::sleep(*milliseconds),
        }
        Ok(())
    }
}

impl Call {
    fn send(&self) -> Result<(), Problem> {
        let headers = self.headers.iter().map(|(name, value)| (name.clone(), value.clone().into()));
        let response = outbound::send(&outbound::OutboundRequest {
            upstream: self.upstream.clone(),
            method: self.method.as_deref().unwrap_or("GET").into(),
            target: self.target.as_deref().unwrap_or("/").into(),
            headers: headers.collect(),
            body: self.body.clone().into(),
            timeout_ms: self.timeout_ms,
        })?;
        let headers: Map<_, _> =
            response.headers.into_iter().map(|(name, value)| (name, show(&value))).collect();
        note(
            json!({ "status": response.status, "headers": headers, "body": show(&response.body) }),
        );
        Ok(())
    }
}

fn grow_by_swap(key: &str) -> Result<usize, Problem> {
    loop {
        let old = store::get(key)?;
        let new = vec![b'x'; old.as_ref().map_or(0, Vec::len) + 1];
        system::sleep(1);
        if store::compare_and_swap(key, old.as_deref(), Some(&new), None)? {
            return Ok(new.len());
        }
    }
}
