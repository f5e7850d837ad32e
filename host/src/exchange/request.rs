//! A request's head, as it goes to an upstream.

use std::sync::Arc;

use http::{HeaderMap, HeaderName, HeaderValue, Method, uri::PathAndQuery};

use super::{Forwarding, headers::Extent};

#[derive(Clone)]
pub struct RequestHead {
    pub method: Method,
    pub target: PathAndQuery,
    /// Without `Host`, the hop-by-hop headers, and those in `forwarding`. Where the name is an
    /// operator's or a filter's choice, use the methods below.
    pub headers: HeaderMap,
    /// Kept apart, since adding them to the map would be a tenth of a request's work.
    pub forwarding: Option<Arc<Forwarding>>,
    /// The `Host` to send instead of the server's own.
    pub host: Option<HeaderValue>,
    /// The client sent `TE: trailers`.
    pub accepts_trailers: bool,
    /// The client asked to switch to WebSocket.
    pub wants_websocket: bool,
}

impl RequestHead {
    pub fn new(method: Method, target: PathAndQuery, headers: HeaderMap) -> Self {
        Self {
            method,
            target,
            headers,
            forwarding: None,
            host: None,
            accepts_trailers: false,
            wants_websocket: false,
        }
    }

    fn forwarding_lines(&self) -> &[(HeaderName, HeaderValue)] {
        self.forwarding.as_ref().map_or(&[], |forwarding| &forwarding.lines)
    }

    fn forwarding_value(&self, name: &HeaderName) -> Option<&HeaderValue> {
        self.forwarding_lines().iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }

    pub fn header(&self, name: &HeaderName) -> Option<&HeaderValue> {
        self.headers.get(name).or_else(|| self.forwarding_value(name))
    }

    pub fn each_value(&self, name: &HeaderName, mut visit: impl FnMut(&HeaderValue)) {
        match self.headers.get(name) {
            Some(only) if self.headers.len() == self.headers.keys_len() => visit(only),
            Some(_) => self.headers.get_all(name).iter().for_each(visit),
            None => self.forwarding_value(name).into_iter().for_each(visit),
        }
    }

    pub fn lines(&self) -> impl Iterator<Item = (&HeaderName, &HeaderValue)> {
        self.headers.iter().chain(self.forwarding_lines().iter().map(|(name, value)| (name, value)))
    }

    /// Of the lines that `headers` lacks.
    pub fn forwarding_extent(&self) -> Extent {
        let extent = |it: &Forwarding| Extent { lines: it.lines.len(), bytes: it.text.len() };
        self.forwarding.as_deref().map(extent).unwrap_or_default()
    }

    pub fn extent(&self) -> Extent {
        Extent::of(&self.headers) + self.forwarding_extent()
    }

    /// The map, with any line of this name in it.
    pub fn headers_with(&mut self, name: &HeaderName) -> &mut HeaderMap {
        if self.forwarding_value(name).is_some() { self.all_headers() } else { &mut self.headers }
    }

    /// The map, with every line in it.
    pub fn all_headers(&mut self) -> &mut HeaderMap {
        if let Some(forwarding) = self.forwarding.take() {
            for (name, value) in &forwarding.lines {
                self.headers.insert(name.clone(), value.clone());
            }
        }
        &mut self.headers
    }
}
