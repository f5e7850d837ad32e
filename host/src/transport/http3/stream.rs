//! The two directions of a QUIC stream, in frames.

use std::{
    future::poll_fn,
    pin::pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use h3::error::Code;
use quinn::{ReadError, RecvStream, SendStream, WriteError};
use tokio::{task::coop, time::timeout};

use super::{
    Error, HEADER_SLACK, Session,
    frames::{self, Frame, Parser},
    varint,
};

/// Packets that are joined into one piece, so that filters and HTTP/1 get fewer and larger ones.
const BATCH: usize = 32;

/// Reads only when asked, so QUIC's flow control holds the sender back.
pub struct Reader {
    pub session: Arc<Session>,
    stream: RecvStream,
    input: Bytes,
    parser: Parser,
}

impl Reader {
    pub fn new(session: &Arc<Session>, stream: RecvStream) -> Self {
        let parser = Parser::new(session.max_header_size + HEADER_SLACK);
        Self { session: session.clone(), stream, input: Bytes::new(), parser }
    }

    pub fn id(&self) -> u64 {
        self.stream.id().into()
    }

    /// `None` at a clean end. After an error it must not be called again.
    pub fn poll_frame(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Frame>, Error>> {
        loop {
            if let Some(frame) = self.parser.frame(&mut self.input)? {
                return Poll::Ready(Ok(Some(frame)));
            }
            if !ready!(self.poll_fill(cx))? {
                return Poll::Ready(if self.parser.is_between_frames() {
                    Ok(None)
                } else {
                    Err(self.session.violated(Code::H3_FRAME_ERROR, "a frame was cut short"))
                });
            }
        }
    }

    pub fn poll_number(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<u64>, Error>> {
        loop {
            let number = self.parser.number(&mut self.input);
            if number.is_some() || !ready!(self.poll_fill(cx))? {
                return Poll::Ready(Ok(number));
            }
        }
    }

    /// The payload of the HEADERS frame that must come next.
    pub async fn head(&mut self) -> Result<Bytes, Error> {
        match poll_fn(|cx| self.poll_frame(cx)).await? {
            Some(Frame::Whole(frames::HEADERS, block)) => Ok(block),
            Some(_) => Err(self.unexpected()),
            None => Err(Error::Malformed("the stream ended without headers".into())),
        }
    }

    pub fn unexpected(&self) -> Error {
        self.session.violated(Code::H3_FRAME_UNEXPECTED, "a frame is out of place")
    }

    pub fn stop(&mut self, code: Code) {
        let _ = self.stream.stop(varint(code.value()));
    }

    /// False at the end of the stream.
    fn poll_fill(&mut self, cx: &mut Context<'_>) -> Poll<Result<bool, Error>> {
        // quinn never yields by itself, and frames that are skipped could come for ever.
        let turn = ready!(coop::poll_proceed(cx));
        let mut chunks = [const { Bytes::new() }; BATCH];
        let count = ready!(pin!(self.stream.read_chunks(&mut chunks)).poll(cx))?;
        turn.made_progress();
        self.input = match count {
            None => return Poll::Ready(Ok(false)),
            Some(1) => std::mem::take(&mut chunks[0]),
            Some(_) => chunks.concat().into(),
        };
        self.session.meter.count_received(self.input.len());
        Poll::Ready(Ok(true))
    }
}

impl Drop for Reader {
    /// A server that needs no more of a request says so without blame.
    fn drop(&mut self) {
        let is_server = self.session.quic.side().is_server();
        self.stop(if is_server { Code::H3_NO_ERROR } else { Code::H3_REQUEST_CANCELLED });
    }
}

/// Dropped unfinished, it resets its stream, so that a short message never looks whole.
pub struct Writer {
    pub session: Arc<Session>,
    stream: SendStream,
    /// For a peer that takes nothing.
    patience: Duration,
    is_finished: bool,
}

impl Writer {
    pub fn new(session: &Arc<Session>, stream: SendStream, patience: Duration) -> Self {
        Self { session: session.clone(), stream, patience, is_finished: false }
    }

    pub fn id(&self) -> u64 {
        self.stream.id().into()
    }

    pub async fn write(&mut self, mut chunks: &mut [Bytes]) -> Result<(), Error> {
        while !chunks.is_empty() {
            let written = timeout(self.patience, self.stream.write_chunks(chunks)).await;
            let written = written.map_err(|_| Error::Stalled)??;
            self.session.meter.count_sent(written.bytes);
            chunks = chunks.get_mut(written.chunks..).unwrap_or_default();
        }
        Ok(())
    }

    pub fn finish(&mut self) {
        self.is_finished = self.stream.finish().is_ok();
    }

    pub fn reset(&mut self, code: Code) {
        let _ = self.stream.reset(varint(code.value()));
    }

    /// Resolves once the peer has all of a finished stream, wants no more of it, or is gone.
    pub fn settled(&self) -> impl Future<Output = ()> + Send + use<> {
        let stopped = self.stream.stopped();
        async move { drop(stopped.await) }
    }

    /// Closing the connection before this would lose what is still on its way.
    pub async fn delivered(&mut self) {
        let _ = timeout(self.patience, self.settled()).await;
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if !self.is_finished {
            let is_server = self.session.quic.side().is_server();
            self.reset(if is_server {
                Code::H3_INTERNAL_ERROR
            } else {
                Code::H3_REQUEST_CANCELLED
            });
        }
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Reset(code) => Self::Cancelled(code.into_inner().into()),
            ReadError::ConnectionLost(error) => Self::Lost(error),
            _ => Self::Cancelled(Code::H3_INTERNAL_ERROR),
        }
    }
}

impl From<WriteError> for Error {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::Stopped(code) => Self::Cancelled(code.into_inner().into()),
            WriteError::ConnectionLost(error) => Self::Lost(error),
            _ => Self::Cancelled(Code::H3_INTERNAL_ERROR),
        }
    }
}
