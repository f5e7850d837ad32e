//! A body that is compressed as it is read.

use std::io;

use bytes::Bytes;
use futures_util::{FutureExt, stream::try_unfold};
use http::HeaderMap;
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};

use super::encoder::Encoder;
use crate::exchange::{Body, Failure, FailureKind, headers};

/// After this much input, the worker's other exchanges get their turn.
const TURN_SIZE: usize = 32 << 10;

pub fn compress(source: Body, encoder: Encoder) -> Body {
    let compressing = Compressing {
        source: Some(source),
        unread: Bytes::new(),
        trailers: None,
        encoder,
        left_of_turn: TURN_SIZE,
    };
    Body::stream(StreamBody::new(try_unfold(compressing, |mut compressing| async move {
        Ok(compressing.next().await?.map(|frame| (frame, compressing)))
    })))
}

struct Compressing {
    /// None once it has ended.
    source: Option<Body>,
    unread: Bytes,
    trailers: Option<HeaderMap>,
    encoder: Encoder,
    left_of_turn: usize,
}

impl Compressing {
    async fn next(&mut self) -> Result<Option<Frame<Bytes>>, Failure> {
        loop {
            if let Some(coded) = self.encoder.take_output() {
                return Ok(Some(Frame::data(coded)));
            }
            if !self.unread.is_empty() {
                self.encode_some().await.map_err(broken)?;
                continue;
            }
            let Some(source) = &mut self.source else {
                return Ok(self.trailers.take().map(Frame::trailers));
            };
            let ready = source.frame().now_or_never();
            let frame = match ready {
                Some(frame) => frame,
                None if self.encoder.holds_back => {
                    self.encoder.flush().map_err(broken)?;
                    continue;
                }
                None => source.frame().await,
            };
            match frame.transpose()?.map(Frame::into_data) {
                Some(Ok(data)) => self.unread = data,
                last => {
                    self.source = None;
                    self.trailers = last.and_then(|frame| frame.err()?.into_trailers().ok());
                    self.trailers.iter_mut().for_each(headers::forget_body);
                    self.encoder.finish().map_err(broken)?;
                }
            }
        }
    }

    async fn encode_some(&mut self) -> io::Result<()> {
        if self.left_of_turn == 0 {
            tokio::task::yield_now().await;
            self.left_of_turn = TURN_SIZE;
        }
        let piece = self.unread.split_to(self.unread.len().min(self.left_of_turn));
        self.left_of_turn -= piece.len();
        self.encoder.write(&piece)
    }
}

fn broken(error: io::Error) -> Failure {
    FailureKind::UpstreamBroken.because(format_args!("cannot compress the response: {error}"))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use futures_util::{StreamExt, stream};
    use http::header::CONTENT_ENCODING;

    use super::*;
    use crate::{
        config::Encoding,
        exchange::{Codings, Side},
    };

    const ENCODINGS: [Encoding; 3] = [Encoding::Zstd, Encoding::Br, Encoding::Gzip];

    #[tokio::test(start_paused = true)]
    async fn all_that_a_stalled_source_has_given_can_be_decoded() {
        let mut random = fastrand::Rng::with_seed(1);
        for (encoding, level) in ENCODINGS.into_iter().flat_map(|it| [(it, 1), (it, 4), (it, 9)]) {
            for size in [1, TURN_SIZE, 140_000] {
                let plain: Bytes = (0..size).map(|_| random.u8(..)).collect();
                let frames = stream::iter([Ok(Frame::data(plain.clone()))]);
                let source = Body::stream(StreamBody::new(frames.chain(stream::pending())));
                let coded = compress(source, Encoder::new(encoding, level));
                let head =
                    HeaderMap::from_iter([(CONTENT_ENCODING, encoding.name().parse().unwrap())]);
                let mut body = Codings::of(&head, Side::Response).unwrap().decode(coded, size);
                let mut decoded = Vec::new();
                while let Ok(frame) =
                    tokio::time::timeout(Duration::from_secs(1), body.frame()).await
                {
                    decoded.extend(frame.unwrap().unwrap().into_data().unwrap());
                }
                assert!(decoded == plain, "{encoding:?} {level}: {} of {size}", decoded.len());
            }
        }
    }

    #[tokio::test]
    async fn a_large_body_that_is_always_ready_lets_other_tasks_run() {
        let other = tokio::spawn(async {});
        let body = compress(Body::whole(vec![0; 4 * TURN_SIZE]), Encoder::new(Encoding::Zstd, 1));
        body.collect().await.unwrap();
        assert!(other.is_finished());
    }
}
