//! Gives a connection to the tunnel that its last exchange has opened.

use hyper::server::conn::http1::Connection;
use hyper_util::rt::TokioIo;

use super::{service::Service, wire::Wire};
use crate::exchange::websocket::Leg;

pub type Http1 = Connection<TokioIo<Wire>, Service>;

/// It runs in the connection's own task, so it counts as that connection, also for draining.
pub async fn run_tunnel(connection: Box<Http1>) {
    let (tunnel, client) = {
        let parts = connection.into_parts();
        let Some(tunnel) = parts.service.tunnel.lock().take() else { return };
        let (stream, peeked) = parts.io.into_inner().into_stream();
        // A copy, so as not to hold on to the whole of the HTTP buffer.
        (tunnel, Leg { stream: Box::new(stream), early: [parts.read_buf, peeked].concat().into() })
    };
    Box::pin(tunnel.run(client)).await;
}
