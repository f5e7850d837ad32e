//! HTTP/3 on a QUIC connection, towards clients and servers alike.
//!
//! `h3` exchanges the settings, and codes the headers. It never reads or writes a request's
//! stream, because it buffers frames of any size, reads ahead of a slow consumer, takes an empty
//! DATA frame for the end, and ends a dropped stream as if it were whole. So the frames are
//! moved here, and `h3` finds those that hold headers in a tray.

mod client;
mod control;
mod fields;
mod frames;
mod link;
mod message;
mod server;
mod stream;
mod tray;

use h3::error::Code;
use parking_lot::Mutex;
use quinn::VarInt;
use tokio::sync::watch;

use super::tap::Meter;
pub use client::{Client, Opening, RequestBody, ResponseBody};
pub use message::Unsent;
pub use server::{Arrival, Received, Responder, Server};
use tray::Tray;

pub const ALPN: &[u8] = b"h3";

/// QPACK counts headers in its own way, so the limit on a frame is only a backstop.
const HEADER_SLACK: usize = 64 << 10;

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("the stream was cancelled with {0}")]
    Cancelled(Code),
    #[error("the connection ended: {}", super::tls::explain::lost(.0))]
    Lost(quinn::ConnectionError),
    #[error("the server is going away, and has not begun the request")]
    GoneAway,
    #[error("nothing moved on the stream for too long")]
    Stalled,
    #[error("the headers or trailers are larger than limits.max_header_size")]
    HeadTooLarge,
    #[error("the target is longer than a URL can be")]
    TargetTooLong,
    #[error("the headers are larger than the {0} bytes that the other end accepts")]
    HeadRefused(u64),
    #[error("malformed HTTP/3: {0}")]
    Malformed(String),
}

/// What the streams of one connection share.
struct Session {
    quic: quinn::Connection,
    meter: Meter,
    max_header_size: usize,
    /// For the next request stream that `h3` opens or accepts.
    next_tray: Mutex<Option<Tray>>,
    /// The first stream that the peer will not serve, once it has said GOAWAY.
    goaway: watch::Sender<Option<u64>>,
}

impl Session {
    fn new(quic: quinn::Connection, meter: Meter, max_header_size: usize) -> Self {
        Self {
            quic,
            meter,
            max_header_size,
            next_tray: Mutex::default(),
            goaway: watch::Sender::new(None),
        }
    }

    /// Far above the real limit, so that peers send what they have and get the usual answer.
    fn advertised_header_size(&self) -> u64 {
        2 * self.max_header_size as u64 + (1 << 20)
    }

    fn lay_tray(&self) -> Tray {
        self.next_tray.lock().insert(Tray::default()).clone()
    }

    /// A second close would replace the reason that the streams report.
    fn close(&self, code: Code, reason: &[u8]) {
        if self.quic.close_reason().is_none() {
            self.quic.close(varint(code.value()), reason);
        }
    }

    /// Ends the connection of a peer that has broken the protocol.
    fn violated(&self, code: Code, reason: &str) -> Error {
        self.close(code, reason.as_bytes());
        Error::Malformed(reason.to_owned())
    }
}

/// Saturates.
pub fn varint(value: u64) -> VarInt {
    VarInt::from_u64(value).unwrap_or(VarInt::MAX)
}
