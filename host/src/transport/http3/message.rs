//! A request or a response on its stream: all that is the same for both.

use std::{
    fmt::Display,
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use futures_util::FutureExt;
use http::{HeaderMap, header::TRAILER};
use http_body::{Body, SizeHint};
use http_body_util::BodyExt;

use super::{
    Error,
    fields::{self, Section},
    frames::{self, Frame},
    malformed,
    stream::{Reader, Writer},
};
use crate::exchange::{Failure, headers};

pub struct Incoming {
    pub(super) reader: Reader,
    /// Of the `Content-Length`.
    left: Option<u64>,
    /// HTTP/1 can carry trailers only without a length.
    hides_length: bool,
    data: Bytes,
    trailers: Option<HeaderMap>,
    end: Option<Result<(), Error>>,
}

impl Incoming {
    pub(super) fn new(reader: Reader) -> Self {
        let data = Bytes::new();
        Self { reader, left: None, hides_length: false, data, trailers: None, end: None }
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

    /// Fails if what has been read so far has.
    pub fn check(&self) -> Result<(), Error> {
        self.end.clone().unwrap_or(Ok(()))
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
                self.end = Some(Err(self.reader.refuse(error)));
            }
        }
        Poll::Ready(())
    }

    fn take_in(&mut self, frame: Option<Frame>) -> Result<(), Error> {
        let unlike = |how| malformed(format!("the body is {how} than its Content-Length"));
        match frame {
            None if self.left.is_some_and(|left| left > 0) => return Err(unlike("shorter")),
            None => self.end = Some(Ok(())),
            Some(Frame::Data(data)) => {
                self.record(|| &data);
                if let Some(left) = &mut self.left {
                    *left = left.checked_sub(data.len() as u64).ok_or_else(|| unlike("longer"))?;
                }
                self.data = data;
            }
            Some(Frame::Whole(_, block)) => {
                let max_size = self.reader.session.advertised_header_size();
                let ([], lines) = fields::decode(&block, Section::Trailers, [], max_size)?;
                self.check_size(&lines)?;
                self.record(|| fields::render("trailers", &lines));
                self.trailers = Some(lines);
            }
            Some(Frame::Start(_)) => {}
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

impl Body for Incoming {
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
pub struct Outgoing {
    pub(super) writer: Writer,
}

#[derive(Debug, thiserror::Error)]
pub enum Unsent {
    #[error(transparent)]
    Source(#[from] Failure),
    #[error(transparent)]
    Stream(#[from] Error),
}

impl Outgoing {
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
                    let frame = self.encode(&[], &lines, Section::Trailers)?;
                    self.writer.write(&mut [frame]).await?;
                    break;
                }
            }
        }
        Ok(self.writer.finish()?)
    }

    pub(super) fn encode(
        &self,
        pseudo: &[(&str, &str)],
        lines: &HeaderMap,
        section: Section,
    ) -> Result<Bytes, Error> {
        let max_size = self.writer.session.peer_header_size.get().copied();
        fields::encode(pseudo, lines, section, max_size.unwrap_or(u64::MAX))
    }

    /// Before the body has ended, it resolves only if the peer cancels or is gone.
    pub fn abandoned(&self) -> impl Future<Output = ()> + Send + use<> {
        self.writer.settled()
    }

    pub async fn delivered(&mut self) {
        self.writer.delivered().await;
    }

    pub(super) fn record<B: AsRef<[u8]>>(&self, content: impl FnOnce() -> B) {
        self.writer.session.meter.record_on_stream(self.writer.id(), "write", content);
    }
}
