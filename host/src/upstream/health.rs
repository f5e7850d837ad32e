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
            let is_excused = failure.stale_connection || failure.provoked;
            (failure.kind.blame() == Blame::Upstream && !is_excused).then_some(false)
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

#[cfg(test)]
mod tests {
    use http::StatusCode;

    use super::*;
    use crate::exchange::{Body, FailureKind, ResponseHead};

    #[test]
    fn the_first_check_decides_alone_and_later_ones_only_in_a_row() {
        for (checks, states) in [("-+-++", "DDDDU"), ("+-+--+", "UUUUDD")] {
            let health = Health::default();
            for (check, state) in checks.chars().zip(states.chars()) {
                let was_down = health.is_down();
                let changed = health.note_check(check == '+', &HealthCheck::default());
                assert_eq!(health.is_down(), state == 'D', "{checks}");
                assert_eq!(changed, was_down != health.is_down());
            }
        }
    }

    #[test]
    fn failures_in_a_row_eject_for_a_time_and_then_one_is_enough() {
        let health = Health::default();
        let fail = |time| health.note_failure(&Ejection::default(), Duration::from_secs(time));
        let is_ejected = |time| health.is_ejected(|| Duration::from_secs(time));
        assert_eq!([0, 0].map(fail), [false, false]);
        health.note_success();
        assert_eq!([1, 1, 1, 5].map(fail), [false, false, true, false]);
        assert_eq!([10, 11].map(is_ejected), [true, false]);
        assert!(fail(11) && is_ejected(20));
        health.note_success();
        assert!(!is_ejected(20) && !fail(20));
    }

    #[test]
    fn only_the_servers_own_faults_count_against_it() {
        let judge = |outcome| verdict(&outcome, &List(vec![Statuses(503..=503)]));
        let answer = |status| Ok((ResponseHead::new(status), Body::empty()));
        assert_eq!(judge(answer(StatusCode::INTERNAL_SERVER_ERROR)), Some(true));
        assert_eq!(judge(answer(StatusCode::SERVICE_UNAVAILABLE)), Some(false));
        let broken = FailureKind::UpstreamBroken.because("");
        assert_eq!(judge(Err(broken.clone())), Some(false));
        assert_eq!(judge(Err(broken.clone().provoked_if(true))), None);
        assert_eq!(judge(Err(broken.on_stale_connection(true))), None);
        for kind in [FailureKind::UpstreamBusy, FailureKind::RequestTimeout] {
            assert_eq!(judge(Err(kind.because(""))), None);
        }
    }
}
