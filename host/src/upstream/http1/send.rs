//! Moves a request onto its connection.

use std::{
    io::{self, ErrorKind, IoSlice},
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Buf, Bytes};
use http::{HeaderMap, HeaderName};
use http_body::Body as _;
use tokio::io::AsyncWrite;

use super::{broken, encode};
use crate::exchange::{Body, Failure, FailureKind, describe};

/// Up to this size, copying pieces together costs less than a system call for each.
const MAX_JOINED: usize = 16 << 10;

pub struct Sender {
    /// The head, and small pieces of the body.
    output: Vec<u8>,
    written: usize,
    /// A large piece, which follows `output`.
    piece: Bytes,
    /// None once it has ended.
    body: Option<Box<Source>>,
    /// Some of the request may have reached the server.
    pub has_begun: bool,
    end: Option<End>,
}

struct Source {
    body: Body,
    framing: Framing,
}

pub enum Framing {
    /// With the bytes still to come.
    Sized(u64),
    Chunked {
        announced: Vec<HeaderName>,
        is_in_chunk: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    Sent,
    /// A server that refuses an upload answers and closes. The next write then fails while the
    /// answer is still unread, and reporting that would turn its 413 into a 502.
    ServerClosed,
}

impl Sender {
    /// `head` is the encoded head, and promises this framing.
    pub fn new(head: Vec<u8>, body: Body, framing: Framing) -> Self {
        let body = match framing {
            Framing::Sized(0) if body.is_end_stream() => None,
            framing => Some(Box::new(Source { body, framing })),
        };
        Self { output: head, written: 0, piece: Bytes::new(), body, has_begun: false, end: None }
    }

    pub fn end(&self) -> Option<End> {
        self.end
    }

    /// Empty, for the next request.
    pub fn take_buffer(&mut self) -> Vec<u8> {
        self.output.clear();
        std::mem::take(&mut self.output)
    }

    pub fn poll_send(
        &mut self,
        cx: &mut Context<'_>,
        stream: &mut (impl AsyncWrite + Unpin),
    ) -> Poll<Result<End, Failure>> {
        while self.end.is_none() {
            let is_waiting = self.gather(cx)?.is_pending();
            match ready!(self.poll_write(cx, Pin::new(stream))) {
                Ok(()) if is_waiting => return Poll::Pending,
                Ok(()) => self.end = self.body.is_none().then_some(End::Sent),
                Err(error) if is_closed(&error) => self.end = Some(End::ServerClosed),
                Err(error) => {
                    let reason = describe(&error);
                    return Poll::Ready(Err(broken(format_args!(
                        "cannot send the request: {reason}"
                    ))));
                }
            }
        }
        Poll::Ready(Ok(self.end.unwrap_or(End::ServerClosed)))
    }

    /// Takes from the body what is ready and fits one write. Pending if the body made it stop.
    fn gather(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Failure>> {
        while self.piece.is_empty() && self.output.len() < MAX_JOINED {
            let Some(source) = &mut self.body else { break };
            if let Framing::Chunked { is_in_chunk: open @ true, .. } = &mut source.framing {
                self.output.extend_from_slice(encode::CHUNK_END);
                *open = false;
            }
            let frame = match source.body.is_end_stream() {
                true => None,
                false => ready!(Pin::new(&mut source.body).poll_frame(cx)).transpose()?,
            };
            match frame.map(http_body::Frame::into_data) {
                Some(Ok(data)) if data.is_empty() => {}
                Some(Ok(data)) => {
                    source.framing.start_piece(&mut self.output, data.len())?;
                    if data.len() <= MAX_JOINED {
                        self.output.extend_from_slice(&data);
                    } else {
                        self.piece = data;
                    }
                }
                last => {
                    let trailers = last.and_then(|frame| frame.err()?.into_trailers().ok());
                    source.framing.finish(&mut self.output, trailers.as_ref())?;
                    self.body = None;
                }
            }
        }
        Poll::Ready(Ok(()))
    }

    /// Writes all that has been gathered.
    fn poll_write(
        &mut self,
        cx: &mut Context<'_>,
        mut stream: Pin<&mut impl AsyncWrite>,
    ) -> Poll<io::Result<()>> {
        loop {
            let count = ready!(match (&self.output[self.written..], &self.piece[..]) {
                ([], []) => break,
                (only, []) | ([], only) => stream.as_mut().poll_write(cx, only),
                (first, second) => {
                    stream.as_mut().poll_write_vectored(cx, &[first, second].map(IoSlice::new))
                }
            })?;
            if count == 0 {
                return Poll::Ready(Err(ErrorKind::WriteZero.into()));
            }
            self.has_begun = true;
            let of_output = count.min(self.output.len() - self.written);
            self.written += of_output;
            self.piece.advance(count - of_output);
        }
        self.output.clear();
        self.written = 0;
        // An empty piece would keep the client's whole buffer.
        self.piece = Bytes::new();
        stream.poll_flush(cx)
    }
}

impl Framing {
    pub fn of(length: Option<u64>, headers: &HeaderMap) -> Self {
        match length {
            Some(length) => Self::Sized(length),
            None => {
                Self::Chunked { announced: encode::announced_trailers(headers), is_in_chunk: false }
            }
        }
    }

    fn start_piece(&mut self, out: &mut Vec<u8>, size: usize) -> Result<(), Failure> {
        match self {
            Self::Sized(left) => *left = left.checked_sub(size as u64).ok_or_else(wrong_length)?,
            Self::Chunked { is_in_chunk, .. } => {
                encode::chunk_start(out, size);
                *is_in_chunk = true;
            }
        }
        Ok(())
    }

    fn finish(&self, out: &mut Vec<u8>, trailers: Option<&HeaderMap>) -> Result<(), Failure> {
        match self {
            Self::Sized(0) => {}
            Self::Sized(_) => return Err(wrong_length()),
            Self::Chunked { announced, .. } => encode::last_chunk(out, trailers, announced),
        }
        Ok(())
    }
}

fn is_closed(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::ConnectionReset)
}

fn wrong_length() -> Failure {
    FailureKind::BadRequest.because("the request's body is not as long as it says")
}
