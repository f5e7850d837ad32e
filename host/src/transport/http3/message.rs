//! A request or a response on its stream: all that is the same for both.

use std::{
    fmt::Display,
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use futures_util::FutureExt;
use h3::error::{Code, StreamError};
use http::{HeaderMap, header::TRAILER};
use http_body::{Body, SizeHint};
use http_body_util::BodyExt;

use super::{
    Error, fields,
    frames::{self, Frame},
    stream::{Reader, Writer},
    tray::Tray,
};
use crate::exchange::{Failure, headers};

/// `h3`'s half of a stream, which has one type for clients and another for servers.
pub trait Codec: Send + Unpin + 'static {
    fn decode_trailers(&mut self) -> impl Future<Output = Result<Option<HeaderMap>, StreamError>>;
    fn encode_trailers(
        &mut self,
        lines: HeaderMap,
    ) -> impl Future<Output = Result<(), StreamError>>;
}

pub struct Incoming<C> {
    pub(super) reader: Reader,
    pub(super) tray: Tray,
    pub(super) codec: C,
    /// Of the `Content-Length`.
    left: Option<u64>,
    /// HTTP/1 can carry trailers only without a length.
    hides_length: bool,
    data: Bytes,
    trailers: Option<HeaderMap>,
    end: Option<Result<(), Error>>,
}

impl<C: Codec> Incoming<C> {
    pub(super) fn new(reader: Reader, tray: Tray, codec: C) -> Self {
        let data = Bytes::new();
        Self {
            reader,
            tray,
            codec,
            left: None,
            hides_length: false,
            data,
            trailers: None,
            end: None,
        }
    }

    /// Holds the body to `length`.
    pub(super) fn begin(&mut self, start: impl Display, head: &HeaderMap, length: Option<u64>) {
        self.record(|| fields::render(start, head));
        (self.left, self.hides_length) = (length, head.contains_key(TRAILER));
    }

    /// QUIC can send a stream's end apart from its headers, so only this tells that a message
    /// has no body. It waits for what comes next.
    pub async fn look_ahead(&mut self) {
        poll_fn(|cx| self.poll_fill(cx)).await;
    }

    /// As far as has arrived.
    pub fn glance_ahead(&mut self) {
        self.look_ahead().now_or_never();
    }

    pub fn is_said_to_be_empty(&self) -> bool {
        self.left == Some(0)
    }

    pub fn has_stated_length(&self) -> bool {
        self.left.is_some()
    }

    /// The last piece of a stated length waits for the stream's end. Its reader will ask for no
    /// more, and must not take a body that goes on for a whole one.
    fn poll_fill(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        while self.end.is_none() && (self.data.is_empty() || self.left == Some(0)) {
            if let Err(error) = ready!(self.reader.poll_frame(cx)).and_then(|it| self.take_in(it)) {
                self.reader.stop(Code::H3_MESSAGE_ERROR);
                self.end = Some(Err(error));
            }
        }
        Poll::Ready(())
    }

    fn take_in(&mut self, frame: Option<Frame>) -> Result<(), Error> {
        let unlike = |how| Error::Malformed(format!("the body is {how} than its Content-Length"));
        match frame {
            None if self.left.is_some_and(|left| left > 0) => return Err(unlike("shorter")),
            None => self.end = Some(Ok(())),
            Some(Frame::Data(data)) if self.trailers.is_none() => {
                self.record(|| &data);
                if let Some(left) = &mut self.left {
                    *left = left.checked_sub(data.len() as u64).ok_or_else(|| unlike("longer"))?;
                }
                self.data = data;
            }
            Some(Frame::Whole(frames::HEADERS, block)) if self.trailers.is_none() => {
                let lines = self.tray.decode(&block, self.codec.decode_trailers())?;
                let lines = lines.unwrap_or_default();
                self.check_size(&lines)?;
                self.record(|| fields::render("trailers", &lines));
                self.trailers = Some(lines);
            }
            Some(_) => return Err(self.reader.unexpected()),
        }
        Ok(())
    }

    pub(super) fn check_size(&self, lines: &HeaderMap) -> Result<(), Error> {
        let fits = headers::size(lines) <= self.reader.session.max_header_size
            && lines.len() <= headers::MAX_FIELDS;
        if fits { Ok(()) } else { Err(Error::HeadTooLarge) }
    }

    fn record<B: AsRef<[u8]>>(&self, content: impl FnOnce() -> B) {
        self.reader.session.meter.record_on_stream(self.reader.id(), "read", content);
    }
}

impl<C: Codec> Body for Incoming<C> {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<http_body::Frame<Bytes>, Error>>> {
        ready!(self.poll_fill(cx));
        Poll::Ready(if let Some(Err(error)) = &self.end {
            Some(Err(error.clone()))
        } else if self.data.is_empty() {
            self.trailers.take().map(|lines| Ok(http_body::Frame::trailers(lines)))
        } else {
            Some(Ok(http_body::Frame::data(std::mem::take(&mut self.data))))
        })
    }

    fn is_end_stream(&self) -> bool {
        matches!(self.end, Some(Ok(()))) && self.data.is_empty() && self.trailers.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        match self.left {
            // A length of zero would let a reader pass over the error.
            Some(left) if !self.hides_length && !matches!(self.end, Some(Err(_))) => {
                SizeHint::with_exact(left + self.data.len() as u64)
            }
            _ => SizeHint::new(),
        }
    }
}

/// Dropped before its body has ended, it resets the stream.
pub struct Outgoing<C> {
    pub(super) writer: Writer,
    pub(super) tray: Tray,
    pub(super) codec: C,
}

#[derive(Debug, thiserror::Error)]
pub enum Unsent {
    #[error(transparent)]
    Source(#[from] Failure),
    #[error(transparent)]
    Stream(#[from] Error),
}

impl<C: Codec> Outgoing<C> {
    /// Sends it all, and ends the stream.
    pub async fn send_body(
        &mut self,
        mut body: impl Body<Data = Bytes, Error = Failure> + Unpin,
    ) -> Result<(), Unsent> {
        while !body.is_end_stream() {
            let Some(frame) = body.frame().await.transpose()? else { break };
            match frame.into_data() {
                Ok(data) if data.is_empty() => {}
                Ok(data) => {
                    self.record(|| &data);
                    let prefix = frames::prefix(frames::DATA, data.len()).freeze();
                    self.writer.write(&mut [prefix, data]).await?;
                }
                Err(frame) => {
                    let lines = frame.into_trailers().unwrap_or_default();
                    self.record(|| fields::render("trailers", &lines));
                    let ((), frame) = self.tray.encode(self.codec.encode_trailers(lines))?;
                    self.writer.write(&mut [frame]).await?;
                    break;
                }
            }
        }
        self.writer.finish();
        Ok(())
    }

    /// Before the body has ended, it resolves only if the peer cancels or is gone.
    pub fn abandoned(&self) -> impl Future<Output = ()> + Send + use<C> {
        self.writer.settled()
    }

    pub async fn delivered(&mut self) {
        self.writer.delivered().await;
    }

    pub(super) fn record<B: AsRef<[u8]>>(&self, content: impl FnOnce() -> B) {
        self.writer.session.meter.record_on_stream(self.writer.id(), "write", content);
    }
}
