//! Spends bcrypt's time sparingly and fairly. Verdicts are kept in the store, and checks take
//! turns by permits. Without the store, every password is still checked.

use std::time::Duration;

use witgate_sdk::locks::{self, Guard};
use witgate_sdk::{Request, store};

const RIGHT: &[u8] = b"right";
const WRONG: &[u8] = b"wrong";

const RIGHT_FOR: Duration = Duration::from_secs(24 * 60 * 60);
/// Long enough for those who waited for the check to read it.
const WRONG_FOR: Duration = Duration::from_secs(5);
/// In all, which leaves time for the check within the plugin's default `timeout`.
const MAX_WAIT: Duration = Duration::from_secs(25);

/// A check holds an instance, and remembered users must still find one.
const MAX_CHECKS: u32 = 256;
/// One client's further checks wait their turn, so that another client's need not wait for them.
const MAX_CHECKS_PER_CLIENT: u32 = 8;

/// Whether the credentials with this fingerprint are right. None if too many checks are queued.
pub fn recall_or(
    fingerprint: &str,
    request: &Request,
    check: impl FnOnce() -> bool,
) -> Option<bool> {
    if let Some(verdict) = recall(fingerprint) {
        return Some(verdict);
    }
    let deadline = request.elapsed() + MAX_WAIT;
    let Some(_own) = permit(fingerprint, 1, MAX_WAIT) else { return recall(fingerprint) };
    if let Some(verdict) = recall(fingerprint) {
        return Some(verdict);
    }
    let client = format!("checks {}", request.client().network().unwrap_or_default());
    let left = deadline.saturating_sub(request.elapsed());
    let _of_client = permit(&client, MAX_CHECKS_PER_CLIENT, left)?;
    let _of_all = permit("checks", MAX_CHECKS, Duration::ZERO)?;
    let is_right = check();
    let (verdict, ttl) = if is_right { (RIGHT, RIGHT_FOR) } else { (WRONG, WRONG_FOR) };
    let _ = store::set(fingerprint, verdict, Some(ttl));
    Some(is_right)
}

/// An older gateway on the same store may have written that its check is under way.
fn recall(fingerprint: &str) -> Option<bool> {
    match store::get(fingerprint).ok()??.as_slice() {
        RIGHT => Some(true),
        WRONG => Some(false),
        _ => None,
    }
}

fn permit(name: &str, permits: u32, wait: Duration) -> Option<Guard> {
    locks::acquire_permit(name, permits, wait).ok()?
}
