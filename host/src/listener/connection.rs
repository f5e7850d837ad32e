//! One client's connection, from the handshake to the close.

use std::{
    error::Error,
    pin::{Pin, pin},
    sync::Arc,
    time::Duration,
};

use futures_util::future::{Either, select};
use hyper::server::conn::{http1, http2};
use hyper_util::rt::TokioIo;
use tokio::{sync::watch, task::coop::unconstrained, time::timeout};

use super::{
    Accepted, Listener, Place,
    activity::{Activity, Expired},
    proxy_protocol,
    seldom::Seldom,
    service::Service,
    stall, takeover, tls,
    wire::Wire,
};
use crate::{
    exchange::{Connection, describe, headers},
    observe::{Throttle, listeners::Refusal},
    proxy::Current,
    transport::{Stream, tap_client},
};

/// The read and write buffers' ceiling, which is also how much a stalled transfer holds.
const BUFFER_SIZE: usize = 256 << 10;
const HTTP2_STREAM_WINDOW: u32 = 512 << 10;
/// Many times a stream's, so that a few stalled uploads do not hold up the rest.
const HTTP2_CONNECTION_WINDOW: u32 = 16 << 20;
/// The proxy applies the header limit, so that every protocol gets the same answer and the same
/// log entry. The parsers' own limits are backstops, this far above it.
const HTTP1_HEADER_SLACK: usize = 64 << 10;
/// Larger, since HTTP/2 counts headers in its own way.
const HTTP2_HEADER_SLACK: usize = 1 << 20;
/// For a client to learn that its connection is being closed. Later requests are refused.
pub(super) const GRACE: Duration = Duration::from_secs(5);
/// For a new connection's first bytes, which may be under way, once draining has begun.
const LAST_CALL: Duration = Duration::from_secs(1);

static REFUSALS: Throttle = Throttle::new();

/// Serves until the connection ends. `draining` asks it to end after its current exchanges.
pub async fn serve(
    accepted: Accepted,
    _place: Place,
    listener: Arc<Listener>,
    proxy: Current,
    mut draining: watch::Receiver<bool>,
) {
    if let Accepted::Quic(knock) = accepted {
        return Box::pin(super::http3::serve(*knock, listener, proxy, draining)).await;
    }
    let name = listener.entrance.name.as_str();
    let opened = tokio::select! {
        biased;
        opened = Box::pin(open(accepted, &listener, proxy)) => opened,
        () = last_call(&mut draining) => Err("the gateway is draining".into()),
    };
    let (wire, http2, service) = match opened {
        Ok(opened) => opened,
        Err(error) => {
            return tracing::debug!(listener = name, "no request came: {}", describe(&*error));
        }
    };
    let activity = service.activity.clone();
    let limit = listener.max_header_size;
    let served = if http2 {
        let connection = http2::Builder::new(stall::Executor(listener.timeouts.send.0))
            .max_concurrent_streams(listener.http2.max_streams.get())
            .max_pending_accept_reset_streams(listener.http2.max_resets_per_second.get() as usize)
            .initial_stream_window_size(HTTP2_STREAM_WINDOW)
            .initial_connection_window_size(HTTP2_CONNECTION_WINDOW)
            .max_send_buf_size(BUFFER_SIZE)
            .max_header_list_size(u32::try_from(limit + HTTP2_HEADER_SLACK).unwrap_or(u32::MAX))
            .serve_connection(TokioIo::new(wire), stall::Watched(service));
        let close = http2::Connection::graceful_shutdown;
        Box::pin(supervise(connection, close, &activity, &listener, &mut draining)).await
    } else {
        let connection = http1::Builder::new()
            .max_header_size(limit + HTTP1_HEADER_SLACK)
            .max_headers(headers::MAX_FIELDS)
            .max_buf_size(BUFFER_SIZE.max(limit + HTTP1_HEADER_SLACK))
            .header_read_timeout(None)
            .writev(true)
            .serve_connection(TokioIo::new(wire), service);
        let mut connection = Box::new(connection);
        let close =
            |it: Pin<&mut &mut takeover::Http1>| Pin::new(&mut **it.get_mut()).graceful_shutdown();
        let served =
            Box::pin(supervise(&mut *connection, close, &activity, &listener, &mut draining)).await;
        if served.is_ok() {
            takeover::run_tunnel(connection).await;
        }
        served
    };
    if served.as_ref().is_err_and(hyper::Error::is_parse) {
        listener.entrance.tally.count(Refusal::Malformed);
    }
    match served {
        Err(error) if error.is_parse_too_large() && REFUSALS.admit("refused requests") => {
            tracing::warn!(listener = name, "{}", headers::REQUEST_TOO_LARGE);
        }
        Err(error) if error.is_parse() && REFUSALS.admit("refused requests") => {
            tracing::info!(listener = name, "refused a malformed request: {error}");
        }
        Err(error) => tracing::debug!(listener = name, "connection ended: {}", describe(&error)),
        Ok(()) => {}
    }
}

/// Ends a little after draining has begun.
pub(super) async fn last_call(draining: &mut watch::Receiver<bool>) {
    let _ = draining.wait_for(|draining| *draining).await;
    tokio::time::sleep(LAST_CALL).await;
}

async fn open(
    accepted: Accepted,
    listener: &Listener,
    proxy: Current,
) -> Result<(Wire, bool, Service), Box<dyn Error + Send + Sync>> {
    let (stream, peer) = accepted.register()?;
    let (mut stream, peer) = proxy_protocol::receive(stream, peer, listener).await?;
    let mut session = None;
    if let Some(acceptor) = &listener.tls {
        let secured = timeout(listener.timeouts.handshake.0, acceptor.accept(stream)).await;
        let secured = secured.unwrap_or_else(|late| Err(late.into()));
        let secured = secured.inspect_err(|error| tls::log_failure(listener, peer, error));
        let secured = secured.inspect_err(|_| listener.entrance.tally.count(Refusal::Handshake))?;
        session = Some(tls::session(secured.get_ref().1));
        stream = Box::new(secured) as Box<dyn Stream>;
    }
    let activity = Activity::new();
    let stream = tap_client(stream, listener.wiretap, &listener.entrance.name);
    let mut wire = Wire::new(stream, activity.clone());
    let http2 = timeout(listener.timeouts.header.0, wire.starts_http2(listener.http2)).await??;
    let connection = Arc::new(Connection::new(listener.entrance.clone(), peer, session));
    let alt_svc = listener.alt_svc.clone();
    Ok((wire, http2, Service { proxy, connection, activity, alt_svc, tunnel: Arc::default() }))
}

async fn supervise<C: Future<Output = hyper::Result<()>>>(
    connection: C,
    close_gracefully: fn(Pin<&mut C>),
    activity: &Activity,
    listener: &Listener,
    draining: &mut watch::Receiver<bool>,
) -> hyper::Result<()> {
    let mut connection = pin!(connection);
    let mut closing = false;
    loop {
        let interruption = async {
            tokio::select! {
                biased;
                expired = activity.expired(&listener.timeouts) => Some(expired),
                _ = draining.wait_for(|draining| *draining), if !closing => None,
            }
        };
        // A client that keeps the connection busy must not use up this one's turn.
        let interruption = Seldom::new(unconstrained(interruption));
        let expired = match select(connection.as_mut(), pin!(interruption)).await {
            Either::Left((served, _)) => return served,
            Either::Right((expired, _)) => expired,
        };
        match expired {
            Some(Expired::KeepAlive) if !closing => {}
            None => {}
            Some(Expired::Send) => {
                stall::report(listener.timeouts.send.0);
                return Ok(());
            }
            Some(expired) => {
                tracing::debug!(
                    listener = listener.entrance.name,
                    ?expired,
                    "connection timed out"
                );
                return Ok(());
            }
        }
        closing = true;
        close_gracefully(connection.as_mut());
        if let Ok(served) = timeout(GRACE, &mut connection).await {
            return served;
        }
        // `h2` takes new streams until the client answers its PING, which it may never do.
        activity.refuse_exchanges();
    }
}
