//! HTTP/3 (RFC 9114) on a QUIC connection, towards clients and servers alike.
//!
//! It is spoken directly. The `h3` crate buffers frames of any size, reads ahead of a slow
//! consumer, ends a dropped stream as if it were whole, and accepts malformed messages.

mod client;
mod code;
mod control;
mod fields;
mod frames;
mod head;
mod message;
mod sequence;
mod server;
mod settings;
mod stream;

use std::sync::OnceLock;

use quinn::{ConnectionError, VarInt};
use tokio::sync::watch;

use super::tap::Meter;
pub use client::{Client, Opening};
pub use code::{Code, Violation};
pub use message::{
    Incoming as Received, Incoming as ResponseBody, Outgoing as RequestBody, Outgoing as Responder,
    Unsent,
};
pub use server::{Arrival, Server};

pub const ALPN: &[u8] = b"h3";

/// QPACK counts headers in its own way, so the limit on a frame is only a backstop.
const HEADER_SLACK: usize = 64 << 10;

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("the stream was cancelled with {0}")]
    Cancelled(Code),
    #[error("the connection ended: {}", super::tls::explain::lost(.0))]
    Lost(ConnectionError),
    #[error("the connection was closed for malformed HTTP/3: {0}")]
    Violated(Violation),
    #[error("the server is going away, and has not begun the request")]
    GoneAway,
    #[error("nothing moved on the stream for too long")]
    Stalled,
    #[error("the stream ended without headers")]
    NoHead,
    #[error("the headers or trailers are larger than limits.max_header_size")]
    HeadTooLarge,
    #[error("the target is longer than a URL can be")]
    TargetTooLong,
    #[error("the headers are larger than the {0} bytes that the other end accepts")]
    HeadRefused(u64),
    /// It costs one stream. The reason quotes no value, since that may be a secret.
    #[error("malformed HTTP/3: {0}")]
    Malformed(String),
}

fn malformed(reason: impl Into<String>) -> Error {
    Error::Malformed(reason.into())
}

/// What the streams of one connection share.
struct Session {
    quic: quinn::Connection,
    meter: Meter,
    max_header_size: usize,
    /// The largest field section that the peer accepts, once its SETTINGS have come.
    peer_header_size: OnceLock<u64>,
    /// The first stream that the peer will not serve, once it has said GOAWAY.
    goaway: watch::Sender<Option<u64>>,
    violation: OnceLock<Violation>,
}

impl Session {
    fn new(quic: quinn::Connection, meter: Meter, max_header_size: usize) -> Self {
        Self {
            quic,
            meter,
            max_header_size,
            peer_header_size: OnceLock::new(),
            goaway: watch::Sender::new(None),
            violation: OnceLock::new(),
        }
    }

    /// Far above the real limit, so that peers send what they have and get the usual answer.
    fn advertised_header_size(&self) -> u64 {
        2 * self.max_header_size as u64 + (1 << 20)
    }

    /// A second close would replace the reason that the streams report.
    fn close(&self, code: Code, reason: &[u8]) {
        if self.quic.close_reason().is_none() {
            self.quic.close(varint(code.0), reason);
        }
    }

    /// Ends the connection of a peer that has broken the protocol.
    fn violated(&self, violation: Violation) -> Error {
        if self.quic.close_reason().is_none() {
            let _ = self.violation.set(violation);
        }
        self.close(violation.code, violation.reason.as_bytes());
        Error::Violated(violation)
    }

    /// quinn tells only that this end has closed, and not why.
    fn lost(&self, error: ConnectionError) -> Error {
        self.violation.get().copied().map_or(Error::Lost(error), Error::Violated)
    }
}

/// Saturates.
pub fn varint(value: u64) -> VarInt {
    VarInt::from_u64(value).unwrap_or(VarInt::MAX)
}
