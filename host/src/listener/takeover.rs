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
        // A copy, so as not to hold on to the whole of the HTTP buffer.
        let early = parts.read_buf.to_vec().into();
        (tunnel, Leg { stream: Box::new(parts.io.into_inner().into_stream()), early })
    };
    Box::pin(tunnel.run(client)).await;
}
