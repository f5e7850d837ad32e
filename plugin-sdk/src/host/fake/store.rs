use std::collections::BTreeMap;
use std::time::Duration;

use super::{Outcome, require, state, with};
use crate::period::millis;

const MAX_KEY: usize = 512;
const MAX_VALUE: usize = 256 * 1024;

/// Each entry with the time at which it expires. A bucket expires when it is full.
#[derive(Clone, Debug, Default)]
pub struct Contents {
    values: BTreeMap<String, (Vec<u8>, Duration)>,
    buckets: BTreeMap<String, Duration>,
}

pub struct Rate {
    pub requests: u32,
    pub period_ms: u64,
    pub burst: u32,
}

pub struct Allowance {
    pub allowed: bool,
    pub remaining: u32,
    pub retry_after_ms: u64,
    pub reset_after_ms: u64,
}

impl Contents {
    pub fn live(&self, key: &str, now: Duration) -> Option<&(Vec<u8>, Duration)> {
        self.values.get(key).filter(|(_, expires)| *expires > now)
    }
}

fn open<T>(key: &str, action: impl FnOnce(&mut Contents, Duration) -> Outcome<T>) -> Outcome<T> {
    with(|state| {
        state.check_in_hook()?;
        require((1..=MAX_KEY).contains(&key.len()), "limit", "a key has 1 to 512 bytes")?;
        action(&mut state.lasting.store, state.lasting.clock)
    })
}

fn expiry(now: Duration, ttl_ms: Option<u64>) -> Outcome<Duration> {
    require(ttl_ms != Some(0), "invalid", "a ttl must be above 0")?;
    Ok(ttl_ms.map_or(Duration::MAX, |ms| now.saturating_add(Duration::from_millis(ms))))
}

pub fn get(key: &str) -> Outcome<Option<Vec<u8>>> {
    open(key, |contents, now| Ok(contents.live(key, now).map(|(value, _)| value.clone())))
}

pub fn set(key: &str, value: &[u8], ttl_ms: Option<u64>) -> Outcome {
    open(key, |contents, now| {
        require(value.len() <= MAX_VALUE, "limit", "a value has up to 256 KiB")?;
        contents.values.insert(key.into(), (value.into(), expiry(now, ttl_ms)?));
        Ok(())
    })
}

pub fn delete(key: &str) -> Outcome<bool> {
    open(key, |contents, now| Ok(contents.values.remove(key).is_some_and(|entry| entry.1 > now)))
}

pub fn increment(key: &str, amount: i64, ttl_ms: Option<u64>) -> Outcome<i64> {
    open(key, |contents, now| {
        let new = (b"0".to_vec(), expiry(now, ttl_ms)?);
        let (text, expires) = contents.live(key, now).cloned().unwrap_or(new);
        let number = String::from_utf8_lossy(&text).parse::<i64>().ok();
        let sum = (number.and_then(|number| number.checked_add(amount)))
            .ok_or_else(|| state::problem("invalid", "not a whole number, or the sum overflows"))?;
        contents.values.insert(key.into(), (sum.to_string().into(), expires));
        Ok(sum)
    })
}

pub fn compare_and_swap(
    key: &str,
    expected: Option<&[u8]>,
    value: Option<&[u8]>,
    ttl_ms: Option<u64>,
) -> Outcome<bool> {
    if get(key)?.as_deref() != expected {
        return Ok(false);
    }
    match value {
        Some(value) => set(key, value, ttl_ms).map(|()| true),
        None => delete(key).map(|_| true),
    }
}

pub fn rate_limit(key: &str, rate: Rate, cost: u32) -> Outcome<Allowance> {
    let Rate { requests, period_ms, burst } = rate;
    let is_valid = requests > 0 && period_ms > 0 && burst > 0 && cost <= burst;
    require(
        is_valid,
        "invalid",
        "a rate's numbers must be above 0, and the cost at most its burst",
    )?;
    let per_token = (Duration::from_millis(period_ms) / requests).max(Duration::from_nanos(1));
    let to_fill = per_token.saturating_mul(burst);
    open(key, |contents, now| {
        let full_at = contents.buckets.entry(key.into()).or_default();
        let before = full_at.saturating_sub(now).min(to_fill);
        let after = before.saturating_add(per_token.saturating_mul(cost));
        let allowed = after <= to_fill;
        let until_full = if allowed { after } else { before };
        *full_at = now.saturating_add(until_full);
        let remaining = (to_fill - until_full).as_nanos() / per_token.as_nanos();
        Ok(Allowance {
            allowed,
            remaining: remaining.try_into().unwrap_or(burst),
            retry_after_ms: millis(after.saturating_sub(to_fill)),
            reset_after_ms: millis(until_full),
        })
    })
}
