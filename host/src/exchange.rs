//! A request with its response: the vocabulary that every stage of the request path shares.

mod attributes;
mod body;
mod coding;
mod connection;
mod failure;
mod forwarding;
pub mod grpc;
pub mod headers;
mod idle;
pub mod own_headers;
mod request;
mod spellings;
pub mod websocket;

use std::{
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Version, uri::PathAndQuery};
use parking_lot::Mutex;

use crate::observe::trace::Scope;
pub use attributes::Attributes;
pub use body::Body;
pub use coding::Codings;
pub use connection::{ClientCertificate, Connection, Entrance, TlsSession};
pub use failure::{Blame, Failure, FailureKind, Resend, describe};
pub use forwarding::Forwarding;
pub use idle::IdleTimer;
pub use request::RequestHead;
pub use spellings::Written;

/// Shared between the request's task, a running hook, and the report written at the end.
/// The lock is never held across an await.
pub type SharedExchange = Arc<Mutex<Exchange>>;

pub struct Exchange {
    pub arrival: Arrival,
    pub route: Option<Arc<str>>,
    pub captures: Vec<(Arc<str>, String)>,
    pub request: RequestHead,
    pub request_body: Body,
    pub written: Written,
    pub response: Option<ResponseHead>,
    pub response_body: Body,
    /// The server's connection, once it has accepted a WebSocket handshake.
    pub switched: Option<Box<websocket::Switched>>,
    pub attributes: Attributes,
    /// The upstream that a filter chose.
    pub upstream: Option<Arc<str>>,
    /// The server that the latest attempt went to.
    pub server: Option<Arc<ServerNames>>,
    pub attempts: u32,
    /// The span that a filter's own call belongs under.
    pub trace: Option<Box<Scope>>,
    /// The plugin whose filter made the response.
    pub replied_by: Option<Arc<str>>,
    pub failure: Option<Failure>,
    /// Whether each filter of the route takes part, where that has been decided.
    pub verdicts: Vec<Option<bool>>,
    /// Present while it is in a route that another has handed it to.
    pub rerouted: Option<Box<Rerouted>>,
    /// A hook will want the response's head after it has been sent.
    pub keeps_response: bool,
    /// It is a preflight that only a filter may answer.
    pub must_not_forward: bool,
    pub ending: Option<Ending>,
}

pub struct Rerouted {
    /// What the route was matched against.
    pub target: PathAndQuery,
    /// The routes that it came through.
    pub passed: Vec<Arc<str>>,
    /// Their filters that run once for an exchange and have, as plugin and number of the settings.
    pub done: Vec<(Arc<str>, u32)>,
    /// The headers that they reserved, which so hold nothing of the client's.
    pub reserved: Vec<HeaderName>,
}

/// The part of an exchange that belongs to one route, set aside while it is in another.
#[derive(Default)]
pub struct Stay {
    pub route: Option<Arc<str>>,
    pub captures: Vec<(Arc<str>, String)>,
    pub verdicts: Vec<Option<bool>>,
    pub rerouted: Option<Box<Rerouted>>,
}

/// How the request came in. Filters cannot change it.
pub struct Arrival {
    pub time: Instant,
    pub connection: Arc<Connection>,
    pub version: Version,
    pub method: Method,
    pub target: PathAndQuery,
    /// Visible ASCII, or empty if an HTTP/1.0 client sent none.
    pub host: HeaderValue,
    /// As the client sees it, which may be through a trusted proxy.
    pub https: bool,
    pub client: Option<IpAddr>,
    /// The addresses that it claims, as lines of `X-Forwarded-For`, unless the listener trusts
    /// only other peers or other headers.
    pub forwarded_for: Vec<HeaderValue>,
    /// The client holds its body back until it is asked for it.
    pub expects_continue: bool,
    /// Present if there is a body.
    pub body: Option<Arc<BodyProgress>>,
}

/// Apart from the exchange, since a body is read without its lock as well as under it.
#[derive(Default)]
pub struct BodyProgress {
    /// The client has sent all of it.
    pub received: AtomicBool,
    /// How much of it has come.
    pub bytes: AtomicU64,
    /// The response has begun.
    pub answered: AtomicBool,
    /// The headers that filters have set or removed, which no trailer may bring back.
    pub barred_trailers: Mutex<Vec<HeaderName>>,
}

pub struct ServerNames {
    pub upstream: Arc<str>,
    pub url: String,
    /// For logs, so without what came from a secret.
    pub shown: Arc<str>,
}

#[derive(Clone, Copy)]
pub struct Ending {
    pub elapsed: Duration,
    pub bytes_sent: u64,
}

#[derive(Clone)]
pub struct ResponseHead {
    pub status: StatusCode,
    pub headers: HeaderMap,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Side {
    Request,
    Response,
}

impl Side {
    pub fn pick<T>(self, request: T, response: T) -> T {
        if self == Self::Request { request } else { response }
    }

    pub fn too_large(self) -> FailureKind {
        self.pick(FailureKind::BodyTooLarge, FailureKind::ResponseTooLarge)
    }
}

impl Exchange {
    pub fn new(arrival: Arrival, request: RequestHead, request_body: Body) -> Self {
        Self {
            arrival,
            route: None,
            captures: Vec::new(),
            request,
            request_body,
            written: Written::default(),
            response: None,
            response_body: Body::empty(),
            switched: None,
            attributes: Attributes::default(),
            upstream: None,
            server: None,
            attempts: 0,
            trace: None,
            replied_by: None,
            failure: None,
            verdicts: Vec::new(),
            rerouted: None,
            keeps_response: false,
            must_not_forward: false,
            ending: None,
        }
    }

    pub fn swap_stay(&mut self, other: &mut Stay) {
        std::mem::swap(&mut self.route, &mut other.route);
        std::mem::swap(&mut self.captures, &mut other.captures);
        std::mem::swap(&mut self.verdicts, &mut other.verdicts);
        std::mem::swap(&mut self.rerouted, &mut other.rerouted);
    }

    /// One side's map of headers, and its body. The response's are there only once it exists.
    pub fn message(&mut self, side: Side) -> Option<(&mut HeaderMap, &mut Body)> {
        match side {
            Side::Request => Some((&mut self.request.headers, &mut self.request_body)),
            Side::Response => Some((&mut self.response.as_mut()?.headers, &mut self.response_body)),
        }
    }

    /// Whether there is a response or a failure, so that the request goes no further.
    pub fn is_settled(&self) -> bool {
        self.response.is_some() || self.failure.is_some()
    }

    /// Gives a failure that nobody has answered the gateway's own reply.
    pub fn answer_failure(&mut self) {
        if let (None, Some(failure)) = (&self.response, &self.failure) {
            let (head, body) = failure.reply(&self.request.headers);
            self.respond(head, body);
        }
    }

    pub fn respond(&mut self, head: ResponseHead, body: Body) {
        if let Some(upload) = &self.arrival.body {
            upload.answered.store(true, Relaxed);
        }
        self.response = Some(head);
        self.response_body = body;
    }

    /// Records a failure and drops the response that it overtook.
    pub fn fail(&mut self, failure: Failure) {
        self.failure = Some(failure);
        self.drop_response();
    }

    pub fn drop_response(&mut self) {
        self.response = None;
        self.response_body = Body::empty();
        self.replied_by = None;
    }
}

impl Arrival {
    pub fn host(&self) -> &str {
        self.host.to_str().unwrap_or_default()
    }

    pub fn scheme(&self) -> &'static str {
        if self.https { "https" } else { "http" }
    }

    pub fn protocol(&self) -> &'static str {
        match self.version {
            Version::HTTP_10 => "HTTP/1.0",
            Version::HTTP_2 => "HTTP/2",
            Version::HTTP_3 => "HTTP/3",
            _ => "HTTP/1.1",
        }
    }
}

impl ResponseHead {
    pub fn new(status: StatusCode) -> Self {
        Self { status, headers: HeaderMap::new() }
    }
}
