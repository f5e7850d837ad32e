//! One address of an upstream: its health, and its connections.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use http::{HeaderValue, Method, uri::PathAndQuery};

use super::{
    Delivery, Outcome, Requester, Shared, Timeouts, affinity,
    balance::{self, Candidate},
    blame,
    connections::Connections,
    dispatch::Dispatch,
    health::{Health, verdict},
    login, now,
    upload::Upload,
};
use crate::{
    config::{self, Balance, HealthCheck, ServerUrl},
    exchange::{Body, RequestHead, ServerNames, own_headers},
    observe::trace::{Scope, Span, method_name},
    transport::{Detour, Endpoint, Peer},
};

/// A server's place in its upstream.
#[derive(Debug, Clone, PartialEq)]
pub struct Posting {
    /// The entry of `servers` that it comes from.
    pub member: usize,
    pub endpoint: Endpoint,
    pub priority: u16,
    pub weight: u32,
}

pub struct Server {
    /// Unique in the process.
    pub id: usize,
    pub posting: Posting,
    pub health: Health,
    pub connections: Connections,
    names: Arc<ServerNames>,
    host: HeaderValue,
    identity: u64,
    /// Each request under way holds a copy, if the balancer wants to know.
    requests: Arc<()>,
}

impl Server {
    pub fn new(url: &ServerUrl, posting: Posting, shared: &Arc<Shared>) -> Arc<Self> {
        static NEXT_ID: AtomicUsize = AtomicUsize::new(0);
        let shown = shared.dialer.redact(url);
        let name = match &posting.endpoint {
            Endpoint::Address(address) if url.host.parse() != Ok(address.ip()) => {
                format!("{shown} ({address})")
            }
            _ => shown,
        };
        let peer = Arc::new(Peer {
            name: name.into(),
            url: url.clone(),
            endpoint: posting.endpoint.clone(),
            detour: Detour::default(),
        });
        Arc::new(Self {
            id: NEXT_ID.fetch_add(1, Relaxed),
            health: Health::default(),
            names: Arc::new(ServerNames {
                upstream: shared.dialer.observer.upstream.clone(),
                url: url.to_string(),
                shown: peer.name.clone(),
            }),
            connections: Connections::new(peer, shared.clone(), shared.config.pool),
            host: HeaderValue::from_str(url.authority.as_str())
                .unwrap_or(HeaderValue::from_static("")),
            identity: balance::hash(format!("{}{}", posting.endpoint, url.prefix).as_bytes()),
            requests: Arc::default(),
            posting,
        })
    }

    pub fn name(&self) -> &Arc<str> {
        &self.names.shown
    }

    /// One attempt. With `fresh`, it does not trust a connection that has been idle.
    pub async fn send(&self, delivery: &Delivery<'_>, fresh: bool) -> Outcome {
        let config = &self.connections.shared.config;
        let (is_login, wants_websocket) = delivery.requester.attempt(&self.names, |head| {
            (login::is_attempted(&head.headers), head.wants_websocket)
        });
        let traced = delivery.trace.map(|trace| self.begin_span(trace, delivery.requester));
        let mut dispatch = self.dispatch(delivery, fresh);
        dispatch.websocket = delivery.requester.exchange().filter(|_| wants_websocket);
        if config.balance == Balance::LeastRequests {
            dispatch.held = Some(self.requests.clone());
        }
        if let Some((_, head)) = &traced {
            dispatch.head = Requester::Filter(head);
        }
        let outcome = if is_login || self.connections.shared.has_logins.load(Relaxed) {
            Box::pin(affinity::send(self, &mut dispatch)).await
        } else {
            self.connections.send(&dispatch).await
        };
        drop(dispatch);
        let outcome = outcome
            .map_err(|failure| blame::assign(failure, delivery, self.connections.is_multiplexed()));
        if let Some((span, _)) = traced {
            end_span(span, &outcome);
        }
        if let Some(ejection) = &config.ejection.0 {
            match verdict(&outcome, &ejection.statuses) {
                Some(true) => self.health.note_success(),
                Some(false) if self.health.note_failure(ejection, now()) => {
                    tracing::warn!(
                        upstream = self.upstream(),
                        server = &**self.name(),
                        "ejected for {}",
                        ejection.duration
                    );
                }
                _ => {}
            }
        }
        outcome
    }

    /// With a copy of the head that names the span.
    fn begin_span(&self, trace: &Scope, requester: Requester) -> (Box<Span>, Box<RequestHead>) {
        let mut head = Box::new(requester.inspect(RequestHead::clone));
        let mut span = trace.call(format!("{} {}", method_name(&head.method), self.upstream()));
        span.set_method(&head.method);
        // Unless the URL is a secret.
        if self.name().starts_with(&self.names.url) {
            let url = &self.connections.peer.url;
            span.set_text("server.address", &url.host);
            span.set_number("server.port", url.port.into());
        }
        span.set_text("witgate.upstream", self.upstream());
        span.set_text("witgate.server", self.name());
        span.propagate(&mut head.headers);
        (span, head)
    }

    fn dispatch<'a>(&'a self, delivery: &'a Delivery<'a>, fresh: bool) -> Dispatch<'a> {
        Dispatch {
            delivery,
            head: delivery.requester,
            authority: &self.host,
            prefix: &self.connections.peer.url.prefix,
            fresh,
            held: None,
            websocket: None,
        }
    }

    pub async fn check(&self, policy: &HealthCheck) {
        let late = |_| format!("no answer within {}", policy.timeout);
        let result = tokio::time::timeout(policy.timeout.0, self.probe(policy))
            .await
            .map_err(late)
            .flatten();
        let (upstream, server) = (self.upstream(), &**self.name());
        match (self.health.note_check(result.is_ok(), policy), result) {
            (true, Ok(())) => tracing::info!(upstream, server, "healthy again"),
            (true, Err(reason)) => tracing::warn!(upstream, server, "unhealthy: {reason}"),
            (false, _) => {}
        }
    }

    /// On a connection of its own, so that a full pool does not look like a dead server.
    async fn probe(&self, policy: &HealthCheck) -> Result<(), String> {
        let Connections { peer, shared, .. } = &self.connections;
        let unpooled = config::Pool { enabled: false, ..config::Pool::default() };
        let connections = Connections::new(peer.clone(), shared.clone(), unpooled);
        let Some(target) = policy.path.as_ref().and_then(|path| PathAndQuery::try_from(path).ok())
        else {
            return connections.open_spare().await.map_err(|failure| failure.to_string());
        };
        let host = policy.host.as_ref().and_then(|host| HeaderValue::try_from(host).ok());
        let head = RequestHead {
            method: Method::GET,
            target,
            headers: own_headers::with_agent(&policy.headers),
            host,
            accepts_trailers: false,
            wants_websocket: false,
            forwarding: None,
        };
        let timeouts = Timeouts { response: policy.timeout.0, idle: policy.timeout.0 };
        let delivery = Delivery {
            requester: Requester::Filter(&head),
            upload: Upload::new(Body::empty(), None),
            timeouts,
            trace: None,
        };
        let outcome = connections.send(&self.dispatch(&delivery, true)).await;
        match outcome.map_err(|failure| failure.to_string())? {
            (head, _) if policy.statuses.include(head.status) => Ok(()),
            (head, _) => Err(format!("it answered {}", head.status)),
        }
    }

    fn upstream(&self) -> &str {
        &self.connections.shared.dialer.observer.upstream
    }
}

fn end_span(mut span: Box<Span>, outcome: &Outcome) {
    match outcome {
        Ok((head, _)) => {
            span.set_number("http.response.status_code", head.status.as_u16().into());
            if head.status.as_u16() >= 400 {
                span.fail(head.status.as_str(), "");
            }
        }
        Err(failure) => span.fail(failure.kind.name(), &failure.message),
    }
}

impl Candidate for Arc<Server> {
    fn weight(&self) -> u32 {
        self.posting.weight
    }

    fn load(&self) -> usize {
        Arc::strong_count(&self.requests) - 1
    }

    fn identity(&self) -> u64 {
        self.identity
    }
}
