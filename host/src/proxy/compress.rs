//! Whether a response is compressed, and what that does to its headers.

mod accept;
mod encoder;
mod stream;

use http::{HeaderMap, HeaderValue, Method, StatusCode, header::*};
use http_body::Body as _;

use crate::{
    config::{Compress, Encoding},
    exchange::{Body, Exchange, grpc, headers},
};
use encoder::Encoder;

/// A route's settings, with what one client can decode.
pub struct Compression<'a> {
    settings: &'a Compress,
    encoding: Option<Encoding>,
}

impl<'a> Compression<'a> {
    /// To be called before the filters, which may hide `Accept-Encoding` from the upstream.
    pub fn negotiate(settings: &'a Compress, request: &HeaderMap) -> Self {
        let encoding = accept::choose(request, &settings.encodings);
        Self { settings, encoding: encoding.filter(|_| !forbids_transform(request)) }
    }

    pub fn apply(self, exchange: &mut Exchange) {
        let Exchange { arrival, request, response: Some(head), response_body: body, .. } = exchange
        else {
            return;
        };
        let (status, headers) = (head.status, &mut head.headers);
        if headers.contains_key(CONTENT_ENCODING)
            || forbids_transform(headers)
            || grpc::content_type(headers).is_some()
        {
            return;
        }
        let is_compressible = self.is_compressible(headers);
        if status == StatusCode::NOT_MODIFIED && is_compressible != Some(false) {
            return agree_with_stored(headers, &request.headers);
        }
        let is_head = arrival.method == Method::HEAD;
        if is_compressible != Some(true) || status.is_informational() {
            return;
        }
        if status == StatusCode::PARTIAL_CONTENT {
            return vary(headers);
        }
        if status == StatusCode::NO_CONTENT || self.is_small(headers, body, is_head) {
            return;
        }
        vary(headers);
        let Some(encoding) = self.encoding else { return };
        let etag = headers.get(ETAG).and_then(weakened);
        headers::forget_body(headers);
        headers.extend(etag.map(|etag| (ETAG, etag)));
        headers.insert(CONTENT_ENCODING, HeaderValue::from_static(encoding.name()));
        let plain = body.take();
        if !is_head {
            *body = stream::compress(plain, Encoder::new(encoding, self.settings.level));
        }
    }

    /// None if the response does not say its type.
    fn is_compressible(&self, response: &HeaderMap) -> Option<bool> {
        let content_type = String::from_utf8_lossy(response.get(CONTENT_TYPE)?.as_bytes());
        let media_type = content_type.split(';').next()?.trim().to_ascii_lowercase();
        Some(self.settings.types.iter().any(|range| range.includes(&media_type)))
    }

    /// A stream of unknown length is never small: waiting to find out would hold it back.
    fn is_small(&self, response: &HeaderMap, body: &Body, is_head: bool) -> bool {
        let length = body.size_hint().exact().filter(|length| !is_head || *length > 0);
        let length = length.or_else(|| headers::content_length(response));
        length.is_some_and(|length| length < self.settings.min_size.0.max(1))
    }
}

fn forbids_transform(message: &HeaderMap) -> bool {
    headers::has_item(message, &CACHE_CONTROL, "no-transform")
}

fn vary(response: &mut HeaderMap) {
    if !["accept-encoding", "*"].iter().any(|name| headers::has_item(response, &VARY, name)) {
        response.append(VARY, HeaderValue::from_static("Accept-Encoding"));
    }
}

/// A cache copies a 304's headers over those that it has stored, and finds them by their tag.
fn agree_with_stored(response: &mut HeaderMap, request: &HeaderMap) {
    vary(response);
    if let Some(weak) = response.get(ETAG).and_then(weakened)
        && headers::items(request, &IF_NONE_MATCH).any(|stored| stored == weak.as_bytes())
    {
        response.insert(ETAG, weak);
    }
}

fn weakened(etag: &HeaderValue) -> Option<HeaderValue> {
    let opaque = etag.as_bytes().strip_prefix(b"W/").unwrap_or(etag.as_bytes());
    HeaderValue::from_bytes(&[b"W/", opaque].concat()).ok()
}
