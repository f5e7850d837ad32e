use std::net::IpAddr;
use std::time::Duration;

use crate::headers::is_gateway_owned;
use crate::host::state::{Lines, Message, State};
use crate::{Certificate, Failure, Reply};

/// A request, and what the upstream would do with it: by default, answer an empty 200.
///
/// It comes from 192.0.2.1, on a listener and a route that are both named `test`. Give bodies
/// plain: nothing is decoded here.
#[derive(Clone, Debug)]
#[must_use]
pub struct Exchange {
    pub(super) start: State,
    pub(super) server_url: String,
    pub(super) upstream_answer: Message,
    pub(super) upstream_failure: Option<Failure>,
    pub(super) upstream_delay: Duration,
    pub(super) client_leaves: bool,
}

impl Exchange {
    /// A request for a URL, or for a path and query on `http://example.test`.
    pub fn new(method: &str, target: &str) -> Self {
        let (target, query) = match target.split_once('?') {
            Some((target, query)) => (target, Some(query.to_owned())),
            None => (target, None),
        };
        let (scheme, (host, path)) = match target.split_once("://") {
            Some((scheme, rest)) if !target.starts_with('/') => {
                (scheme, rest.find('/').map_or((rest, "/"), |slash| rest.split_at(slash)))
            }
            _ => ("http", ("example.test", target)),
        };
        let start = State {
            method: method.into(),
            scheme: scheme.into(),
            host: host.into(),
            path: path.into(),
            query,
            route_name: "test".into(),
            address: Some("192.0.2.1".into()),
            ..State::default()
        };
        let upstream_answer = Message { status: 200, ..Message::default() };
        Self {
            start,
            server_url: "http://upstream.test".into(),
            upstream_answer,
            upstream_failure: None,
            upstream_delay: Duration::ZERO,
            client_leaves: false,
        }
    }

    /// A GET request.
    pub fn get(target: &str) -> Self {
        Self::new("GET", target)
    }

    /// A POST request.
    pub fn post(target: &str) -> Self {
        Self::new("POST", target)
    }

    /// Adds a request header. As in the gateway, filters see no `host` or hop-by-hop header.
    pub fn header(mut self, name: &str, value: impl Into<Vec<u8>>) -> Self {
        add_line(&mut self.start.request.headers, name, value.into());
        self
    }

    /// Sets the request's body.
    pub fn body(self, content: impl Into<Vec<u8>>) -> Self {
        self.chunks([content])
    }

    /// Sets the request's body, as the pieces that `transform` reads.
    pub fn chunks(mut self, chunks: impl IntoIterator<Item = impl Into<Vec<u8>>>) -> Self {
        self.start.request.chunks = chunks.into_iter().map(Into::into).collect();
        self
    }

    /// Adds a request trailer.
    pub fn trailer(mut self, name: &str, value: impl Into<Vec<u8>>) -> Self {
        add_line(&mut self.start.request.trailers, name, value.into());
        self
    }

    /// Adds a capture, spelled as in the URL.
    pub fn capture(mut self, name: &str, raw: &str) -> Self {
        self.start.captures.push((name.into(), raw.into()));
        self
    }

    /// Adds an attribute, as an earlier filter would.
    pub fn attribute(mut self, name: &str, value: &str) -> Self {
        self.start.attributes.insert(name.into(), value.into());
        self
    }

    /// Names the route.
    pub fn route_name(mut self, name: &str) -> Self {
        self.start.route_name = name.into();
        self
    }

    /// Sets the client's address. None is a Unix socket.
    pub fn client_address(mut self, address: Option<IpAddr>) -> Self {
        self.start.address = address.map(|address| address.to_string());
        self
    }

    /// Has the client show a certificate.
    pub fn client_certificate(mut self, certificate: Certificate) -> Self {
        self.start.certificate = Some(certificate);
        self
    }

    /// Sets the URL of the server that gets the request, which is otherwise `http://upstream.test`.
    pub fn server_url(mut self, url: &str) -> Self {
        self.server_url = url.into();
        self
    }

    /// Sets the status of the upstream's response.
    pub fn upstream_status(mut self, status: u16) -> Self {
        self.upstream_answer.status = status;
        self
    }

    /// Adds a header to the upstream's response.
    pub fn upstream_header(mut self, name: &str, value: impl Into<Vec<u8>>) -> Self {
        add_line(&mut self.upstream_answer.headers, name, value.into());
        self
    }

    /// Sets the body of the upstream's response.
    pub fn upstream_body(self, content: impl Into<Vec<u8>>) -> Self {
        self.upstream_chunks([content])
    }

    /// Sets the body of the upstream's response, as the pieces that `transform` reads.
    pub fn upstream_chunks(mut self, chunks: impl IntoIterator<Item = impl Into<Vec<u8>>>) -> Self {
        self.upstream_answer.chunks = chunks.into_iter().map(Into::into).collect();
        self
    }

    /// Adds a trailer to the upstream's response.
    pub fn upstream_trailer(mut self, name: &str, value: impl Into<Vec<u8>>) -> Self {
        add_line(&mut self.upstream_answer.trailers, name, value.into());
        self
    }

    /// Has the upstream take this long. It moves the harness's clock, and no real time passes.
    pub fn upstream_delay(mut self, delay: Duration) -> Self {
        self.upstream_delay = delay;
        self
    }

    /// Makes forwarding fail, for example with `upstream_timeout` and 504.
    pub fn upstream_failure(mut self, kind: &str, status: u16) -> Self {
        let message = "the upstream failed".to_owned();
        self.upstream_failure = Some(Failure { kind: kind.into(), status, message });
        self
    }

    /// Has the client leave while the upstream is at work. Only `end` runs after that.
    pub fn client_leaves(mut self) -> Self {
        self.client_leaves = true;
        self
    }

    /// Answers one of the filter's own calls to this upstream. Answers are used once each, in
    /// order, and a call that finds none fails with `upstream_unreachable`.
    pub fn call_answer(mut self, upstream: &str, answer: Reply) -> Self {
        self.start.answers.push((upstream.into(), Ok(answer)));
        self
    }

    /// As [`call_answer`](Self::call_answer), but the call fails, for example with
    /// `upstream_timeout`.
    pub fn call_failure(mut self, upstream: &str, kind: &str) -> Self {
        self.start.answers.push((upstream.into(), Err(kind.into())));
        self
    }
}

fn add_line(lines: &mut Lines, name: &str, value: Vec<u8>) {
    let name = name.to_ascii_lowercase();
    if name == "content-length" || !is_gateway_owned(&name) {
        lines.push((name, value));
    }
}
