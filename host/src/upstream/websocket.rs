//! Takes over the connection of a server that has accepted a WebSocket handshake.

use std::time::Duration;

use http::header::CONTENT_LENGTH;

use super::Outcome;
use crate::exchange::{
    Body, FailureKind, ResponseHead, SharedExchange, headers,
    websocket::{self, Leg, Switched},
};

/// The connection goes to the exchange, not into the body, where filters could reach it.
pub fn accept(
    mut head: ResponseHead,
    leg: Leg,
    place: impl Send + 'static,
    idle: Duration,
    exchange: &SharedExchange,
) -> Outcome {
    if !websocket::is_named(&head.headers) || !headers::strip_hop_by_hop(&mut head.headers) {
        return Err(FailureKind::UpstreamBroken
            .because("the server switched to a protocol other than WebSocket"));
    }
    head.headers.remove(CONTENT_LENGTH);
    exchange.lock().switched = Some(Box::new(Switched { leg, idle, _place: Box::new(place) }));
    Ok((head, Body::empty()))
}
