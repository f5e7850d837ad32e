//! The breaker, the time limit and the retries around a request's tries.

use std::time::Duration;

use super::{Delivery, Outcome, Upstream, breaker::Breaker, discard, now, retry};
use crate::{
    config::{Period, Retry},
    exchange::{FailureKind, Resend},
};

/// What an upstream does about failures, unless a route has its own say.
#[derive(Clone, Copy)]
pub struct Policy<'a> {
    pub retry: Option<&'a Retry>,
    pub breaker: Option<&'a Breaker>,
    pub total: Option<Period>,
}

impl Upstream {
    pub(super) fn policy(&self) -> Policy<'_> {
        let retry = self.shared.config.retry.0.as_ref();
        Policy { retry, breaker: self.breaker.as_ref(), total: None }
    }

    pub(super) async fn send(&self, delivery: &Delivery<'_>, policy: Policy<'_>) -> Outcome {
        let pass = policy.breaker.map(Breaker::admit).transpose();
        let pass = pass.inspect_err(|failure| self.count(failure))?;
        let outcome = match policy.total {
            Some(limit) => Box::pin(self.try_within(limit, delivery, policy.retry)).await,
            None => self.try_and_retry(delivery, policy.retry).await,
        };
        if let Some(pass) = pass {
            pass.record(&outcome);
        }
        outcome
    }

    async fn try_within(
        &self,
        limit: Period,
        delivery: &Delivery<'_>,
        retry: Option<&Retry>,
    ) -> Outcome {
        let trying = tokio::time::timeout(limit.0, self.try_and_retry(delivery, retry));
        trying.await.unwrap_or_else(|_| {
            // A client that sends slowly must not open the breaker for all the others.
            let kind = match delivery.upload.waits_for_source() {
                true => FailureKind::RequestTimeout,
                false => FailureKind::UpstreamTimeout,
            };
            let failure = kind.because(format_args!("no response within timeouts.total ({limit})"));
            self.count(&failure);
            // Nor must one that ends its upload just in time, and leaves the server none.
            let is_late = delivery.upload.moved_within(limit.0 / 2);
            Err(failure.with_resend(Resend::IfIdempotent).provoked_if(is_late))
        })
    }

    async fn try_and_retry(&self, delivery: &Delivery<'_>, retry: Option<&Retry>) -> Outcome {
        let deadline = retry.and_then(|retry| retry.max_elapsed).map(|limit| now() + limit.0);
        let mut tried = Vec::new();
        let outcome = self.reach_a_server(delivery, &mut tried).await;
        match retry {
            Some(retry) => {
                Box::pin(self.retry(outcome, delivery, retry, deadline, &mut tried)).await
            }
            None => outcome,
        }
    }

    async fn retry(
        &self,
        mut outcome: Outcome,
        delivery: &Delivery<'_>,
        policy: &Retry,
        deadline: Option<Duration>,
        tried: &mut Vec<usize>,
    ) -> Outcome {
        self.budget.lock().note_request(now());
        for number in 0..policy.max_retries {
            let wait = retry::backoff(policy, number, fastrand::f64());
            let is_due = retry::is_due(policy, &delivery.requester.method(), &outcome)
                && deadline.is_none_or(|deadline| now() + wait < deadline)
                && delivery.upload.can_rewind();
            if !is_due || !self.budget.lock().withdraw(policy, now()) || !delivery.upload.rewind() {
                break;
            }
            discard(outcome);
            self.observer().count_retry();
            tokio::time::sleep(wait).await;
            outcome = self.reach_a_server(delivery, tried).await;
        }
        outcome
    }
}
