//! How the gateway tells a gRPC client that its call has failed.

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header::CONTENT_TYPE};

use super::{Body, ResponseHead, headers};

const STATUS: HeaderName = HeaderName::from_static("grpc-status");
const MESSAGE: HeaderName = HeaderName::from_static("grpc-message");

pub const CANCELLED: u16 = 1;
pub const PERMISSION_DENIED: u16 = 7;
pub const RESOURCE_EXHAUSTED: u16 = 8;
pub const INTERNAL: u16 = 13;
pub const UNAVAILABLE: u16 = 14;

/// The message's type, if that is gRPC or gRPC-Web.
pub fn content_type(message: &HeaderMap) -> Option<&HeaderValue> {
    message.get(CONTENT_TYPE).filter(|value| value.as_bytes().starts_with(b"application/grpc"))
}

/// Whether a response will give its status in trailers. gRPC-Web gives it in the body.
pub fn ends_in_trailers(response: &ResponseHead) -> bool {
    let is_native = |value: &HeaderValue| !value.as_bytes().starts_with(b"application/grpc-web");
    response.status == StatusCode::OK && content_type(&response.headers).is_some_and(is_native)
}

pub fn status(code: u16, message: &'static str) -> HeaderMap {
    HeaderMap::from_iter([(STATUS, code.into()), (MESSAGE, HeaderValue::from_static(message))])
}

/// Restates a plain HTTP refusal as a trailers-only response, if the request was a gRPC call.
/// Its headers become metadata, and a status that it already has stands.
pub fn restate_refusal(request: &HeaderMap, head: &mut ResponseHead, body: &mut Body) {
    let Some(content_type) = content_type(request).filter(|_| !head.status.is_success()) else {
        return;
    };
    headers::forget_body(&mut head.headers);
    head.headers.insert(CONTENT_TYPE, content_type.clone());
    if !head.headers.contains_key(STATUS) {
        let reason = head.status.canonical_reason().unwrap_or("Refused");
        head.headers.extend(status(code_of(head.status), reason));
    }
    (head.status, *body) = (StatusCode::OK, Body::empty());
}

/// gRPC's own table, but a limit is not UNAVAILABLE, which invites clients to retry at once.
fn code_of(status: StatusCode) -> u16 {
    match status.as_u16() {
        401 => 16,
        403 => PERMISSION_DENIED,
        404 => 12,
        408 | 504 => 4,
        413 | 429 => RESOURCE_EXHAUSTED,
        400 | 500 => INTERNAL,
        502 | 503 => UNAVAILABLE,
        _ => 2,
    }
}
