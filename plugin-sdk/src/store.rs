//! Values that outlive an exchange. They are shared by all workers and by all filters of one
//! plugin, hidden from other plugins, and kept over reloads. Each call is atomic.
//!
//! A key has 1 to 512 bytes, and a value up to 256 KiB. When the plugin's `max_store_size` is
//! reached, a call that needs more room fails with `limit`: nothing is evicted before its time. An
//! entry with no `ttl` stays until it is deleted, so give one to any key that a client chooses.
//!
//! Any call may fail with `unavailable` if the store is remote. `setup` cannot use the store.
//!
//! ```
//! use std::time::Duration;
//! use witgate_sdk::{Result, store};
//!
//! fn is_first_use(nonce: &str) -> Result<bool> {
//!     store::compare_and_swap(nonce, None, Some(b"used"), Some(Duration::from_secs(300)))
//! }
//! ```

use std::time::Duration;

use crate::host::store;
use crate::period::millis;
use crate::{Error, Result};

/// The value of a key.
pub fn get(key: &str) -> Result<Option<Vec<u8>>> {
    store::get(key).map_err(Error::refused)
}

/// Writes a value, which expires after `ttl`.
pub fn set(key: &str, value: impl AsRef<[u8]>, ttl: Option<Duration>) -> Result<()> {
    store::set(key, value.as_ref(), ttl.map(millis)).map_err(Error::refused)
}

/// Removes an entry, and returns whether there was one.
pub fn delete(key: &str) -> Result<bool> {
    store::delete(key).map_err(Error::refused)
}

/// Adds to a number, kept as decimal text, and returns the sum. A missing entry counts as 0, and
/// only then does `ttl` apply. Fails with `invalid` on other text or overflow.
pub fn increment(key: &str, amount: i64, ttl: Option<Duration>) -> Result<i64> {
    store::increment(key, amount, ttl.map(millis)).map_err(Error::refused)
}

/// Writes `value` only if the entry now holds `expected`, and returns whether it did. None means
/// no entry, in both.
pub fn compare_and_swap(
    key: &str,
    expected: Option<&[u8]>,
    value: Option<&[u8]>,
    ttl: Option<Duration>,
) -> Result<bool> {
    store::compare_and_swap(key, expected, value, ttl.map(millis)).map_err(Error::refused)
}

/// Takes `cost` tokens (at most the burst) from the bucket of this key, if it has them. Buckets
/// have keys of their own, apart from the values'. Each filter of each route has a share of the
/// room for them, which the others cannot fill.
pub fn rate_limit(key: &str, rate: Rate, cost: u32) -> Result<Allowance> {
    let Rate { requests, period, burst } = rate;
    let rate = store::Rate { requests, period_ms: millis(period), burst };
    let allowance = store::rate_limit(key, rate, cost).map_err(Error::refused)?;
    Ok(Allowance {
        allowed: allowance.allowed,
        remaining: allowance.remaining,
        retry_after: Duration::from_millis(allowance.retry_after_ms),
        reset_after: Duration::from_millis(allowance.reset_after_ms),
    })
}

/// The size of a token bucket, and how fast it fills. A number that is 0 makes [`rate_limit`]
/// fail with `invalid`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Rate {
    requests: u32,
    period: Duration,
    burst: u32,
}

impl Rate {
    /// A bucket that gains `requests` tokens evenly over each `period`, and holds that many.
    pub const fn new(requests: u32, period: Duration) -> Self {
        Self { requests, period, burst: requests }
    }

    /// Sets how many tokens the bucket holds.
    pub const fn burst(self, burst: u32) -> Self {
        Self { burst, ..self }
    }
}

/// The verdict of [`rate_limit`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "a refusal takes effect only if the filter acts on it"]
pub struct Allowance {
    /// Whether the tokens were taken.
    pub allowed: bool,
    /// The tokens left.
    pub remaining: u32,
    /// When a refused call could succeed. Zero if it was allowed.
    pub retry_after: Duration,
    /// When the bucket will be full.
    pub reset_after: Duration,
}
