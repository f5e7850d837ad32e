use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use super::with;

pub fn unix_time_us() -> u64 {
    micros(with(|state| state.lasting.clock))
}

pub fn random(length: u32) -> Vec<u8> {
    let source = RandomState::new();
    (0..length.min(64 * 1024)).map(|index| source.hash_one(index).to_le_bytes()[0]).collect()
}

pub fn sleep(milliseconds: u32) {
    with(|state| state.wait(Duration::from_millis(milliseconds.into())));
}

pub(super) fn micros(duration: Duration) -> u64 {
    duration.as_micros().try_into().unwrap_or(u64::MAX)
}
