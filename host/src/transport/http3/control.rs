//! The one-way streams, as `h3` sees them.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Buf, Bytes};
use h3::{
    error::Code,
    quic::{self, StreamErrorIncoming, StreamId, WriteBuf},
};

use super::{
    Error,
    frames::{self, Frame, Parser},
    stream::Reader,
    tray::stream_id,
    varint,
};

type Outcome<T> = Result<T, StreamErrorIncoming>;

/// One of the peer's. `h3` gets its type and its SETTINGS, and nothing that could pile up.
pub struct Inlet {
    reader: Reader,
    has_told_type: bool,
}

impl Inlet {
    pub fn new(reader: Reader) -> Self {
        Self { reader, has_told_type: false }
    }

    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>, Error>> {
        if !self.has_told_type {
            let kind = ready!(self.reader.poll_number(cx))?;
            self.has_told_type = true;
            return Poll::Ready(Ok(kind.map(|kind| match kind {
                // Control, and QPACK's two. `h3` reads on only in the first.
                0 | 2 | 3 => Bytes::from(vec![kind as u8]),
                // A reserved type, which it declines.
                _ => Bytes::from_static(&[0x21]),
            })));
        }
        loop {
            match ready!(self.reader.poll_frame(cx))? {
                None => return Poll::Ready(Ok(None)),
                Some(Frame::Whole(frames::SETTINGS, settings)) => {
                    return Poll::Ready(Ok(Some(frames::whole(frames::SETTINGS, &settings))));
                }
                Some(Frame::Whole(frames::GOAWAY, payload)) => self.note_goaway(payload)?,
                // Nothing is ever pushed.
                Some(Frame::Whole(frames::CANCEL_PUSH | frames::MAX_PUSH_ID, _)) => {}
                Some(_) => return Poll::Ready(Err(self.reader.unexpected())),
            }
        }
    }

    /// `h3` would keep the number to itself.
    fn note_goaway(&self, mut payload: Bytes) -> Result<(), Error> {
        let session = &self.reader.session;
        let first_unserved = Parser::new(0)
            .number(&mut payload)
            .ok_or_else(|| session.violated(Code::H3_FRAME_ERROR, "GOAWAY has no number"))?;
        session.goaway.send_replace(Some(first_unserved));
        Ok(())
    }
}

impl quic::RecvStream for Inlet {
    type Buf = Bytes;

    fn poll_data(&mut self, cx: &mut Context<'_>) -> Poll<Outcome<Option<Bytes>>> {
        self.poll_next(cx).map_err(broken)
    }

    fn stop_sending(&mut self, code: u64) {
        self.reader.stop(code.into());
    }

    fn recv_id(&self) -> StreamId {
        stream_id(self.reader.id())
    }
}

/// One of ours.
pub struct Outlet {
    stream: quinn::SendStream,
    unsent: Option<WriteBuf<Bytes>>,
}

impl Outlet {
    pub fn new(stream: quinn::SendStream) -> Self {
        Self { stream, unsent: None }
    }
}

impl quic::SendStream<Bytes> for Outlet {
    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Outcome<()>> {
        while let Some(unsent) = self.unsent.as_mut().filter(|unsent| unsent.has_remaining()) {
            let written = ready!(Pin::new(&mut self.stream).poll_write(cx, unsent.chunk()));
            unsent.advance(written.map_err(broken)?);
        }
        Poll::Ready(Ok(()))
    }

    fn send_data<T: Into<WriteBuf<Bytes>>>(&mut self, data: T) -> Outcome<()> {
        self.unsent = Some(data.into());
        Ok(())
    }

    fn poll_finish(&mut self, _: &mut Context<'_>) -> Poll<Outcome<()>> {
        Poll::Ready(self.stream.finish().map_err(broken))
    }

    fn reset(&mut self, code: u64) {
        let _ = self.stream.reset(varint(code));
    }

    fn send_id(&self) -> StreamId {
        stream_id(self.stream.id().into())
    }
}

pub fn broken(error: impl std::error::Error + Send + Sync + 'static) -> StreamErrorIncoming {
    StreamErrorIncoming::Unknown(Box::new(error))
}
