//! Takes back a failed hook's edits, for `on_failure: skip`.

use std::sync::Arc;

use crate::exchange::{Attributes, Body, Exchange, RequestHead, ResponseHead, Side, Written};

pub struct Undo {
    request: RequestHead,
    written: Written,
    response: Option<ResponseHead>,
    attributes: Attributes,
    upstream: Option<Arc<str>>,
    replied_by: Option<Arc<str>>,
    /// A body cannot be copied, so it is kept when the hook displaces it.
    request_body: Option<Body>,
    response_body: Option<Body>,
}

impl Undo {
    pub fn begin(exchange: &Exchange) -> Self {
        Self {
            request: exchange.request.clone(),
            written: exchange.written.clone(),
            response: exchange.response.clone(),
            attributes: exchange.attributes.clone(),
            upstream: exchange.upstream.clone(),
            replied_by: exchange.replied_by.clone(),
            request_body: None,
            response_body: None,
        }
    }

    pub fn keep(&mut self, side: Side, displaced: Body) {
        match side {
            Side::Request => self.request_body.get_or_insert(displaced),
            Side::Response => self.response_body.get_or_insert(displaced),
        };
    }

    pub fn apply(self, exchange: &mut Exchange) {
        exchange.request = self.request;
        exchange.written = self.written;
        exchange.response = self.response;
        exchange.attributes = self.attributes;
        exchange.upstream = self.upstream;
        exchange.replied_by = self.replied_by;
        if let Some(body) = self.request_body {
            exchange.request_body = body;
        }
        if let Some(body) = self.response_body {
            exchange.response_body = body;
        }
    }
}
