//! An HTTP/3 request's body, which tells when it is first wanted and when no longer.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use tokio::sync::oneshot;

use crate::{
    exchange::{Failure, FailureKind},
    transport::http3::{Error, Received},
};

pub struct Upload {
    on_first_read: Option<oneshot::Sender<()>>,
    /// With where it goes when this is dropped.
    body: Option<(Received, oneshot::Sender<Received>)>,
}

impl Upload {
    pub fn new(
        body: Received,
        on_first_read: oneshot::Sender<()>,
        hand_back: oneshot::Sender<Received>,
    ) -> Self {
        Self { on_first_read: Some(on_first_read), body: Some((body, hand_back)) }
    }
}

impl Body for Upload {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        if let Some(on_first_read) = self.on_first_read.take() {
            let _ = on_first_read.send(());
        }
        let Some((body, _)) = &mut self.body else { return Poll::Ready(None) };
        Pin::new(body).poll_frame(cx).map_err(|error| {
            let kind = match error {
                Error::Malformed(_) | Error::Violated(_) => FailureKind::BadRequest,
                Error::HeadTooLarge => FailureKind::HeadersTooLarge,
                _ => FailureKind::ClientGone,
            };
            kind.because(error)
        })
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_none_or(|(body, _)| body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        self.body.as_ref().map(|(body, _)| body.size_hint()).unwrap_or_default()
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if let Some((unread, hand_back)) = self.body.take() {
            let _ = hand_back.send(unread);
        }
    }
}
