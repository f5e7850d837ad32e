//! Whether a server should get requests. Plain logic.

use std::{
    sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use parking_lot::Mutex;

use super::Outcome;
use crate::{
    config::{Ejection, HealthCheck, List, Statuses},
    exchange::Blame,
};

#[derive(Default)]
pub struct Health {
    down: AtomicBool,
    /// Checks in a row that disagree with `down`. None before the first.
    dissent: Mutex<Option<u32>>,
    /// Failed requests in a row.
    failures: AtomicU32,
    /// In milliseconds; 0 if it is not ejected.
    ejected_until: AtomicU64,
}

/// Whether the upstream did well, or `None` if the outcome says nothing about it.
pub fn verdict(outcome: &Outcome, bad_statuses: &List<Statuses>) -> Option<bool> {
    match outcome {
        Ok((head, _)) => Some(!bad_statuses.include(head.status)),
        Err(failure) => {
            (failure.kind.blame() == Blame::Upstream && !failure.stale_connection).then_some(false)
        }
    }
}

impl Health {
    pub fn is_down(&self) -> bool {
        self.down.load(Relaxed)
    }

    /// The clock is read only for a server that has been ejected.
    pub fn is_ejected(&self, now: impl FnOnce() -> Duration) -> bool {
        let until = self.ejected_until.load(Relaxed);
        until != 0 && now().as_millis() < until.into()
    }

    /// Returns whether this check has changed the verdict.
    pub fn note_check(&self, passed: bool, policy: &HealthCheck) -> bool {
        let mut dissent = self.dissent.lock();
        let needed = if passed { policy.healthy_after } else { policy.unhealthy_after }.get();
        let count =
            if passed == self.is_down() { dissent.map_or(needed, |count| count + 1) } else { 0 };
        let changes = count >= needed;
        *dissent = Some(if changes { 0 } else { count });
        self.down.fetch_xor(changes, Relaxed);
        changes
    }

    pub fn note_success(&self) {
        if self.failures.load(Relaxed) != 0 {
            self.failures.store(0, Relaxed);
            self.ejected_until.store(0, Relaxed);
        }
    }

    /// Returns whether this failure has ejected it. The count lasts until a success, so a
    /// server that is still broken after its rest costs one request.
    pub fn note_failure(&self, policy: &Ejection, now: Duration) -> bool {
        let failures = self.failures.fetch_add(1, Relaxed).saturating_add(1);
        let ejects = failures >= policy.after.get() && !self.is_ejected(|| now);
        if ejects {
            self.ejected_until
                .store(((now + policy.duration.0).as_millis() as u64).max(1), Relaxed);
        }
        ejects
    }
}
