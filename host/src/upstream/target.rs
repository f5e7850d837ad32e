//! An upstream as one route uses it: with the route's timeouts, retries and fallback.

use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderName, HeaderValue, StatusCode};

use super::{
    Delivery, Outcome, Requester, Timeouts, Upstream, breaker::Breaker, discard, is_among,
    policy::Policy, upload::Upload,
};
use crate::{
    config::{self, FallbackReply, List, Origin, Retry, Statuses, Template, UpstreamFailure},
    exchange::{Body, Failure, ResponseHead, SharedExchange, headers},
    observe::{Throttle, trace::Scope},
};

static FALLBACKS: Throttle = Throttle::new();

/// What a route sets in place of its upstream's settings. `Some(None)` turns a thing off.
#[derive(Default)]
pub struct Overrides {
    pub(super) timeouts: config::RouteTimeouts,
    pub(super) retry: Option<Option<Retry>>,
    pub(super) breaker: Option<Option<Breaker>>,
    pub(super) fallback: Option<Option<Fallback>>,
}

pub struct Target {
    pub(super) upstream: Arc<Upstream>,
    pub(super) fallback: Option<Fallback>,
}

#[derive(Clone)]
pub(super) struct Fallback {
    pub statuses: List<Statuses>,
    pub failures: Option<List<UpstreamFailure>>,
    pub substitute: Substitute,
}

#[derive(Clone)]
pub(super) enum Substitute {
    /// Its own fallback is not used, so there are no cycles.
    Upstream(Arc<Upstream>),
    Reply(ResponseHead, Bytes),
    Reroute(Template),
}

/// An outcome for which the fallback is another route.
pub struct Setback {
    pub path: Template,
    outcome: Outcome,
    upload: Upload,
    upstream: Arc<Upstream>,
    reason: String,
}

impl Fallback {
    fn replaces(&self, failure: &Failure) -> bool {
        self.failures.as_ref().map_or(failure.kind.is_upstreams(), |it| is_among(failure, it))
    }
}

impl Setback {
    /// What the other route's filters are told.
    pub fn facts(&self) -> [(&'static str, String); 3] {
        let (kind, status) = match &self.outcome {
            Ok((head, _)) => ("upstream_status", head.status),
            Err(failure) => (failure.kind.name(), failure.kind.status()),
        };
        [
            ("kind", kind.into()),
            ("status", status.as_str().into()),
            ("message", self.reason.clone()),
        ]
    }

    /// The request's body from its start, or the outcome if too much of it has gone.
    pub fn take_body(self) -> Result<Body, Outcome> {
        if !self.upload.rewind() {
            return Err(self.outcome);
        }
        discard(self.outcome);
        warn(&self.upstream, &self.reason);
        Ok(self.upload.attempt())
    }

    pub fn give_up(self, obstacle: &Failure) -> Outcome {
        if FALLBACKS.admit("fallbacks") {
            let upstream = &*self.upstream.observer().upstream;
            tracing::warn!(upstream, "cannot follow fallback.reroute: {obstacle}");
        }
        self.outcome
    }
}

fn warn(upstream: &Upstream, reason: &str) {
    if FALLBACKS.admit("fallbacks") {
        tracing::warn!(upstream = &*upstream.observer().upstream, "falling back: {reason}");
    }
}

impl Target {
    pub fn timeouts(&self, overrides: &Overrides) -> Timeouts {
        timeouts(&self.upstream, overrides)
    }

    pub async fn forward(
        &self,
        exchange: &SharedExchange,
        body: Body,
        overrides: &Overrides,
        trace: Option<&Scope>,
    ) -> Result<Outcome, Box<Setback>> {
        let own = self.upstream.policy();
        let policy = Policy {
            retry: overrides.retry.as_ref().map_or(own.retry, Option::as_ref),
            breaker: overrides.breaker.as_ref().map_or(own.breaker, Option::as_ref),
            total: overrides.timeouts.total,
        };
        let delivery = Delivery {
            requester: Requester::Client(exchange),
            upload: Upload::new(body, policy.retry),
            timeouts: self.timeouts(overrides),
            trace,
        };
        let outcome = self.upstream.send(&delivery, policy).await;
        match overrides.fallback.as_ref().unwrap_or(&self.fallback) {
            Some(fallback) => {
                Box::pin(self.fall_back(fallback, outcome, delivery, overrides)).await
            }
            None => Ok(outcome),
        }
    }

    async fn fall_back(
        &self,
        fallback: &Fallback,
        outcome: Outcome,
        delivery: Delivery<'_>,
        overrides: &Overrides,
    ) -> Result<Outcome, Box<Setback>> {
        let method = delivery.requester.method();
        let (reason, may_resend) = match &outcome {
            Ok((head, _)) if fallback.statuses.include(head.status) => {
                (format!("it answered {}", head.status), method.is_idempotent())
            }
            Err(failure) if fallback.replaces(failure) => (
                failure.to_string(),
                (method.is_idempotent() && !failure.is_final)
                    || failure.is_harmless_to_resend(&method),
            ),
            _ => return Ok(outcome),
        };
        match &fallback.substitute {
            Substitute::Reroute(path) => {
                let (path, upstream) = (path.clone(), self.upstream.clone());
                Err(Box::new(Setback { path, outcome, upload: delivery.upload, upstream, reason }))
            }
            Substitute::Reply(head, body) => {
                discard(outcome);
                warn(&self.upstream, &reason);
                Ok(Ok((head.clone(), Body::whole(body.clone()))))
            }
            Substitute::Upstream(other) => {
                if Arc::ptr_eq(other, &self.upstream) || !may_resend || !delivery.upload.rewind() {
                    return Ok(outcome);
                }
                discard(outcome);
                warn(&self.upstream, &reason);
                let delivery = Delivery { timeouts: timeouts(other, overrides), ..delivery };
                let policy = Policy { total: overrides.timeouts.total, ..other.policy() };
                Ok(other.send(&delivery, policy).await)
            }
        }
    }
}

fn timeouts(upstream: &Upstream, overrides: &Overrides) -> Timeouts {
    let (own, route) = (upstream.shared.config.timeouts, overrides.timeouts);
    Timeouts {
        response: route.response.unwrap_or(own.response).0,
        idle: route.idle.unwrap_or(own.idle).0,
    }
}

impl Substitute {
    pub fn reply(reply: &FallbackReply, origin: &Origin) -> Result<Self, config::Error> {
        let status =
            StatusCode::from_u16(reply.status).ok().filter(|status| !status.is_informational());
        let mut head = ResponseHead::new(
            status.ok_or_else(|| origin.key("status").error("must be from 200 to 999"))?,
        );
        for (name, value) in &reply.headers {
            let line = HeaderName::try_from(name)
                .ok()
                .filter(|name| !headers::is_gateway_owned(name))
                .zip(HeaderValue::try_from(value).ok());
            let added = line.and_then(|(name, value)| head.headers.try_append(name, value).ok());
            added.ok_or_else(|| {
                origin.key("headers").key(name).error("is malformed, or belongs to the gateway")
            })?;
        }
        Ok(Self::Reply(head, reply.body.clone().into()))
    }
}
