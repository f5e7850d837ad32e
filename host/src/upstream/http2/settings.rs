//! Reads a server's header limit from its first frame, since `h2` neither obeys nor tells it.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{Arc, OnceLock},
    task::{Context, Poll, ready},
};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::transport::Stream;

const HEAD_SIZE: usize = 9;
const SETTINGS: u8 = 4;
const MAX_HEADER_LIST_SIZE: [u8; 2] = [0, 6];

pub struct SettingsReader {
    stream: Box<dyn Stream>,
    /// The first frame, until it is whole. `h2` fails on one that is too long.
    start: Option<Vec<u8>>,
    pub header_limit: Arc<OnceLock<usize>>,
}

impl SettingsReader {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        Self { stream, start: Some(Vec::new()), header_limit: Arc::default() }
    }

    fn follow(&mut self, bytes: &[u8]) {
        let Some(start) = &mut self.start else { return };
        start.extend_from_slice(bytes);
        let Some((&[high, middle, low, kind, ..], rest)) = start.split_first_chunk::<HEAD_SIZE>()
        else {
            return;
        };
        let Some(payload) = rest.get(..u32::from_be_bytes([0, high, middle, low]) as usize) else {
            return;
        };
        let (settings, _) = payload.as_chunks::<6>();
        let limit = settings.iter().rfind(|setting| setting.starts_with(&MAX_HEADER_LIST_SIZE));
        if let (SETTINGS, Some(&[_, _, value @ ..])) = (kind, limit) {
            let _ = self.header_limit.set(u32::from_be_bytes(value) as usize);
        }
        self.start = None;
    }
}

impl AsyncRead for SettingsReader {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buf))?;
        self.follow(&buf.filled()[before..]);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for SettingsReader {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, buf)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_is_found_however_reads_are_split() {
        let frame = [0, 0, 12, 4, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0, 6, 0, 6, 0, 0, 64, 0, 0, 6];
        for size in 1..=frame.len() {
            let mut reader = SettingsReader::new(Box::new(tokio::io::empty()));
            frame.chunks(size).for_each(|piece| reader.follow(piece));
            assert_eq!(reader.header_limit.get(), Some(&16_384));
        }
    }
}
