//! The headers of a WebSocket handshake, and the connections that it leaves.

use std::time::Duration;

use bytes::Bytes;
use http::{
    HeaderMap, HeaderValue,
    header::{CONNECTION, UPGRADE},
};
use tokio::io::{AsyncRead, AsyncWrite};

use super::headers;

pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

/// A connection that has left HTTP.
pub struct Leg {
    pub stream: Box<dyn Duplex>,
    /// What was read together with the handshake.
    pub early: Bytes,
}

/// The leg to a server that has agreed to switch.
pub struct Switched {
    pub leg: Leg,
    pub idle: Duration,
    /// Its place in the pool and in the balancer's count.
    pub _place: Box<dyn Send>,
}

pub fn is_named(message: &HeaderMap) -> bool {
    headers::has_item(message, &UPGRADE, "websocket")
}

/// These are hop-by-hop, so each hop says them anew.
pub fn announce(message: &mut HeaderMap) {
    message.insert(CONNECTION, HeaderValue::from_static("Upgrade"));
    message.insert(UPGRADE, HeaderValue::from_static("websocket"));
}
