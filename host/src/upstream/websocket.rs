//! Takes over the connection of a server that has accepted a WebSocket handshake.

use std::time::Duration;

use http::{Response, header::CONTENT_LENGTH};
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;

use super::{Outcome, patient::Patient};
use crate::{
    exchange::{
        Body, FailureKind, ResponseHead, SharedExchange, describe, headers,
        websocket::{self, Leg, Switched},
    },
    transport::Stream,
};

/// The connection goes to the exchange, not into the body, where filters could reach it.
pub async fn accept(
    mut response: Response<Incoming>,
    place: impl Send + 'static,
    idle: Duration,
    exchange: &SharedExchange,
) -> Outcome {
    let broken = FailureKind::UpstreamBroken;
    let mut head =
        ResponseHead { status: response.status(), headers: std::mem::take(response.headers_mut()) };
    if !websocket::is_named(&head.headers) || !headers::strip_hop_by_hop(&mut head.headers) {
        return Err(broken.because("the server switched to a protocol other than WebSocket"));
    }
    head.headers.remove(CONTENT_LENGTH);
    let upgraded =
        hyper::upgrade::on(response).await.map_err(|error| broken.because(describe(&error)))?;
    // A tunnel has to learn that a write has failed, which `Patient` would hide.
    let parts = upgraded
        .downcast::<TokioIo<Patient<Box<dyn Stream>>>>()
        .map_err(|_| broken.because("the connection cannot be taken over"))?;
    let leg = Leg { stream: Box::new(parts.io.into_inner().0), early: parts.read_buf };
    exchange.lock().switched = Some(Box::new(Switched { leg, idle, _place: Box::new(place) }));
    Ok((head, Body::empty()))
}
