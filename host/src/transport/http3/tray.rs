//! What `h3` takes for a request's stream: one HEADERS frame goes in, or comes out.
//!
//! A tray never makes `h3` wait, so each of its futures is ready at once.

use std::{
    sync::Arc,
    task::{Context, Poll},
};

use bytes::{BufMut, Bytes, BytesMut};
use futures_util::FutureExt;
use h3::{
    error::StreamError,
    quic::{self, StreamErrorIncoming, StreamId, WriteBuf},
};
use parking_lot::Mutex;

use super::{Error, fields, frames, varint};

type Outcome<T> = Result<T, StreamErrorIncoming>;

#[derive(Clone, Default)]
pub struct Tray(Arc<Mutex<Frames>>);

#[derive(Default)]
struct Frames {
    to_decode: Option<Bytes>,
    encoded: BytesMut,
}

impl Tray {
    /// Has `decoding` read this payload of a HEADERS frame.
    pub fn decode<T>(
        &self,
        block: &[u8],
        decoding: impl Future<Output = Result<T, StreamError>>,
    ) -> Result<T, Error> {
        if fields::has_too_many_lines(block) {
            return Err(Error::HeadTooLarge);
        }
        self.0.lock().to_decode = Some(frames::whole(frames::HEADERS, block));
        decoding.now_or_never().ok_or(Error::Stalled)?.map_err(|error| match error {
            StreamError::HeaderTooBig { .. } => Error::HeadTooLarge,
            StreamError::StreamError { reason, .. } if is_about_a_long_path(&reason) => {
                Error::TargetTooLong
            }
            // The reason can quote a value, which may be a secret.
            StreamError::StreamError { .. } => Error::Malformed("a header is invalid".into()),
            error => Error::Malformed(error.to_string()),
        })
    }

    /// Returns also the frame that `encoding` has written.
    pub fn encode<T>(
        &self,
        encoding: impl Future<Output = Result<T, StreamError>>,
    ) -> Result<(T, Bytes), Error> {
        match encoding.now_or_never().ok_or(Error::Stalled)? {
            Ok(made) => Ok((made, std::mem::take(&mut self.0.lock().encoded).freeze())),
            Err(StreamError::HeaderTooBig { max_size, .. }) => Err(Error::HeadRefused(max_size)),
            Err(error) => Err(Error::Malformed(error.to_string())),
        }
    }
}

/// `h3` tells only in words that a path was too long for a `Uri`: it lists the path's bytes.
fn is_about_a_long_path(reason: &str) -> bool {
    reason.contains("\":path\"") && reason.matches(',').count() >= usize::from(u16::MAX) - 1
}

pub fn stream_id(number: u64) -> StreamId {
    #[expect(clippy::expect_used, reason = "both types hold exactly the numbers below 2^62")]
    varint(number).into_inner().try_into().expect("a variable-length integer")
}

impl quic::RecvStream for Tray {
    type Buf = Bytes;

    fn poll_data(&mut self, _: &mut Context<'_>) -> Poll<Outcome<Option<Bytes>>> {
        Poll::Ready(Ok(self.0.lock().to_decode.take()))
    }

    fn stop_sending(&mut self, _: u64) {}

    fn recv_id(&self) -> StreamId {
        stream_id(0)
    }
}

impl quic::SendStream<Bytes> for Tray {
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Outcome<()>> {
        Poll::Ready(Ok(()))
    }

    fn send_data<T: Into<WriteBuf<Bytes>>>(&mut self, frame: T) -> Outcome<()> {
        self.0.lock().encoded.put(frame.into());
        Ok(())
    }

    fn poll_finish(&mut self, _: &mut Context<'_>) -> Poll<Outcome<()>> {
        Poll::Ready(Ok(()))
    }

    fn reset(&mut self, _: u64) {}

    /// The same for every tray, so that `h3`'s list of streams, which leaks, stays short.
    fn send_id(&self) -> StreamId {
        stream_id(0)
    }
}

impl quic::BidiStream<Bytes> for Tray {
    type SendStream = Self;
    type RecvStream = Self;

    fn split(self) -> (Self, Self) {
        (self.clone(), self)
    }
}
