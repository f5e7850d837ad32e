//! A server's response on its way in. Its body holds the connection until it ends.

use std::{
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use http::Response;
use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;

use super::{http1::Connection, upload::Upload};
use crate::{
    exchange::{Body, Failure, FailureKind, IdleTimer, ResponseHead, describe, headers},
    pool::Lease,
};

pub fn receive(
    response: Response<Incoming>,
    lease: Lease<Connection>,
    upload: &Upload,
    idle: Duration,
) -> Result<(ResponseHead, Body), Failure> {
    let (mut parts, incoming) = response.into_parts();
    if parts.status.is_informational() {
        return Err(FailureKind::UpstreamBroken.because("the server switched protocols unasked"));
    }
    if !headers::strip_hop_by_hop(&mut parts.headers) {
        return Err(
            FailureKind::UpstreamBroken.because("the response has an unknown transfer coding")
        );
    }
    // A server that refuses an upload will not read the rest of it.
    let reusable = parts.status.is_success() || upload.has_ended();
    let mut download = Download {
        incoming,
        lease: Some(lease),
        reusable,
        timer: IdleTimer::new(idle),
        upload: upload.clone(),
    };
    let body = if download.incoming.is_end_stream() {
        download.finish();
        Body::empty()
    } else {
        Body::stream(download)
    };
    Ok((ResponseHead { status: parts.status, headers: parts.headers }, body))
}

struct Download {
    incoming: Incoming,
    lease: Option<Lease<Connection>>,
    reusable: bool,
    timer: IdleTimer,
    upload: Upload,
}

impl Download {
    fn finish(&mut self) {
        if let Some(lease) = self.lease.take().filter(|_| self.reusable) {
            Connection::release(lease, self.timer.limit);
        }
    }
}

impl http_body::Body for Download {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let frame = match Pin::new(&mut self.incoming).poll_frame(cx) {
            Poll::Ready(Some(Ok(frame))) => Some(frame),
            Poll::Ready(None) => None,
            Poll::Ready(Some(Err(error))) => {
                let broken = || FailureKind::UpstreamBroken.because(describe(&error));
                return Poll::Ready(Some(Err(self.upload.failure().unwrap_or_else(broken))));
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
        if frame.as_ref().is_none_or(Frame::is_trailers) || self.incoming.is_end_stream() {
            self.finish();
        }
        Poll::Ready(frame.map(Ok))
    }

    fn is_end_stream(&self) -> bool {
        self.incoming.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.incoming.size_hint()
    }
}
