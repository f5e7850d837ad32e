//! Moves a response's body off its connection.

use std::{
    future::poll_fn,
    io,
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::{Bytes, BytesMut};
use http_body::{Frame, SizeHint};
use tokio::{
    io::{AsyncRead, ReadBuf, ReadHalf, WriteHalf},
    task::JoinSet,
    time::timeout,
};

use super::{
    Connection, broken,
    decode::{Decoder, Piece},
    send::{End, Sender},
};
use crate::{
    exchange::{Failure, describe},
    pool::Lease,
    transport::Stream,
    upstream::download::Inbound,
};

const MIN_READ: usize = 8 << 10;
/// This is also how much a stalled transfer holds.
const MAX_READ: usize = 256 << 10;

/// What has been read and not yet decoded.
#[derive(Default)]
pub struct Input {
    pub bytes: BytesMut,
    /// Follows the size of the latest reads.
    next_read: usize,
}

impl Input {
    /// Returns how much it has read, which is 0 once the server has closed.
    pub fn poll_fill(
        &mut self,
        cx: &mut Context<'_>,
        stream: &mut (impl AsyncRead + Unpin),
    ) -> Poll<io::Result<usize>> {
        let room = self.next_read.max(MIN_READ);
        // Once the pieces cut from it have gone, this takes the same memory again.
        self.bytes.reserve(room);
        let count =
            match ready!(tokio_util::io::poll_read_buf(Pin::new(stream), cx, &mut self.bytes)) {
                // Many servers end TLS without close_notify. The decoder knows if that cuts a body short.
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => 0,
                read => read?,
            };
        if count >= room {
            self.next_read = (room * 2).min(MAX_READ);
        } else if count < room / 4 {
            self.next_read = room / 2;
        }
        Poll::Ready(Ok(count))
    }

    pub fn take(&mut self) -> Bytes {
        std::mem::take(&mut self.bytes).freeze()
    }
}

/// Ready if the server closes or sends, which between responses both end the connection.
pub fn poll_anything(cx: &mut Context<'_>, stream: &mut (impl AsyncRead + Unpin)) -> Poll<()> {
    Pin::new(stream).poll_read(cx, &mut ReadBuf::new(&mut [0])).map(drop)
}

pub struct Arriving {
    lease: Option<Lease<Box<Connection>>>,
    decoder: Decoder,
    overtaken: Option<Box<Overtaken>>,
}

/// An upload whose response has begun. It goes on in a task of its own, since a client may not
/// read until it has sent all, and the response's body is then not polled.
struct Overtaken {
    reader: ReadHalf<Box<dyn Stream>>,
    sending: JoinSet<Result<Option<Writer>, Failure>>,
    /// Once all has been sent.
    writer: Option<Writer>,
}

type Writer = WriteHalf<Box<dyn Stream>>;

impl Arriving {
    pub fn new(mut lease: Lease<Box<Connection>>, decoder: Decoder, mut sender: Sender) -> Self {
        let mut overtaken = None;
        match &mut lease.item {
            Some(connection) if sender.end().is_some() => connection.output = sender.take_buffer(),
            Some(connection) => {
                overtaken = Some(Overtaken::begin(connection.wire.take_stream(), sender));
            }
            None => {}
        }
        Self { lease: Some(lease), decoder, overtaken }
    }
}

impl Overtaken {
    fn begin(stream: Box<dyn Stream>, mut sender: Sender) -> Box<Self> {
        let ((reader, mut writer), mut sending) = (tokio::io::split(stream), JoinSet::new());
        sending.spawn(async move {
            let end = poll_fn(|cx| sender.poll_send(cx, &mut writer)).await?;
            Ok((end == End::Sent).then_some(writer))
        });
        Box::new(Self { reader, sending, writer: None })
    }

    /// Ready once the upload is over.
    fn poll_sent(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Failure>> {
        if let Some(sent) = ready!(self.sending.poll_join_next(cx)) {
            self.writer = sent.map_err(broken)??;
        }
        Poll::Ready(Ok(()))
    }

    /// Puts the connection back in its pool, if the upload ends well.
    async fn finish(mut self: Box<Self>, mut lease: Lease<Box<Connection>>) {
        let over = |cx: &mut Context<'_>| match self.poll_sent(cx) {
            Poll::Pending => poll_anything(cx, &mut self.reader),
            Poll::Ready(_) => Poll::Ready(()),
        };
        poll_fn(over).await;
        if let Some((connection, writer)) = lease.item.as_mut().zip(self.writer) {
            connection.wire.stream = self.reader.unsplit(writer);
            Connection::rest(lease);
        }
    }
}

impl Inbound for Arriving {
    fn finish(&mut self, patience: Duration) {
        match (self.lease.take(), self.overtaken.take()) {
            (Some(lease), None) => Connection::rest(lease),
            (Some(lease), Some(upload)) => {
                drop(tokio::spawn(timeout(patience, upload.finish(lease))))
            }
            (None, _) => {}
        }
    }

    fn take_all(&mut self) -> Option<Bytes> {
        let input = &mut self.lease.as_mut()?.item.as_mut()?.wire.input.bytes;
        // Ending the response at once would cut short an upload that the server still reads.
        if self.decoder.remaining()? > input.len() as u64 || self.overtaken.is_some() {
            return None;
        }
        match self.decoder.next(input) {
            Ok(Piece::Data(data)) => Some(data),
            _ => None,
        }
    }
}

impl http_body::Body for Arriving {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let Self { lease, decoder, overtaken } = self.get_mut();
        let Some(Connection { wire, .. }) =
            lease.as_mut().and_then(|lease| lease.item.as_deref_mut())
        else {
            return Poll::Ready(None);
        };
        loop {
            match decoder.next(&mut wire.input.bytes)? {
                Piece::Data(data) => return Poll::Ready(Some(Ok(Frame::data(data)))),
                Piece::Trailers(fields) => return Poll::Ready(Some(Ok(Frame::trailers(fields)))),
                Piece::End => return Poll::Ready(None),
                Piece::Pending => {}
            }
            let read = match overtaken {
                None => wire.input.poll_fill(cx, &mut wire.stream),
                Some(upload) => {
                    // The server would wait for the rest of an upload that has failed.
                    let _ = upload.poll_sent(cx)?;
                    wire.input.poll_fill(cx, &mut upload.reader)
                }
            };
            if ready!(read).map_err(|error| broken(describe(&error)))? == 0 {
                decoder.close()?;
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        self.decoder.has_ended()
    }

    fn size_hint(&self) -> SizeHint {
        self.decoder.remaining().map_or_else(SizeHint::new, SizeHint::with_exact)
    }
}
