//! An HTTP/1.1 connection to a server.

use std::time::{Duration, Instant};

use http::{
    HeaderMap, HeaderValue, Request, Response,
    header::{CONTENT_LENGTH, TRANSFER_ENCODING},
};
use http_body::Body as _;
use hyper::{body::Incoming, client::conn::http1};
use hyper_util::rt::TokioIo;
use tokio::task::AbortHandle;

use crate::{
    exchange::{Body, Failure, FailureKind, Resend, describe, headers},
    pool::Lease,
    transport::Stream,
};

/// The read and write buffers' ceiling, which is also how much a stalled transfer holds.
const BUFFER_SIZE: usize = 256 << 10;

pub struct Connection {
    sender: http1::SendRequest<Body>,
    driver: AbortHandle,
    /// None until it has served a request.
    idle_since: Option<Instant>,
}

impl Connection {
    pub async fn open(stream: Box<dyn Stream>, max_header_size: usize) -> Result<Self, Failure> {
        let (sender, driver) = http1::Builder::new()
            .max_header_size(max_header_size)
            .max_headers(headers::MAX_FIELDS)
            .max_buf_size(BUFFER_SIZE.max(max_header_size))
            .writev(false)
            .handshake(TokioIo::new(stream))
            .await
            .map_err(|error| FailureKind::UpstreamBroken.because(describe(&error)))?;
        // Its errors reach the request or the response's body.
        let driver = tokio::spawn(driver).abort_handle();
        Ok(Self { sender, driver, idle_since: None })
    }

    pub fn is_usable(&self, max_idle_time: Duration) -> bool {
        !self.sender.is_closed()
            && self.idle_since.is_none_or(|since| since.elapsed() < max_idle_time)
    }

    pub async fn send(&mut self, request: Request<Body>) -> Result<Response<Incoming>, Failure> {
        let reused = self.idle_since.is_some();
        self.sender.try_send_request(request).await.map_err(|mut error| {
            let unwritten = error.take_message().is_some();
            let error = error.into_error();
            if error.is_parse_too_large() {
                return FailureKind::UpstreamBroken
                    .because("the response's headers are larger than limits.max_header_size");
            }
            let resend = match (unwritten, reused && !error.is_parse()) {
                (true, _) => Resend::Safe,
                // The server may have closed it for being idle, just as the request left.
                (false, true) => Resend::IfIdempotent,
                (false, false) => Resend::Never,
            };
            FailureKind::UpstreamBroken.because(describe(&error)).with_resend(resend)
        })
    }

    /// Returns a connection whose response has ended. Its request may still be on the way,
    /// and gets `patience` to finish.
    pub fn release(mut lease: Lease<Self>, patience: Duration) {
        let Some(connection) = &mut lease.item else { return };
        connection.idle_since = Some(Instant::now());
        if connection.sender.is_ready() {
            lease.release();
        } else if !connection.sender.is_closed() {
            tokio::spawn(async move {
                let Some(connection) = &mut lease.item else { return };
                if let Ok(Ok(())) = tokio::time::timeout(patience, connection.sender.ready()).await
                {
                    lease.release();
                }
            });
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

/// Derives the framing headers from the body itself, so that the two cannot disagree.
pub fn frame(headers: &mut HeaderMap, body: &Body) {
    match body.size_hint().exact() {
        Some(0) if !headers.contains_key(CONTENT_LENGTH) => {}
        Some(length) => {
            headers.insert(CONTENT_LENGTH, length.into());
        }
        // Said outright, since hyper would drop the body of a GET.
        None => {
            headers.remove(CONTENT_LENGTH);
            headers.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
        }
    }
}
