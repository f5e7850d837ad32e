//! Bodies, for clients and backends alike.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use bytes::Bytes;
use futures_util::stream;
use http::{HeaderMap, HeaderName};
use http_body::Frame;
use http_body_util::{BodyExt, Full, StreamBody, combinators::BoxBody};
use hyper::body::Incoming;
use tokio::sync::mpsc;

use super::within;

pub type Body = BoxBody<Bytes, io::Error>;

/// Of known length.
pub fn whole(content: impl Into<Bytes>) -> Body {
    Full::new(content.into()).map_err(io::Error::other).boxed()
}

/// Of unknown length, so chunked on HTTP/1.
pub fn chunked(content: impl Into<Bytes>) -> Body {
    let (feed, body) = fed();
    feed.data(content);
    body
}

/// Written piece by piece. It ends when the feed is dropped.
pub fn fed() -> (Feed, Body) {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    let frames = stream::poll_fn(move |context| receiver.poll_recv(context));
    (Feed(sender), StreamBody::new(frames).boxed())
}

/// `size` bytes, made only as fast as they are taken, with a count of those taken.
pub fn flood(size: usize) -> (impl Fn() -> usize + Send + Sync, Body) {
    static CHUNK: [u8; 64 << 10] = [b'x'; 64 << 10];
    let taken = Arc::new(AtomicUsize::new(0));
    let count = taken.clone();
    let frames = (0..size).step_by(CHUNK.len()).map(move |offset| {
        let chunk = &CHUNK[..CHUNK.len().min(size - offset)];
        count.fetch_add(chunk.len(), Ordering::Relaxed);
        Ok(Frame::data(Bytes::from_static(chunk)))
    });
    (move || taken.load(Ordering::Relaxed), StreamBody::new(stream::iter(frames)).boxed())
}

pub struct Feed(mpsc::UnboundedSender<io::Result<Frame<Bytes>>>);

impl Feed {
    pub fn data(&self, content: impl Into<Bytes>) {
        self.push(Frame::data(content.into()));
    }

    pub fn trailers(self, fields: &[(&'static str, &str)]) {
        let parse = |&(name, value): &(&'static str, &str)| {
            (HeaderName::from_static(name), value.parse().unwrap())
        };
        self.push(Frame::trailers(fields.iter().map(parse).collect::<HeaderMap>()));
    }

    /// Fails the body, which on HTTP/2 resets its stream.
    pub fn abort(self) {
        let _ = self.0.send(Err(io::ErrorKind::ConnectionAborted.into()));
    }

    /// Waits until the connection has dropped the body.
    pub async fn abandoned(&self) {
        within("a body to be dropped", self.0.closed()).await;
    }

    fn push(&self, frame: Frame<Bytes>) {
        // A reader that has left is for the test to notice, at the other end.
        let _ = self.0.send(Ok(frame));
    }
}

/// The next piece of data.
pub async fn next(body: &mut Incoming) -> Bytes {
    let frame = within("a piece of a body", body.frame()).await;
    frame.expect("the body has ended").unwrap().into_data().unwrap()
}

/// Reads to the end, keeping only the length.
pub async fn drain(mut body: Incoming) -> hyper::Result<usize> {
    let mut length = 0;
    while let Some(frame) = within("a piece of a body", body.frame()).await {
        length += frame?.data_ref().map_or(0, Bytes::len);
    }
    Ok(length)
}

/// The content and the trailers.
pub async fn collect(body: Incoming) -> hyper::Result<(Bytes, HeaderMap)> {
    let collected = within("a body to end", body.collect()).await?;
    let trailers = collected.trailers().cloned().unwrap_or_default();
    Ok((collected.to_bytes(), trailers))
}
