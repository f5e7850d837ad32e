//! Time and randomness. Use these rather than the standard library's, which have no source on
//! `wasm32-unknown-unknown` and which the test harness cannot steer.

use std::time::{Duration, SystemTime};

use crate::host::system;
use crate::period::millis;

/// The time of day.
pub fn now() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_micros(system::unix_time_us())
}

/// That many random bytes, fit for keys. Under the test harness they are not.
pub fn random(length: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(length);
    // The gateway gives a bounded number at a time.
    while bytes.len() < length {
        bytes.extend(system::random((length - bytes.len()).try_into().unwrap_or(u32::MAX)));
    }
    bytes
}

/// Waits, within the plugin's `timeout`, while the gateway serves others. Each call counts as a
/// millisecond of `cpu_time`.
pub fn sleep(duration: Duration) {
    system::sleep(millis(duration).try_into().unwrap_or(u32::MAX));
}
