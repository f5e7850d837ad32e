//! A connection, as `h3` sees it.

use std::{
    sync::Arc,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use futures_util::{FutureExt, future::BoxFuture};
use h3::{
    error::Code,
    quic::{self, ConnectionErrorIncoming, StreamErrorIncoming},
};
use quinn::{ConnectionError, RecvStream, SendStream};

use super::{
    Session,
    control::{Inlet, Outlet, broken},
    stream::Reader,
    tray::Tray,
};

type Underway<T> = Option<BoxFuture<'static, Result<T, ConnectionError>>>;

pub struct Link {
    session: Arc<Session>,
    accepting: Underway<RecvStream>,
    opening: Underway<SendStream>,
}

impl Link {
    pub fn new(session: &Arc<Session>) -> Self {
        Self { session: session.clone(), accepting: None, opening: None }
    }

    /// Whoever lays a tray polls `h3` next, so nobody needs waking.
    fn poll_tray<E>(&self) -> Poll<Result<Tray, E>> {
        self.session.next_tray.lock().take().map_or(Poll::Pending, |tray| Poll::Ready(Ok(tray)))
    }
}

impl quic::Connection<Bytes> for Link {
    type RecvStream = Inlet;
    type OpenStreams = Self;

    fn poll_accept_recv(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Inlet, ConnectionErrorIncoming>> {
        let accepting = self.accepting.get_or_insert_with(|| {
            let quic = self.session.quic.clone();
            async move { quic.accept_uni().await }.boxed()
        });
        let accepted = ready!(accepting.poll_unpin(cx));
        self.accepting = None;
        let stream = accepted.map_err(|error| ConnectionErrorIncoming::Undefined(Arc::new(error)));
        Poll::Ready(stream.map(|stream| Inlet::new(Reader::new(&self.session, stream))))
    }

    fn poll_accept_bidi(
        &mut self,
        _: &mut Context<'_>,
    ) -> Poll<Result<Tray, ConnectionErrorIncoming>> {
        // A client's trays are for the streams that it opens.
        if self.session.quic.side().is_server() { self.poll_tray() } else { Poll::Pending }
    }

    fn opener(&self) -> Self {
        Self::new(&self.session)
    }
}

impl quic::OpenStreams<Bytes> for Link {
    type BidiStream = Tray;
    type SendStream = Outlet;

    fn poll_open_bidi(&mut self, _: &mut Context<'_>) -> Poll<Result<Tray, StreamErrorIncoming>> {
        self.poll_tray()
    }

    fn poll_open_send(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Outlet, StreamErrorIncoming>> {
        let opening = self.opening.get_or_insert_with(|| {
            let quic = self.session.quic.clone();
            async move { quic.open_uni().await }.boxed()
        });
        let opened = ready!(opening.poll_unpin(cx));
        self.opening = None;
        Poll::Ready(opened.map(Outlet::new).map_err(broken))
    }

    fn close(&mut self, code: Code, reason: &[u8]) {
        self.session.close(code, reason);
    }
}
