//! Writes an HTTP/1.1 request as bytes. Plain logic, with no I/O.
//!
//! The framing headers come from the body itself, so that the two cannot disagree.

use std::io::Write;

use http::{HeaderMap, HeaderName, Method, header};

pub const CHUNK_END: &[u8] = b"\r\n";

pub struct Head<'a> {
    pub method: &'a Method,
    /// The server's own path, and then the request's with its query.
    pub target: [&'a str; 2],
    pub host: &'a [u8],
    /// Without `Host` and the hop-by-hop headers.
    pub headers: &'a HeaderMap,
    /// More of them, already written.
    pub ready_lines: &'a [u8],
    /// None for a chunked body.
    pub length: Option<u64>,
    pub accepts_trailers: bool,
    pub afterwards: Afterwards,
}

/// What is to become of the connection.
#[derive(Clone, Copy, PartialEq)]
pub enum Afterwards {
    KeepAlive,
    Close,
    WebSocket,
}

pub fn head(out: &mut Vec<u8>, head: &Head) {
    out.extend_from_slice(head.method.as_str().as_bytes());
    out.push(b' ');
    out.extend_from_slice(head.target[0].as_bytes());
    out.extend_from_slice(head.target[1].as_bytes());
    out.extend_from_slice(b" HTTP/1.1\r\nhost: ");
    out.extend_from_slice(head.host);
    out.extend_from_slice(b"\r\n");
    let mut says_length = false;
    for (name, value) in head.headers {
        if name == header::CONTENT_LENGTH {
            says_length = true;
        } else {
            line(out, name.as_str(), value.as_bytes());
        }
    }
    out.extend_from_slice(head.ready_lines);
    match head.length {
        // Some servers refuse a POST that does not say its length, as HTTP/2 clients need not.
        Some(0)
            if !says_length
                && !matches!(*head.method, Method::POST | Method::PUT | Method::PATCH) => {}
        Some(length) => line(out, "content-length", itoa::Buffer::new().format(length).as_bytes()),
        None => line(out, "transfer-encoding", b"chunked"),
    }
    if head.accepts_trailers {
        line(out, "te", b"trailers");
    }
    match head.afterwards {
        Afterwards::KeepAlive => {}
        Afterwards::Close => line(out, "connection", b"close"),
        Afterwards::WebSocket => {
            line(out, "connection", b"Upgrade");
            line(out, "upgrade", b"websocket");
        }
    }
    out.extend_from_slice(b"\r\n");
}

fn line(out: &mut Vec<u8>, name: &str, value: &[u8]) {
    out.extend_from_slice(name.as_bytes());
    out.extend_from_slice(b": ");
    out.extend_from_slice(value);
    out.extend_from_slice(b"\r\n");
}

/// `size` must not be 0, which would end the body.
pub fn chunk_start(out: &mut Vec<u8>, size: usize) {
    // Writing to a `Vec` cannot fail.
    let _ = write!(out, "{size:X}\r\n");
}

/// The trailers that a request may send: those that its `Trailer` header names, and that could not
/// change how it is framed, routed or authenticated (RFC 9110, section 6.5.1).
pub fn announced_trailers(headers: &HeaderMap) -> Vec<HeaderName> {
    use header::*;
    const FORBIDDEN: [HeaderName; 12] = [
        AUTHORIZATION,
        CACHE_CONTROL,
        CONTENT_ENCODING,
        CONTENT_LENGTH,
        CONTENT_RANGE,
        CONTENT_TYPE,
        HOST,
        MAX_FORWARDS,
        SET_COOKIE,
        TE,
        TRAILER,
        TRANSFER_ENCODING,
    ];
    let lines = headers.get_all(TRAILER).into_iter();
    let items = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    let names = items.filter_map(|item| HeaderName::from_bytes(item.trim_ascii()).ok());
    names.filter(|name| !FORBIDDEN.contains(name)).collect()
}

pub fn last_chunk(out: &mut Vec<u8>, trailers: Option<&HeaderMap>, announced: &[HeaderName]) {
    out.extend_from_slice(b"0\r\n");
    for (name, value) in trailers.into_iter().flatten() {
        if announced.contains(name) {
            line(out, name.as_str(), value.as_bytes());
        }
    }
    out.extend_from_slice(b"\r\n");
}
