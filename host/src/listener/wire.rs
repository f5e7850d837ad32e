//! A client's byte stream, as the HTTP layer sees it.

use std::{
    cell::RefCell,
    io::{self, IoSlice},
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::{Buf, Bytes};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf},
    time::Instant,
};

use super::{activity::Activity, frames::Frames};
use crate::{config::ListenerHttp2, exchange::IdleTimer, transport::Stream};

const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const LINGER_SILENCE: Duration = Duration::from_secs(2);
const LINGER_TOTAL: Duration = Duration::from_secs(30);

/// Up to this size, copying pieces together costs less than having the kernel gather them.
const MAX_JOINED: usize = 8 << 10;

thread_local! {
    /// One for the worker stays in the processor's cache, where one for each connection would not.
    static JOINED: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

pub struct Wire {
    stream: Box<dyn Stream>,
    /// Read while finding out the protocol, and not yet passed on.
    peeked: Bytes,
    activity: Activity,
    /// Only on HTTP/2, where not every byte belongs to a request.
    frames: Option<Frames>,
    blocked: bool,
    linger: Option<(IdleTimer, Instant)>,
}

impl Wire {
    pub fn new(stream: Box<dyn Stream>, activity: Activity) -> Self {
        Self { stream, peeked: Bytes::new(), activity, frames: None, blocked: false, linger: None }
    }

    /// Reads just enough to tell HTTP/2 from HTTP/1, whatever ALPN said.
    pub async fn starts_http2(&mut self, limits: ListenerHttp2) -> io::Result<bool> {
        let mut peeked = Vec::with_capacity(HTTP2_PREFACE.len());
        while peeked.len() < HTTP2_PREFACE.len() && HTTP2_PREFACE.starts_with(&peeked) {
            if self.stream.read_buf(&mut peeked).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        if let Some(after) = peeked.strip_prefix(HTTP2_PREFACE) {
            self.frames = Some(Frames::new(limits.max_resets_per_second.get()));
            self.activity.note_head_complete();
            self.note_read(after)?;
        }
        self.peeked = peeked.into();
        Ok(self.frames.is_some())
    }

    fn note_read(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Some(frames) = &mut self.frames else {
            self.activity.note_request_bytes();
            return Ok(());
        };
        let before = frames.open_block();
        frames.follow(bytes)?;
        if frames.open_block() != before {
            self.activity.note_header_block(frames.open_block().is_some());
        }
        Ok(())
    }

    /// For a tunnel, which has a timeout of its own and must read on after it has stopped writing.
    pub fn into_stream(self) -> Box<dyn Stream> {
        self.stream
    }

    fn track<T>(&mut self, written: Poll<T>) -> Poll<T> {
        if self.blocked != written.is_pending() {
            self.blocked = written.is_pending();
            self.activity.note_blocked(self.blocked);
        }
        written
    }
}

impl AsyncRead for Wire {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if !self.peeked.is_empty() {
            let count = self.peeked.len().min(buf.remaining());
            buf.put_slice(&self.peeked[..count]);
            self.peeked.advance(count);
            return Poll::Ready(Ok(()));
        }
        let before = buf.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buf))?;
        Poll::Ready(self.note_read(&buf.filled()[before..]))
    }
}

impl AsyncWrite for Wire {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(cx, buf);
        self.track(written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let stream = Pin::new(&mut self.stream);
        let written = match bufs {
            [only] => stream.poll_write(cx, only),
            _ if bufs.iter().map(|buf| buf.len()).sum::<usize>() > MAX_JOINED => {
                stream.poll_write_vectored(cx, bufs)
            }
            _ => JOINED.with_borrow_mut(|joined| {
                joined.clear();
                bufs.iter().for_each(|buf| joined.extend_from_slice(buf));
                stream.poll_write(cx, joined)
            }),
        };
        self.track(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let flushed = Pin::new(&mut self.stream).poll_flush(cx);
        self.track(flushed)
    }

    /// Closing with input unread would reset the connection, and the reset can overtake the
    /// response. So this reads on until the client closes too, or falls silent.
    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        if this.linger.is_none() {
            let closed = Pin::new(&mut this.stream).poll_shutdown(cx);
            ready!(this.track(closed))?;
            if this.activity.is_at_rest() {
                return Poll::Ready(Ok(()));
            }
            this.activity.note_head_complete();
        }
        let (silence, started) =
            this.linger.get_or_insert_with(|| (IdleTimer::new(LINGER_SILENCE), Instant::now()));
        let mut scratch = [0; 16 << 10];
        while started.elapsed() < LINGER_TOTAL {
            let mut unread = ReadBuf::new(&mut scratch);
            match Pin::new(&mut this.stream).poll_read(cx, &mut unread) {
                Poll::Ready(Ok(())) if !unread.filled().is_empty() => silence.note_progress(),
                Poll::Ready(_) => break,
                Poll::Pending => return silence.poll_expired(cx).map(Ok),
            }
        }
        Poll::Ready(Ok(()))
    }
}
