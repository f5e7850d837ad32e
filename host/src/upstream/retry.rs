//! When to send a request again, and how soon. Plain logic.

#[cfg(test)]
mod tests;

use std::time::Duration;

use http::Method;

use super::{Outcome, is_among, window::Window};
use crate::{
    config::Retry,
    exchange::{Blame, Failure, FailureKind, Resend},
};

const BUDGET_PERIOD: Duration = Duration::from_secs(10);

/// Tries of one request on the way to a working connection, before any retry.
const MAX_TRIES: usize = 4;
/// After tries that a server may have seen. More could carry a fatal request to all.
const MAX_RESENDS: usize = 2;
/// After a closing connection has turned the request away. A busy server does that often.
const MAX_BOUNCES: usize = 10;

/// The failed tries of one request, which need no `retry` setting.
#[derive(Default)]
pub struct Tries {
    failed: usize,
    seen: usize,
    bounced: usize,
    stale: bool,
}

impl Tries {
    pub fn allow_another(&mut self, failure: &Failure, method: &Method) -> bool {
        let was_seen = failure.resend != Resend::Safe;
        let has_bounced = failure.stale_connection && !was_seen;
        self.failed += usize::from(!has_bounced);
        self.bounced += usize::from(has_bounced);
        self.seen += usize::from(was_seen);
        self.stale |= failure.stale_connection;
        self.failed < MAX_TRIES
            && self.seen <= MAX_RESENDS
            && self.bounced <= MAX_BOUNCES
            && failure.kind != FailureKind::UpstreamBusy
            && failure.is_harmless_to_resend(method)
    }

    /// What cut one idle connection may have cut them all.
    pub fn have_met_stale_connection(&self) -> bool {
        self.stale
    }
}

pub fn is_due(policy: &Retry, method: &Method, outcome: &Outcome) -> bool {
    let (is_retried, was_never_sent) = match outcome {
        Ok((head, _)) => (policy.statuses.include(head.status), false),
        Err(failure) if failure.kind.blame() == Blame::Upstream && !failure.is_final => {
            let is_retried = match &policy.failures {
                Some(listed) => is_among(failure, listed),
                None => policy.statuses.include(failure.kind.status()),
            };
            (is_retried, failure.resend == Resend::Safe)
        }
        // A full pool or a client's fault is not mended by more load.
        Err(_) => return false,
    };
    let is_listed = match &policy.methods {
        Some(methods) => methods.iter().any(|listed| listed.0 == method),
        None => method.is_idempotent(),
    };
    is_retried && (is_listed || was_never_sent)
}

/// The wait before retry `number`, from 0. `chance` is from 0 to 1.
pub fn backoff(policy: &Retry, number: u32, chance: f64) -> Duration {
    let full = policy.backoff.0.saturating_mul(policy.backoff_factor.get().saturating_pow(number));
    full.min(policy.max_backoff.0).mul_f64(1.0 - policy.jitter.0 * chance)
}

/// Keeps retries from multiplying the load on an upstream that is already failing.
pub struct Budget(Window);

impl Default for Budget {
    fn default() -> Self {
        Self(Window::new(BUDGET_PERIOD))
    }
}

impl Budget {
    pub fn note_request(&mut self, now: Duration) {
        self.0.add(now, [1, 0]);
    }

    pub fn withdraw(&mut self, policy: &Retry, now: Duration) -> bool {
        let [requests, retries] = self.0.totals(now);
        let has_room =
            retries < u64::from(policy.min_budget) + (requests as f64 * policy.budget.0) as u64;
        self.0.add(now, [0, u64::from(has_room)]);
        has_room
    }
}
