//! Sending a request to one of a group of servers.
//!
//! From the outside in: a `Target` adds the fallback; an `Upstream` the breaker, retries and
//! the choice of a server; a `Server` its pools.

mod affinity;
mod balance;
mod blame;
mod breaker;
mod connections;
mod directory;
mod dispatch;
mod download;
mod head_size;
mod health;
mod http1;
mod http2;
mod http3;
mod keeper;
mod lifespan;
mod login;
mod multiplex;
mod multiplexers;
mod on_demand;
mod pinned;
mod policy;
mod report;
mod requester;
mod resets;
mod retry;
mod roster;
mod server;
mod target;
mod upload;
mod websocket;
mod window;

use std::{
    sync::{
        Arc, LazyLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use arc_swap::ArcSwap;
use futures_util::FutureExt;
use parking_lot::Mutex;

use crate::{
    config::{self, Stamp, UpstreamFailure},
    exchange::{Body, Failure, FailureKind, RequestHead, Resend, ResponseHead},
    observe::{connections::Observer, trace::Scope},
    transport::Dialer,
};
use balance::Balancer;
use breaker::{Breaker, Owner};
pub use directory::Directory;
pub use keeper::Milestones;
use requester::Requester;
use retry::Tries;
use roster::Roster;
use server::Server;
pub use target::{Overrides, Setback, Target};
use upload::Upload;

type Outcome = Result<(ResponseHead, Body), Failure>;

/// Whatever a request keeps until its response ends.
type Held = Option<Arc<dyn Send + Sync>>;

/// Settings that hold for the whole gateway.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Environment {
    pub workers: usize,
    pub max_header_size: usize,
}

#[derive(Debug, Clone, Copy)]
pub struct Timeouts {
    pub response: Duration,
    pub idle: Duration,
}

/// What all the servers of an upstream have in common.
struct Shared {
    config: config::Upstream,
    environment: Environment,
    dialer: Dialer,
    /// Until a request has carried a login, none need look for a pinned connection.
    has_logins: AtomicBool,
}

pub struct Upstream {
    shared: Arc<Shared>,
    roster: ArcSwap<Roster>,
    balancer: Balancer,
    breaker: Option<Breaker>,
    budget: Mutex<retry::Budget>,
    /// Of its certificates, when they were read.
    stamps: Vec<Stamp>,
}

/// One request on its way.
struct Delivery<'a> {
    requester: Requester<'a>,
    upload: Upload,
    timeouts: Timeouts,
    trace: Option<&'a Scope>,
}

/// The clock that the plain logic in this module is told.
fn now() -> Duration {
    on_clock(tokio::time::Instant::now())
}

fn on_clock(moment: tokio::time::Instant) -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    moment.into_std().saturating_duration_since(*START)
}

fn stamps(config: &config::Upstream) -> Vec<Stamp> {
    config.tls.files().map(|path| Stamp::of(path)).collect()
}

impl Upstream {
    fn new(
        name: &str,
        config: config::Upstream,
        environment: Environment,
    ) -> Result<Self, config::Error> {
        Self::observed_by(Arc::new(Observer::new(name)), config, environment)
    }

    fn observed_by(
        observer: Arc<Observer>,
        config: config::Upstream,
        environment: Environment,
    ) -> Result<Self, config::Error> {
        let (stamps, owner) = (stamps(&config), Owner::Upstream(observer.upstream.to_string()));
        let dialer = Dialer::new(&config, observer)?;
        let shared =
            Arc::new(Shared { config, environment, dialer, has_logins: AtomicBool::new(false) });
        Ok(Self {
            roster: ArcSwap::from_pointee(Roster::of_fixed_members(&shared)),
            balancer: Balancer::new(&shared.config.balance, environment.workers),
            breaker: shared
                .config
                .breaker
                .0
                .as_ref()
                .map(|config| Breaker::new(owner, config, None)),
            budget: Mutex::default(),
            stamps,
            shared,
        })
    }

    fn is_made_from(&self, config: &config::Upstream, environment: Environment) -> bool {
        self.shared.config == *config
            && self.shared.environment == environment
            && self.stamps == stamps(config)
    }

    pub fn config(&self) -> &config::Upstream {
        &self.shared.config
    }

    pub fn observer(&self) -> &Observer {
        &self.shared.dialer.observer
    }

    /// A filter's own call. It gets no fallback, which could pass for the service's consent.
    pub async fn call(
        &self,
        head: &RequestHead,
        body: Body,
        timeouts: Timeouts,
        trace: Option<&Scope>,
    ) -> Outcome {
        let policy = self.policy();
        let upload = Upload::new(body, policy.retry);
        self.send(&Delivery { requester: Requester::Filter(head), upload, timeouts, trace }, policy)
            .await
    }

    /// Moves on from a connection that cannot be made, or that breaks before any answer.
    /// `tried` lists the servers to avoid while there are others.
    async fn reach_a_server(&self, delivery: &Delivery<'_>, tried: &mut Vec<usize>) -> Outcome {
        let mut server =
            self.choose(delivery.requester, tried).inspect_err(|failure| self.count(failure))?;
        let mut tries = Tries::default();
        loop {
            let fresh = tries.have_met_stale_connection();
            let failure = match server.send(delivery, fresh).await {
                Ok((head, body)) => {
                    if !head.status.is_success() {
                        tried.push(server.id);
                    }
                    return Ok((head, body));
                }
                Err(failure) => failure,
            };
            self.count(&failure);
            // One stale connection says nothing against its server, which a hash may call for.
            if fresh || !failure.stale_connection {
                tried.push(server.id);
            }
            let may_go_on = tries.allow_another(&failure, &delivery.requester.method());
            // Only a connection that had gone stale earns its server a second try.
            let is_worth_trying =
                |next: &Arc<Server>| !tried.contains(&next.id) || failure.stale_connection;
            match may_go_on.then(|| self.choose(delivery.requester, tried).ok()).flatten() {
                Some(next) if is_worth_trying(&next) && delivery.upload.rewind() => server = next,
                _ => return Err(failure),
            }
        }
    }

    fn choose(&self, requester: Requester, tried: &[usize]) -> Result<Arc<Server>, Failure> {
        let roster = self.roster.load();
        if self.shared.has_logins.load(Relaxed)
            && let Some(server) = affinity::pinned_server(requester, &roster)
        {
            return Ok(server.clone());
        }
        let key = self.balancer.key().and_then(|key| requester.hash(key));
        let chosen = roster.choose(&self.balancer, key, tried);
        chosen.cloned().ok_or_else(|| roster.why_none().with_resend(Resend::Safe))
    }

    fn count(&self, failure: &Failure) {
        if failure.kind.is_upstreams() {
            self.observer().count_error(failure.kind.name());
        }
    }
}

fn is_among(failure: &Failure, listed: &[UpstreamFailure]) -> bool {
    let kind = |listed: &UpstreamFailure| match listed {
        UpstreamFailure::UpstreamUnreachable => FailureKind::UpstreamUnreachable,
        UpstreamFailure::ConnectTimeout => FailureKind::ConnectTimeout,
        UpstreamFailure::UpstreamBroken => FailureKind::UpstreamBroken,
        UpstreamFailure::UpstreamTimeout => FailureKind::UpstreamTimeout,
        UpstreamFailure::NoHealthyServer => FailureKind::NoHealthyServer,
        UpstreamFailure::UpstreamBusy => FailureKind::UpstreamBusy,
        UpstreamFailure::BreakerOpen => FailureKind::BreakerOpen,
    };
    listed.iter().any(|listed| kind(listed) == failure.kind)
}

/// A short body that has already arrived is read, which saves its connection.
fn discard(outcome: Outcome) {
    if let Ok((_, mut body)) = outcome {
        let _ = body.gather(16 << 10).now_or_never();
    }
}
