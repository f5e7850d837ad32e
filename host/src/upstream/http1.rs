//! An HTTP/1.1 connection to a server, and an exchange on it.

use std::{
    pin::{Pin, pin},
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use futures_util::TryFutureExt;
use http::{
    HeaderMap, HeaderValue, Request, StatusCode,
    header::{CONNECTION, HOST, TRANSFER_ENCODING},
};
use http_body::{Body as _, Frame, SizeHint};
use hyper::{
    body::Incoming,
    client::conn::{TrySendError, http1},
};
use hyper_util::rt::TokioIo;
use tokio::{
    task::AbortHandle,
    time::{Sleep, sleep},
};

use super::{
    Outcome,
    connections::Dispatch,
    download::{self, Inbound},
    lifespan::Lifespan,
    now,
    patient::Patient,
    websocket,
};
use crate::{
    exchange::{Body, Failure, FailureKind, Resend, describe, headers, websocket::announce},
    pool::Lease,
    transport::Stream,
};

/// The read and write buffers' ceiling, which is also how much a stalled transfer holds.
const BUFFER_SIZE: usize = 256 << 10;

pub struct Connection {
    sender: http1::SendRequest<Body>,
    driver: AbortHandle,
    lifespan: Lifespan,
    /// Times each response in turn. Putting a timer off is far cheaper than setting a new one.
    alarm: Pin<Box<Sleep>>,
}

/// `is_last` says of a response's headers that the connection must not be used again.
pub async fn exchange(
    mut lease: Lease<Connection>,
    mut dispatch: Box<Dispatch<'_>>,
    keep_alive: bool,
    is_last: impl FnOnce(&HeaderMap) -> bool,
) -> Outcome {
    let Dispatch { upload, timeouts, websocket, .. } = *dispatch;
    let held = dispatch.held.take();
    let Connection { sender, lifespan, alarm, .. } = lease
        .item
        .as_mut()
        .ok_or_else(|| FailureKind::UpstreamBroken.because("there is no connection"))?;
    let was_idle = lifespan.wake();
    let sent = pin!(sender.try_send_request(into_request(*dispatch, keep_alive)));
    let sent = sent.map_err(|error| unanswered(error, was_idle));
    let response = upload.guard_with(alarm.as_mut(), sent, timeouts).await?;
    if is_last(response.headers()) {
        lifespan.end();
    }
    if let Some(exchange) =
        websocket.filter(|_| response.status() == StatusCode::SWITCHING_PROTOCOLS)
    {
        return Box::pin(websocket::accept(response, (lease, held), timeouts.idle, exchange)).await;
    }
    download::receive(
        response.map(|incoming| Arriving { incoming, lease: Some(lease) }),
        upload,
        timeouts.idle,
        held,
    )
}

fn into_request(dispatch: Dispatch, keep_alive: bool) -> Request<Body> {
    let Dispatch { mut request, host, websocket, .. } = dispatch;
    let length = request.body().size_hint().exact();
    frame(request.headers_mut(), length);
    request.headers_mut().insert(HOST, host);
    if websocket.is_some() {
        announce(request.headers_mut());
    } else if !keep_alive {
        request.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    }
    request
}

fn unanswered(mut error: TrySendError<Request<Body>>, was_idle: bool) -> Failure {
    let unwritten = error.take_message().is_some();
    match error.into_error() {
        error if error.is_parse_too_large() => download::head_too_large(),
        error if error.is_parse() => broken(error),
        // The server may have closed it for being idle, just as the request left.
        error => broken(error)
            .with_resend(if unwritten { Resend::Safe } else { Resend::IfIdempotent })
            .on_stale_connection(was_idle),
    }
}

/// Derives the framing headers from the body itself, so that the two cannot disagree.
fn frame(headers: &mut HeaderMap, length: Option<u64>) {
    headers::set_request_length(headers, length);
    if length.is_none() {
        // Said outright, since hyper would drop the body of a GET.
        headers.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
    }
}

impl Connection {
    pub async fn open(
        stream: Box<dyn Stream>,
        lifespan: Lifespan,
        max_header_size: usize,
    ) -> Result<Self, Failure> {
        let (sender, driver) = http1::Builder::new()
            .max_header_size(max_header_size)
            .max_headers(headers::MAX_FIELDS)
            .max_buf_size(BUFFER_SIZE.max(max_header_size))
            .writev(false)
            .handshake(TokioIo::new(Patient(stream)))
            .await
            .map_err(broken)?;
        // Its errors reach the request or the response's body.
        let driver = tokio::spawn(driver.with_upgrades()).abort_handle();
        Ok(Self { sender, driver, lifespan, alarm: Box::pin(sleep(Duration::ZERO)) })
    }

    pub fn is_usable(&self, now: Duration) -> bool {
        !self.sender.is_closed() && !self.lifespan.is_over(now)
    }

    /// Returns a connection to its pool, unless its life is over.
    pub fn rest(mut lease: Lease<Self>) {
        let (Some(connection), now) = (&mut lease.item, now()) else { return };
        connection.lifespan.rest(now);
        if connection.is_usable(now) {
            lease.release();
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

fn broken(error: hyper::Error) -> Failure {
    FailureKind::UpstreamBroken.because(describe(&error))
}

struct Arriving {
    incoming: Incoming,
    lease: Option<Lease<Connection>>,
}

impl Inbound for Arriving {
    fn finish(&mut self, patience: Duration) {
        let Some(mut lease) = self.lease.take() else { return };
        if lease.item.as_ref().is_none_or(|it| it.sender.is_ready() || it.sender.is_closed()) {
            return Connection::rest(lease);
        }
        tokio::spawn(async move {
            let Some(connection) = &mut lease.item else { return };
            if let Ok(Ok(())) = tokio::time::timeout(patience, connection.sender.ready()).await {
                Connection::rest(lease);
            }
        });
    }
}

impl http_body::Body for Arriving {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        Pin::new(&mut self.incoming).poll_frame(cx).map_err(broken)
    }

    fn is_end_stream(&self) -> bool {
        self.incoming.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.incoming.size_hint()
    }
}
