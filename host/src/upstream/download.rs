//! A server's response on its way in. Its body holds the connection until it ends.

use std::{
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use http::{
    HeaderMap, HeaderValue, Response, Uri,
    header::{ALT_SVC, TRAILER},
    uri::Scheme,
};
use http_body::{Frame, SizeHint};
use tokio::task::JoinSet;

use super::{Held, Outcome, upload::Upload};
use crate::exchange::{Body, Failure, FailureKind, IdleTimer, ResponseHead, headers};

/// A response's body on one protocol. Dropped unfinished, it cancels the exchange.
pub trait Inbound: http_body::Body<Data = Bytes, Error = Failure> + Send + Unpin + 'static {
    /// The response has ended. The request may still be on its way, and gets `patience`.
    fn finish(&mut self, patience: Duration);

    /// The whole body, if it has come with the head.
    fn take_all(&mut self) -> Option<Bytes> {
        None
    }
}

pub fn split<B>(response: Response<B>) -> (ResponseHead, B) {
    let (parts, body) = response.into_parts();
    (ResponseHead { status: parts.status, headers: parts.headers }, body)
}

pub fn receive(
    mut head: ResponseHead,
    mut inbound: impl Inbound,
    upload: &Upload,
    idle: Duration,
    held: Held,
) -> Outcome {
    if head.status.is_informational() {
        return Err(FailureKind::UpstreamBroken.because("the server switched protocols unasked"));
    }
    if head.headers.keys().any(|name| name == ALT_SVC || headers::is_hop_by_hop(name)) {
        if !headers::strip_hop_by_hop(&mut head.headers) {
            return Err(
                FailureKind::UpstreamBroken.because("the response has an unknown transfer coding")
            );
        }
        // It names the server's ports, which a client would look for on the gateway.
        head.headers.remove(ALT_SVC);
    }
    if let Some(data) = inbound.take_all() {
        inbound.finish(idle);
        return Ok((head, Body::Arrived(data)));
    }
    let is_accepted = head.status.is_success();
    let mut download = Download {
        inbound,
        is_accepted,
        timer: IdleTimer::new(idle),
        upload: upload.clone(),
        held,
    };
    let body = if download.inbound.is_end_stream() {
        download.finish();
        Body::empty()
    } else {
        Body::stream(download)
    };
    Ok((head, body))
}

/// It may repeat what the client sent.
pub fn head_too_large() -> Failure {
    FailureKind::UpstreamBroken
        .because("the response's headers are larger than limits.max_header_size")
        .provoked_if(true)
}

/// The form of URL that multiplexed protocols want.
pub fn absolute(target: Uri, host: &HeaderValue, tls: bool) -> Result<Uri, Failure> {
    let mut parts = target.into_parts();
    parts.scheme = Some(if tls { Scheme::HTTPS } else { Scheme::HTTP });
    parts.authority = host.as_bytes().try_into().ok();
    Uri::from_parts(parts).map_err(|error| FailureKind::BadRequest.because(error))
}

/// Gives an upload that has outlived its response time to end.
pub fn let_finish<T: Send + 'static>(mut sending: JoinSet<T>, patience: Duration) {
    if sending.try_join_next().is_none() && !sending.is_empty() {
        tokio::spawn(async move { tokio::time::timeout(patience, sending.join_next()).await });
    }
}

/// What is left of a body by its `Content-Length`, on protocols that frame it otherwise.
pub struct Length(Option<u64>);

impl Length {
    /// Announced trailers hide it, since HTTP/1 can carry them only without a length.
    pub fn of(head: &HeaderMap, answers_head: bool) -> Self {
        Self(if answers_head {
            Some(0)
        } else {
            headers::content_length(head).filter(|_| !head.contains_key(TRAILER))
        })
    }

    pub fn count(&mut self, bytes: usize) {
        self.0 = self.0.map(|left| left.saturating_sub(bytes as u64));
    }

    pub fn hint(&self) -> SizeHint {
        self.0.map_or_else(SizeHint::new, SizeHint::with_exact)
    }
}

struct Download<B> {
    inbound: B,
    is_accepted: bool,
    timer: IdleTimer,
    upload: Upload,
    held: Held,
}

impl<B: Inbound> Download<B> {
    fn finish(&mut self) {
        self.held = None;
        // A server that refuses an upload will not read the rest of it.
        if self.is_accepted || self.upload.has_ended() {
            self.inbound.finish(self.timer.limit);
        }
    }
}

impl<B: Inbound> http_body::Body for Download<B> {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let frame = match Pin::new(&mut self.inbound).poll_frame(cx) {
            Poll::Ready(Some(Ok(frame))) => Some(frame),
            Poll::Ready(None) => None,
            Poll::Ready(Some(Err(failure))) => {
                return Poll::Ready(Some(Err(self.upload.failure().unwrap_or(failure))));
            }
            Poll::Pending => {
                let limit = self.timer.limit;
                while self.timer.poll_expired(cx).is_ready() {
                    if !self.upload.moved_within(limit) {
                        let stalled =
                            format_args!("the response stalled for timeouts.idle ({limit:?})");
                        return Poll::Ready(Some(Err(
                            FailureKind::UpstreamTimeout.because(stalled)
                        )));
                    }
                    self.timer.note_progress();
                }
                return Poll::Pending;
            }
        };
        self.timer.note_progress();
        // A reader stops at the last frame, without asking for the end.
        if frame.as_ref().is_none_or(Frame::is_trailers) || self.inbound.is_end_stream() {
            self.finish();
        }
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.inbound.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inbound.size_hint()
    }
}
