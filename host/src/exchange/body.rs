use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Bytes, BytesMut};
use http::HeaderMap;
use http_body::{Body as _, Frame, SizeHint};

use super::Failure;

type Source = Pin<Box<dyn http_body::Body<Data = Bytes, Error = Failure> + Send>>;

/// The body of a request or a response, on any protocol.
pub enum Body {
    Whole {
        data: Bytes,
        trailers: Option<Box<HeaderMap>>,
    },
    Stream(Source),
    /// A stream that has come in one piece. Filters find it unread, as they would a longer one.
    Arrived(Bytes),
    /// A stream whose start has been read ahead.
    Gathering(Box<(BytesMut, Body)>),
    /// A stream that broke while it was read ahead. Every later reader learns of that too.
    Broken(Box<Failure>),
}

impl Body {
    pub fn empty() -> Self {
        Self::whole(Bytes::new())
    }

    pub fn whole(data: impl Into<Bytes>) -> Self {
        Self::Whole { data: data.into(), trailers: None }
    }

    pub fn stream(
        body: impl http_body::Body<Data = Bytes, Error = Failure> + Send + 'static,
    ) -> Self {
        Self::Stream(Box::pin(body))
    }

    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::empty())
    }

    /// Reads ahead to the end and returns all the data, or `None` if there is more than `max`.
    /// However far it gets, the body loses nothing.
    pub fn poll_gather(
        &mut self,
        cx: &mut Context<'_>,
        max: usize,
    ) -> Poll<Result<Option<Bytes>, Failure>> {
        loop {
            let (ahead, rest) = match self {
                Self::Whole { data, .. } => {
                    return Poll::Ready(Ok((data.len() <= max).then(|| data.clone())));
                }
                Self::Broken(failure) => return Poll::Ready(Err(Failure::clone(failure))),
                Self::Arrived(data) if data.len() > max => return Poll::Ready(Ok(None)),
                Self::Arrived(data) => {
                    *self = Self::whole(std::mem::take(data));
                    continue;
                }
                Self::Stream(_) => {
                    *self = Self::Gathering(Box::new((BytesMut::new(), self.take())));
                    continue;
                }
                Self::Gathering(parts) => &mut **parts,
            };
            if rest.size_hint().lower().saturating_add(ahead.len() as u64) > max as u64 {
                return Poll::Ready(Ok(None));
            }
            match ready!(Pin::new(rest).poll_frame(cx))
                .transpose()
                .map(|frame| frame.map(Frame::into_data))
            {
                Ok(Some(Ok(data))) => ahead.extend_from_slice(&data),
                Ok(last) => {
                    let trailers = last.and_then(|frame| frame.err()?.into_trailers().ok());
                    *self = Self::Whole {
                        data: ahead.split().freeze(),
                        trailers: trailers.map(Box::new),
                    };
                }
                Err(failure) => *self = Self::Broken(Box::new(failure)),
            }
        }
    }

    pub async fn gather(&mut self, max: usize) -> Result<Option<Bytes>, Failure> {
        std::future::poll_fn(|cx| self.poll_gather(cx, max)).await
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        match self.get_mut() {
            Self::Whole { data, .. } | Self::Arrived(data) if !data.is_empty() => {
                Poll::Ready(Some(Ok(Frame::data(std::mem::take(data)))))
            }
            Self::Whole { trailers, .. } => {
                Poll::Ready(trailers.take().map(|trailers| Ok(Frame::trailers(*trailers))))
            }
            Self::Arrived(_) => Poll::Ready(None),
            Self::Stream(stream) => stream.as_mut().poll_frame(cx),
            Self::Gathering(parts) if parts.0.is_empty() => Pin::new(&mut parts.1).poll_frame(cx),
            Self::Gathering(parts) => {
                Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut parts.0).freeze()))))
            }
            Self::Broken(failure) => Poll::Ready(Some(Err(Failure::clone(failure)))),
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Whole { data, trailers } => data.is_empty() && trailers.is_none(),
            Self::Arrived(data) => data.is_empty(),
            Self::Stream(stream) => stream.is_end_stream(),
            Self::Gathering(parts) => parts.0.is_empty() && parts.1.is_end_stream(),
            Self::Broken(_) => false,
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Whole { data, trailers: None } | Self::Arrived(data) => {
                SizeHint::with_exact(data.len() as u64)
            }
            // An exact length would rule out the chunked framing that HTTP/1 trailers need.
            Self::Whole { .. } | Self::Broken(_) => SizeHint::new(),
            Self::Stream(stream) => stream.size_hint(),
            Self::Gathering(parts) => {
                let rest = parts.1.size_hint().exact();
                rest.map_or_else(SizeHint::new, |rest| {
                    SizeHint::with_exact(rest.saturating_add(parts.0.len() as u64))
                })
            }
        }
    }
}
