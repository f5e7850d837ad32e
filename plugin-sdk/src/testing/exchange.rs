use std::net::IpAddr;

use crate::headers::is_gateway_owned;
use crate::host::state::{Message, State};
use crate::{Certificate, Failure};

/// A request, and what the upstream would do with it: by default, answer an empty 200.
///
/// It comes from 192.0.2.1, on a listener and a route that are both named `test`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Exchange {
    pub(super) start: State,
    pub(super) upstream_answer: Message,
    pub(super) upstream_failure: Option<Failure>,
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
        Self { start, upstream_answer, upstream_failure: None }
    }

    /// A GET request.
    pub fn get(target: &str) -> Self {
        Self::new("GET", target)
    }

    /// Adds a request header. As in the gateway, filters see no `host` or hop-by-hop header.
    pub fn header(mut self, name: &str, value: impl Into<Vec<u8>>) -> Self {
        add_line(&mut self.start.request, name, value.into());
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

    /// Sets the status of the upstream's response.
    pub fn upstream_status(mut self, status: u16) -> Self {
        self.upstream_answer.status = status;
        self
    }

    /// Adds a header to the upstream's response.
    pub fn upstream_header(mut self, name: &str, value: impl Into<Vec<u8>>) -> Self {
        add_line(&mut self.upstream_answer, name, value.into());
        self
    }

    /// Sets the body of the upstream's response.
    pub fn upstream_body(mut self, content: impl Into<Vec<u8>>) -> Self {
        self.upstream_answer.body = content.into();
        self
    }

    /// Makes forwarding fail, for example with `upstream_timeout` and 504.
    pub fn upstream_failure(mut self, kind: &str, status: u16) -> Self {
        let message = "the upstream failed".to_owned();
        self.upstream_failure = Some(Failure { kind: kind.into(), status, message });
        self
    }
}

fn add_line(message: &mut Message, name: &str, value: Vec<u8>) {
    let name = name.to_ascii_lowercase();
    if name == "content-length" || !is_gateway_owned(&name) {
        message.headers.push((name, value));
    }
}
