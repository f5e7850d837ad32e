//! Spends bcrypt's time sparingly, by keeping verdicts and a count of checks in the store.
//! Without the store, every password is still checked.

use std::time::{Duration, UNIX_EPOCH};

use witgate_sdk::{Result, store, system};

const RIGHT: &[u8] = b"right";
const WRONG: &[u8] = b"wrong";
const CHECKING: &[u8] = b"checking";

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
/// How long others wait for a check, which ends unannounced if its client leaves.
const LEASE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(25);

/// A queued check holds an instance, and remembered users must still find one.
const MAX_UNFINISHED: i64 = 256;
const WINDOW_SECONDS: u64 = 10;

/// Whether the credentials with this fingerprint are right. None if too many checks are queued.
pub fn recall_or(fingerprint: &str, check: impl FnOnce() -> bool) -> Option<bool> {
    if let Ok(Some(verdict)) = recall(fingerprint) {
        return Some(verdict);
    }
    let verdict = queue(check);
    let _ = match verdict {
        Some(true) => store::set(fingerprint, RIGHT, Some(DAY)),
        Some(false) => store::set(fingerprint, WRONG, Some(LEASE)),
        None => store::compare_and_swap(fingerprint, Some(CHECKING), None, None).map(drop),
    };
    verdict
}

/// Waits for a check that is under way. None makes the check the caller's job.
fn recall(fingerprint: &str) -> Result<Option<bool>> {
    loop {
        match store::get(fingerprint)?.as_deref() {
            Some(CHECKING) => system::sleep(POLL),
            Some(verdict) => return Ok(Some(verdict == RIGHT)),
            None if store::compare_and_swap(fingerprint, None, Some(CHECKING), Some(LEASE))? => {
                return Ok(None);
            }
            None => {}
        }
    }
}

/// Each window has its own count, since an abandoned check never takes itself off.
fn queue(check: impl FnOnce() -> bool) -> Option<bool> {
    let now = system::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let counter = format!("unfinished {}", now.as_secs() / WINDOW_SECONDS);
    let add = |amount| store::increment(&counter, amount, Some(Duration::from_secs(60)));
    let Ok(unfinished) = add(1) else { return Some(check()) };
    let verdict = (unfinished <= MAX_UNFINISHED).then(check);
    let _ = add(-1);
    verdict
}
