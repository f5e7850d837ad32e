//! Whether a server's connection may be reused at once. Plain logic.
//!
//! Some servers close after a response without saying so, or send more than it holds. A request
//! that leaves before that shows would fail, or get what is left of another's answer.

use std::{
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    time::Duration,
};

/// How long a doubted server's connection stays idle before its next request.
const SETTLE: Duration = Duration::from_millis(5);
/// A later close is a server's own idle timeout, and says nothing of its responses.
const SOON: Duration = Duration::from_millis(100);
/// At the start, and for each fault. A server that spoils more than one connection in 17 so stays
/// in doubt, and a rare fault costs little.
const CHECKS: u32 = 16;
const MAX_CHECKS: u32 = 256;

/// How many connections must still settle and be found sound.
pub struct Doubt(AtomicU32);

impl Default for Doubt {
    fn default() -> Self {
        Self(CHECKS.into())
    }
}

impl Doubt {
    pub fn is_raised(&self) -> bool {
        self.0.load(Relaxed) > 0
    }

    pub fn note_sound(&self) {
        let _ = self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
    }

    /// A connection has turned out closed, or to hold bytes that nobody asked for.
    pub fn note_spoiled(&self, idle_since: Option<Duration>, now: Duration) {
        if idle_since.is_some_and(|since| now < since + SOON) {
            let _ =
                self.0.fetch_update(Relaxed, Relaxed, |left| Some(MAX_CHECKS.min(left + CHECKS)));
        }
    }
}

pub fn time_to_settle(idle_since: Option<Duration>, now: Duration) -> Duration {
    idle_since.map_or(Duration::ZERO, |since| (since + SETTLE).saturating_sub(now))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn checks_left(doubt: &Doubt) -> usize {
        std::iter::from_fn(|| doubt.is_raised().then(|| doubt.note_sound())).count()
    }

    #[test]
    fn only_a_fault_soon_after_a_response_raises_doubt_again() {
        let (doubt, at) = (Doubt::default(), Duration::from_millis);
        assert_eq!(checks_left(&doubt), 16);
        doubt.note_spoiled(Some(at(1000)), at(1100));
        doubt.note_spoiled(None, at(0));
        assert_eq!(checks_left(&doubt), 0);
        doubt.note_spoiled(Some(at(1000)), at(1099));
        assert_eq!(checks_left(&doubt), 16);
        (0..100).for_each(|_| doubt.note_spoiled(Some(at(0)), at(0)));
        assert_eq!(checks_left(&doubt), 256);
    }
}
