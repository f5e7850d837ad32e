//! One address of an upstream: its health, and its connections.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use http::{HeaderMap, HeaderValue, Method, Request, Uri, header::TE, uri::PathAndQuery};

use super::{
    Delivery, Outcome, Requester, Shared, Timeouts, affinity,
    balance::{self, Candidate},
    blame,
    connections::{Connections, Dispatch},
    health::{Health, verdict},
    login, now,
    upload::Upload,
};
use crate::{
    config::{self, Balance, HealthCheck, ServerUrl},
    exchange::{Body, Failure, FailureKind, RequestHead, ServerNames},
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
        let mut dispatch = self.dispatch(delivery, fresh)?;
        if config.balance == Balance::LeastRequests {
            dispatch.held = Some(self.requests.clone());
        }
        let span = delivery.trace.map(|trace| self.begin_span(trace, &mut dispatch.request));
        let outcome = if self.may_be_pinned(&dispatch) {
            Box::pin(affinity::send(self, delivery.requester, dispatch)).await
        } else {
            self.connections.send(dispatch).await
        };
        let outcome = outcome
            .map_err(|failure| blame::assign(failure, delivery, self.connections.is_multiplexed()));
        if let Some(span) = span {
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

    fn may_be_pinned(&self, dispatch: &Dispatch) -> bool {
        self.connections.shared.has_logins.load(Relaxed)
            || login::is_attempted(dispatch.request.headers())
    }

    fn begin_span<B>(&self, trace: &Scope, request: &mut Request<B>) -> Box<Span> {
        let mut span = trace.call(format!("{} {}", method_name(request.method()), self.upstream()));
        span.set_text("http.request.method", request.method().as_str());
        span.set_text("witgate.upstream", self.upstream());
        span.set_text("witgate.server", self.name());
        span.propagate(request.headers_mut());
        span
    }

    fn dispatch<'a>(
        &self,
        delivery: &'a Delivery<'_>,
        fresh: bool,
    ) -> Result<Box<Dispatch<'a>>, Failure> {
        let RequestHead { method, target, mut headers, host, accepts_trailers, wants_websocket } =
            delivery.requester.head(&self.names);
        let uri = match self.connections.peer.url.prefix.as_str() {
            "" => Uri::from(target),
            prefix => Uri::try_from(format!("{prefix}{target}"))
                .map_err(|error| FailureKind::UriTooLong.because(error))?,
        };
        if accepts_trailers {
            headers.insert(TE, HeaderValue::from_static("trailers"));
        }
        let mut request = Request::new(delivery.upload.attempt());
        (*request.method_mut(), *request.uri_mut(), *request.headers_mut()) =
            (method, uri, headers);
        let host = host.unwrap_or_else(|| self.host.clone());
        Ok(Box::new(Dispatch {
            request,
            host,
            upload: &delivery.upload,
            timeouts: delivery.timeouts,
            fresh,
            held: None,
            websocket: delivery.requester.exchange().filter(|_| wants_websocket),
        }))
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
            headers: HeaderMap::new(),
            host,
            accepts_trailers: false,
            wants_websocket: false,
        };
        let timeouts = Timeouts { response: policy.timeout.0, idle: policy.timeout.0 };
        let delivery = Delivery {
            requester: Requester::Filter(&head),
            upload: Upload::new(Body::empty(), None),
            timeouts,
            trace: None,
        };
        let outcome = async { connections.send(self.dispatch(&delivery, true)?).await }.await;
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
