//! What an upstream does about servers that fail.

use std::{
    num::{NonZeroU16, NonZeroU32},
    ops::RangeInclusive,
    time::Duration,
};

use http::StatusCode;
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{List, Method, Period, Share, Size, Template};

/// `503`, `5xx` or `500-504`.
#[derive(Debug, Clone, PartialEq)]
pub struct Statuses(pub RangeInclusive<u16>);

impl List<Statuses> {
    pub fn include(&self, status: StatusCode) -> bool {
        self.iter().any(|range| range.0.contains(&status.as_u16()))
    }
}

const fn count(number: u32) -> NonZeroU32 {
    NonZeroU32::MIN.saturating_add(number - 1)
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct HealthCheck {
    /// Asked for with GET. Without it, a server is healthy if it can be connected to.
    pub path: Option<String>,
    /// Default: the server's own.
    pub host: Option<String>,
    /// Sent with each check.
    pub headers: IndexMap<String, String>,
    /// The healthy ones.
    pub statuses: List<Statuses>,
    pub interval: Period,
    pub timeout: Period,
    /// Checks in a row that change the verdict. The first check decides alone.
    pub healthy_after: NonZeroU32,
    pub unhealthy_after: NonZeroU32,
}

impl Default for HealthCheck {
    fn default() -> Self {
        Self {
            path: None,
            host: None,
            headers: IndexMap::new(),
            statuses: List(vec![Statuses(200..=399)]),
            interval: Period::secs(5),
            timeout: Period::secs(2),
            healthy_after: count(2),
            unhealthy_after: count(2),
        }
    }
}

/// Rests a server whose requests fail, unless that would leave none.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Ejection {
    /// Failures in a row.
    pub after: NonZeroU32,
    pub duration: Period,
    /// Responses that count as failures too.
    pub statuses: List<Statuses>,
}

impl Default for Ejection {
    fn default() -> Self {
        Self { after: count(3), duration: Period::secs(10), statuses: List::default() }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Retry {
    /// Beyond the first try.
    pub max_retries: u32,
    /// A broken connection counts as 502, and a timeout as 504.
    pub statuses: List<Statuses>,
    /// The gateway's own failures that are retried. Default: those whose status is listed.
    pub failures: Option<List<UpstreamFailure>>,
    /// Default: the idempotent ones.
    pub methods: Option<List<Method>>,
    /// The wait before the first retry. Each later one waits `backoff_factor` times as long.
    pub backoff: Period,
    pub backoff_factor: NonZeroU32,
    pub max_backoff: Period,
    /// Each wait is shorter by up to this much.
    pub jitter: Share,
    /// No retry starts later than this after the first try did.
    pub max_elapsed: Option<Period>,
    /// Retries as a share of the upstream's requests in the last ten seconds.
    pub budget: Share,
    /// Retries in those ten seconds that need no budget.
    pub min_budget: u32,
    /// A longer request body streams once, and is not retried.
    pub max_replay_size: Size,
}

/// One of the gateway's own failures, by the name that its reply has.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum UpstreamFailure {
    UpstreamUnreachable,
    ConnectTimeout,
    UpstreamBroken,
    UpstreamTimeout,
    NoHealthyServer,
    UpstreamBusy,
    BreakerOpen,
}

impl Retry {
    pub const DEFAULT_REPLAY_SIZE: Size = Size::kib(64);
}

impl Default for Retry {
    fn default() -> Self {
        Self {
            max_retries: 2,
            statuses: List(vec![Statuses(502..=504)]),
            failures: None,
            methods: None,
            max_elapsed: None,
            backoff: Period(Duration::from_millis(25)),
            backoff_factor: count(2),
            max_backoff: Period::secs(1),
            jitter: Share(0.5),
            budget: Share(0.2),
            min_budget: 100,
            max_replay_size: Self::DEFAULT_REPLAY_SIZE,
        }
    }
}

/// Answers 503 at once while an upstream keeps failing.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Breaker {
    /// It opens at this share of failures, among at least `min_requests` in `window`.
    pub failure_rate: Share,
    pub min_requests: NonZeroU32,
    pub window: Period,
    /// In place of `window`: counts this many of the latest requests, however old.
    pub window_requests: Option<NonZeroU16>,
    /// On a route: a name under which routes share one breaker.
    pub group: Option<String>,
    /// Then one request is let through, and decides whether it closes.
    pub open_for: Period,
    /// Responses that count as failures too.
    pub statuses: List<Statuses>,
}

impl Default for Breaker {
    fn default() -> Self {
        Self {
            failure_rate: Share(0.5),
            min_requests: count(20),
            window: Period::secs(10),
            window_requests: None,
            group: None,
            open_for: Period::secs(10),
            statuses: List(vec![Statuses(502..=504)]),
        }
    }
}

/// What answers when the upstream does not: another `upstream`, a `reply`, or another route.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Fallback {
    pub upstream: Option<String>,
    pub reply: Option<FallbackReply>,
    /// A path under which the request is handed to the routes again.
    pub reroute: Option<Template>,
    /// The gateway's own failures that are replaced. Default: all of an upstream's.
    pub failures: Option<List<UpstreamFailure>>,
    /// Responses that are replaced too.
    pub statuses: List<Statuses>,
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct FallbackReply {
    pub status: u16,
    pub headers: IndexMap<String, String>,
    pub body: String,
}

impl Default for FallbackReply {
    fn default() -> Self {
        Self { status: 503, headers: IndexMap::new(), body: String::new() }
    }
}
