//! Undoes `Content-Encoding` as a stream, so that a filter sees plain bytes.

use std::{
    io,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use async_compression::{tokio::bufread, zstd::DParameter};
use bytes::{Buf, Bytes, BytesMut};
use http::{HeaderMap, header::CONTENT_ENCODING};
use http_body::{Body as _, Frame};
use parking_lot::Mutex;
use tokio::io::{AsyncBufRead, AsyncRead, BufReader, ReadBuf};

use super::{Body, Failure, FailureKind, Side, headers};

const CHUNK_SIZE: usize = 32 << 10;
const MAX_LAYERS: usize = 2;
/// Real content shrinks less than this; a decompression bomb shrinks far more.
const MAX_RATIO: u64 = 200;
/// 8 MiB, the most that HTTP allows (RFC 9659).
const ZSTD_WINDOW_LOG: u32 = 23;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Coding {
    Gzip,
    Deflate,
    Brotli,
    Zstd,
}

/// The codings of one message, in the order in which they were applied.
pub struct Codings {
    layers: Vec<Coding>,
    side: Side,
}

impl Codings {
    pub fn of(message: &HeaderMap, side: Side) -> Result<Self, Failure> {
        let names = headers::items(message, &CONTENT_ENCODING).map(<[u8]>::to_ascii_lowercase);
        let layers = names.filter(|name| name != b"identity").map(|name| match name.as_slice() {
            b"gzip" | b"x-gzip" => Some(Coding::Gzip),
            b"deflate" => Some(Coding::Deflate),
            b"br" => Some(Coding::Brotli),
            b"zstd" => Some(Coding::Zstd),
            _ => None,
        });
        let layers = layers.collect::<Option<Vec<_>>>().filter(|layers| layers.len() <= MAX_LAYERS);
        let kind = side.pick(FailureKind::UnsupportedEncoding, FailureKind::UpstreamBroken);
        layers
            .map(|layers| Self { layers, side })
            .ok_or_else(|| kind.because("the body has a Content-Encoding that cannot be decoded"))
    }

    /// Beyond `free_size`, the plain body may be only so many times the size of the coded one.
    pub fn decode(self, body: Body, free_size: usize) -> Body {
        if self.layers.is_empty() || body.is_end_stream() {
            return body;
        }
        let input = Arc::new(Mutex::new(Input {
            body,
            size: 0,
            trailers: None,
            failure: None,
            ended: false,
        }));
        let mut reader: Pin<Box<dyn AsyncBufRead + Send>> =
            Box::pin(Reader { input: input.clone(), chunk: Bytes::new() });
        for coding in self.layers.iter().rev() {
            reader = Box::pin(BufReader::new(decoder(*coding, reader)));
        }
        Body::stream(Decoded {
            reader: Some(reader),
            input,
            side: self.side,
            size: 0,
            free_size: free_size as u64,
        })
    }
}

fn decoder(
    coding: Coding,
    coded: impl AsyncBufRead + Send + 'static,
) -> Pin<Box<dyn AsyncRead + Send>> {
    // Reading on to the next member also keeps bytes after the first from passing unseen.
    macro_rules! all_members {
        ($decoder:expr) => {{
            let mut decoder = $decoder;
            decoder.multiple_members(true);
            Box::pin(decoder)
        }};
    }
    match coding {
        Coding::Gzip => all_members!(bufread::GzipDecoder::new(coded)),
        Coding::Deflate => all_members!(bufread::ZlibDecoder::new(coded)),
        Coding::Brotli => all_members!(bufread::BrotliDecoder::new(coded)),
        Coding::Zstd => all_members!(bufread::ZstdDecoder::with_params(
            coded,
            &[DParameter::window_log_max(ZSTD_WINDOW_LOG)]
        )),
    }
}

/// The coded body, with what a byte reader cannot carry.
struct Input {
    body: Body,
    size: u64,
    trailers: Option<HeaderMap>,
    failure: Option<Failure>,
    ended: bool,
}

struct Reader {
    input: Arc<Mutex<Input>>,
    chunk: Bytes,
}

impl AsyncBufRead for Reader {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let this = self.get_mut();
        let mut input = this.input.lock();
        while this.chunk.is_empty() && !input.ended {
            match ready!(Pin::new(&mut input.body).poll_frame(cx))
                .map(|frame| frame.map(Frame::into_data))
            {
                Some(Ok(Ok(data))) => {
                    (input.size, this.chunk) = (input.size + data.len() as u64, data)
                }
                Some(Ok(Err(frame))) => {
                    (input.trailers, input.ended) = (frame.into_trailers().ok(), true)
                }
                Some(Err(failure)) => (input.failure, input.ended) = (Some(failure), true),
                None => input.ended = true,
            }
        }
        Poll::Ready(Ok(&this.chunk))
    }

    fn consume(mut self: Pin<&mut Self>, count: usize) {
        self.chunk.advance(count);
    }
}

impl AsyncRead for Reader {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let available = ready!(self.as_mut().poll_fill_buf(cx))?;
        let count = available.len().min(buf.remaining());
        buf.put_slice(&available[..count]);
        self.consume(count);
        Poll::Ready(Ok(()))
    }
}

struct Decoded {
    /// None once it has ended.
    reader: Option<Pin<Box<dyn AsyncBufRead + Send>>>,
    input: Arc<Mutex<Input>>,
    side: Side,
    size: u64,
    free_size: u64,
}

impl http_body::Body for Decoded {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let this = self.get_mut();
        let Some(reader) = &mut this.reader else { return Poll::Ready(None) };
        // A little input can give much output, so this counts against the task's turn.
        let turn = ready!(tokio::task::coop::poll_proceed(cx));
        let mut plain = BytesMut::with_capacity(CHUNK_SIZE);
        let read = ready!(tokio_util::io::poll_read_buf(reader.as_mut(), cx, &mut plain));
        turn.made_progress();
        this.size += plain.len() as u64;
        let mut input = this.input.lock();
        let last = match (input.failure.take(), read) {
            (Some(failure), _) => Some(Err(failure)),
            (None, _) if this.size > this.free_size.max(input.size.saturating_mul(MAX_RATIO)) => {
                Some(Err(this
                    .side
                    .too_large()
                    .because("the body inflates past max_body_buffer, to over 200 times its size")))
            }
            (None, Ok(1..)) => return Poll::Ready(Some(Ok(Frame::data(plain.freeze())))),
            (None, Err(error)) if input.size > 0 => {
                let kind = this.side.pick(FailureKind::BadRequest, FailureKind::UpstreamBroken);
                Some(Err(kind
                    .because(format_args!("the body does not fit its Content-Encoding: {error}"))))
            }
            (None, _) => input.trailers.take().map(|trailers| Ok(Frame::trailers(trailers))),
        };
        this.reader = None;
        Poll::Ready(last)
    }
}
