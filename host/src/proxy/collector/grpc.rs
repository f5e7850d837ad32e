//! An export as a gRPC call.

use std::io::Read;

use bytes::{BufMut, Bytes, BytesMut};
use flate2::read::GzDecoder;
use http::{
    HeaderMap, HeaderValue, StatusCode,
    header::{CONTENT_ENCODING, CONTENT_TYPE},
};
use opentelemetry_http::HttpError;

use super::MAX_ANSWER_BYTES;

pub const PATH: &str = "/opentelemetry.proto.collector.trace.v1.TraceService/Export";

/// Turns an export over HTTP into a call, and returns its body.
pub fn request(headers: &mut HeaderMap, content: &[u8]) -> Result<Bytes, HttpError> {
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    let coding = headers.remove(CONTENT_ENCODING);
    let mut framed = BytesMut::with_capacity(content.len() + 5);
    framed.put_u8(coding.is_some().into());
    framed.put_u32(content.len().try_into()?);
    framed.put_slice(content);
    headers.extend(coding.map(|coding| (http::HeaderName::from_static("grpc-encoding"), coding)));
    Ok(framed.freeze())
}

/// The message in a response's body. A server may compress it as the request was.
pub fn message(body: &[u8]) -> Option<Bytes> {
    let ([is_compressed, ..], message) = body.split_first_chunk::<5>()?;
    if *is_compressed == 0 {
        return Some(Bytes::copy_from_slice(message));
    }
    let mut plain = Vec::new();
    GzDecoder::new(message).take(MAX_ANSWER_BYTES as u64).read_to_end(&mut plain).ok()?;
    Some(plain.into())
}

/// The exporter knows HTTP's statuses, and which of them are worth another try.
pub fn status(fields: &HeaderMap) -> StatusCode {
    match fields.get("grpc-status").map(HeaderValue::as_bytes) {
        Some(b"0") => StatusCode::OK,
        Some(b"1" | b"4" | b"10" | b"11" | b"14" | b"15") => StatusCode::SERVICE_UNAVAILABLE,
        Some(b"7") => StatusCode::FORBIDDEN,
        Some(b"12") => StatusCode::NOT_IMPLEMENTED,
        Some(b"16") => StatusCode::UNAUTHORIZED,
        _ => StatusCode::BAD_REQUEST,
    }
}
