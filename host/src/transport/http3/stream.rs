//! The two directions of a QUIC stream, in frames.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{Arc, OnceLock},
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::{Buf, Bytes};
use quinn::{ReadError, RecvStream, SendStream, Side, WriteError};
use tokio::{task::coop, time::timeout};

use super::{
    Code, Error, HEADER_SLACK, Session,
    frames::{Frame, Parser},
    sequence::Expected,
    varint,
};

/// Packets that are joined into one piece, so that filters and HTTP/1 get fewer and larger ones.
const BATCH: usize = 32;

/// Why the message that was read is malformed. That ends both directions of its stream.
type Fault = Arc<OnceLock<Error>>;

/// The two directions of a request's stream. `patience` is for each write.
pub fn pair(
    session: &Arc<Session>,
    (send, receive): (SendStream, RecvStream),
    patience: Duration,
) -> (Reader, Writer) {
    let reader = Reader::new(session, receive, Expected::Head);
    let writer = Writer::new(session, send, patience, reader.fault.clone());
    (reader, writer)
}

/// Reads only when asked, so QUIC's flow control holds the sender back.
pub struct Reader {
    pub session: Arc<Session>,
    stream: RecvStream,
    input: Bytes,
    parser: Parser,
    expected: Expected,
    fault: Fault,
}

impl Reader {
    pub fn new(session: &Arc<Session>, stream: RecvStream, expected: Expected) -> Self {
        Self {
            session: session.clone(),
            stream,
            input: Bytes::new(),
            parser: Parser::new(session.max_header_size + HEADER_SLACK),
            expected,
            fault: Fault::default(),
        }
    }

    pub fn id(&self) -> u64 {
        self.stream.id().into()
    }

    /// A frame that is in its place, and never a `Start`. `None` at a clean end. After an error
    /// it must not be called again.
    pub fn poll_frame(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Frame>, Error>> {
        loop {
            match self.parser.frame(&mut self.input)? {
                Some(Frame::Start(kind)) => {
                    let next = self.expected.after(kind, self.session.quic.side().is_client());
                    self.expected = next.map_err(|violation| self.session.violated(violation))?;
                }
                Some(frame) => return Poll::Ready(Ok(Some(frame))),
                None if ready!(self.poll_fill(cx))? => {}
                None if self.parser.is_between_frames() => return Poll::Ready(Ok(None)),
                None => {
                    let cut_short = Code::H3_FRAME_ERROR.because("a frame was cut short");
                    return Poll::Ready(Err(self.session.violated(cut_short)));
                }
            }
        }
    }

    pub fn poll_byte(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<u8>, Error>> {
        while self.input.is_empty() && ready!(self.poll_fill(cx))? {}
        Poll::Ready(Ok(self.input.try_get_u8().ok()))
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
        // Also after an interim response, which has no body.
        self.expected = Expected::Head;
        match poll_fn(|cx| self.poll_frame(cx)).await? {
            Some(Frame::Whole(_, block)) => Ok(block),
            _ => Err(Error::NoHead),
        }
    }

    /// Ends the stream or the connection, if what was read calls for that.
    pub fn refuse(&mut self, error: Error) -> Error {
        match error {
            Error::Violated(violation) => self.session.violated(violation),
            Error::Malformed(_) => {
                self.stop(Code::H3_MESSAGE_ERROR);
                self.fault.get_or_init(|| error).clone()
            }
            _ => error,
        }
    }

    pub fn stop(&mut self, code: Code) {
        let _ = self.stream.stop(varint(code.0));
    }

    /// False at the end of the stream.
    fn poll_fill(&mut self, cx: &mut Context<'_>) -> Poll<Result<bool, Error>> {
        // quinn never yields by itself, and frames that are skipped could come for ever.
        let turn = ready!(coop::poll_proceed(cx));
        let mut chunks = [const { Bytes::new() }; BATCH];
        let count = ready!(pin!(self.stream.read_chunks(&mut chunks)).poll(cx));
        let count = count.map_err(|error| match error {
            ReadError::Reset(code) => Error::Cancelled(code.into()),
            ReadError::ConnectionLost(error) => self.session.lost(error),
            _ => Error::Cancelled(Code::H3_INTERNAL_ERROR),
        })?;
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
    fault: Fault,
}

impl Writer {
    pub fn one_way(session: &Arc<Session>, stream: SendStream, patience: Duration) -> Self {
        Self::new(session, stream, patience, Fault::default())
    }

    fn new(session: &Arc<Session>, stream: SendStream, patience: Duration, fault: Fault) -> Self {
        Self { session: session.clone(), stream, patience, is_finished: false, fault }
    }

    /// Fails once the other direction has turned out to be malformed.
    pub fn check(&self) -> Result<(), Error> {
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    pub fn id(&self) -> u64 {
        self.stream.id().into()
    }

    pub async fn write(&mut self, mut chunks: &mut [Bytes]) -> Result<(), Error> {
        self.check()?;
        while !chunks.is_empty() {
            let written = timeout(self.patience, self.stream.write_chunks(chunks)).await;
            let written = written.map_err(|_| Error::Stalled)?.map_err(|error| match error {
                WriteError::Stopped(code) => Error::Cancelled(code.into()),
                WriteError::ConnectionLost(error) => self.session.lost(error),
                _ => Error::Cancelled(Code::H3_INTERNAL_ERROR),
            })?;
            self.session.meter.count_sent(written.bytes);
            chunks = chunks.get_mut(written.chunks..).unwrap_or_default();
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<(), Error> {
        self.check()?;
        self.is_finished = self.stream.finish().is_ok();
        Ok(())
    }

    pub fn reset(&mut self, code: Code) {
        let _ = self.stream.reset(varint(code.0));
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
            self.reset(match self.session.quic.side() {
                _ if self.fault.get().is_some() => Code::H3_MESSAGE_ERROR,
                Side::Server => Code::H3_INTERNAL_ERROR,
                Side::Client => Code::H3_REQUEST_CANCELLED,
            });
        }
    }
}
