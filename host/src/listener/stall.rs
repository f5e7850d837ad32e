//! `timeouts.send` for one HTTP/2 stream, whose client may keep its window shut while the
//! connection stays healthy.
//!
//! hyper does not poll a body that waits for the window, so the body cannot time itself. The
//! stream's task can: if it stops right after taking a piece of the body, it waits for the
//! client. A stream that never waits so costs no timer.

use std::{
    cell::Cell,
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use futures_util::{
    TryFutureExt,
    future::{BoxFuture, MapOk},
};
use http::{Request, Response};
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;

use super::service::{Outgoing, Service};
use crate::{
    exchange::{Failure, IdleTimer},
    observe::Throttle,
};

/// Progress shows only between pieces, so a slow client must not be given large ones.
const MAX_PIECE: usize = 32 << 10;

static STALLS: Throttle = Throttle::new();

thread_local! {
    /// Whether the running task got a piece when it last asked its body for one.
    static GOT_PIECE: Cell<Option<bool>> = const { Cell::new(None) };
}

pub fn report(limit: Duration) {
    if STALLS.admit("stalled clients") {
        tracing::warn!("cut a response: the client took nothing for timeouts.send ({limit:?})");
    }
}

/// Runs each stream, and resets one whose client takes nothing for this long.
#[derive(Clone, Copy)]
pub struct Executor(pub Duration);

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Executor {
    fn execute(&self, stream: F) {
        tokio::spawn(Task { stream, waits_for_client: false, timer: IdleTimer::new(self.0) });
    }
}

pin_project_lite::pin_project! {
    struct Task<F> {
        #[pin]
        stream: F,
        waits_for_client: bool,
        timer: IdleTimer,
    }
}

impl<F: Future<Output = ()>> Future for Task<F> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        GOT_PIECE.set(None);
        if this.stream.poll(cx).is_ready() {
            return Poll::Ready(());
        }
        if let Some(got_piece) = GOT_PIECE.get() {
            *this.waits_for_client = got_piece;
            this.timer.note_progress();
        }
        if !*this.waits_for_client {
            return Poll::Pending;
        }
        this.timer.poll_expired(cx).map(|()| report(this.timer.limit))
    }
}

/// The service for a connection that runs on [`Executor`].
pub struct Watched(pub Service);

impl hyper::service::Service<Request<Incoming>> for Watched {
    type Response = Response<Pieces>;
    type Error = h2::Error;
    type Future = MapOk<
        BoxFuture<'static, Result<Response<Outgoing>, h2::Error>>,
        fn(Response<Outgoing>) -> Response<Pieces>,
    >;

    fn call(&self, request: Request<Incoming>) -> Self::Future {
        self.0.call(request).map_ok(|it| it.map(|source| Pieces { source, held: Bytes::new() }))
    }
}

pub struct Pieces {
    source: Outgoing,
    held: Bytes,
}

impl Pieces {
    fn poll_piece(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        if self.held.is_empty() {
            let Some(frame) = ready!(Pin::new(&mut self.source).poll_frame(cx)?) else {
                return Poll::Ready(None);
            };
            match frame.into_data() {
                Ok(data) => self.held = data,
                Err(trailers) => return Poll::Ready(Some(Ok(trailers))),
            }
        }
        let piece = self.held.split_to(self.held.len().min(MAX_PIECE));
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }
}

impl Body for Pieces {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let piece = self.poll_piece(cx);
        GOT_PIECE.set(Some(piece.is_ready()));
        piece
    }

    fn is_end_stream(&self) -> bool {
        self.held.is_empty() && self.source.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let rest = self.source.size_hint().exact();
        rest.map_or_else(SizeHint::new, |rest| {
            SizeHint::with_exact(rest.saturating_add(self.held.len() as u64))
        })
    }
}
