use std::{
    convert::Infallible,
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll},
};

use bytes::Bytes;
use fastrand::Rng;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, Response, header};
use http_body::{Frame, SizeHint};
use http_body_util::{BodyExt, Empty};
use hyper::{body::Incoming, service::service_fn};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::DuplexStream;

use super::{content, pick};
use crate::{
    exchange::{Body, Failure, FailureKind, headers},
    upstream::http1::{
        encode::{self, Afterwards},
        send::{End, Framing, Sender},
    },
};

#[derive(Clone, Debug)]
struct Case {
    method: Method,
    headers: HeaderMap,
    /// Last first.
    pieces: Vec<Bytes>,
    trailers: Option<HeaderMap>,
    length: Option<u64>,
}

impl http_body::Body for Case {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let data = self.pieces.pop().map(Frame::data);
        Poll::Ready(data.or_else(|| self.trailers.take().map(Frame::trailers)).map(Ok))
    }

    fn size_hint(&self) -> SizeHint {
        self.length.map_or_else(SizeHint::new, SizeHint::with_exact)
    }
}

fn fields(random: &mut Rng, choices: &[&'static str]) -> HeaderMap {
    let line = |_| {
        let (name, value) = pick(random, choices).split_once(':').unwrap();
        (HeaderName::from_static(name), HeaderValue::from_static(value))
    };
    (0..3).map(line).collect()
}

fn generate(random: &mut Rng) -> Case {
    let piece = |random: &mut Rng| match random.usize(..8) {
        0 => Bytes::from(vec![b'x'; random.usize(15_000..40_000)]),
        _ => content(random).into(),
    };
    let pieces: Vec<_> = (0..random.usize(..4)).map(|_| piece(random)).collect();
    let length = random.bool().then(|| pieces.iter().map(|piece| piece.len() as u64).sum());
    let lines = ["accept:*/*", "x-a:1", "x-a:", "content-length:99", "trailer:x-sum, set-cookie"];
    Case {
        method: pick(random, &["GET", "POST", "PURGE"]).parse().unwrap(),
        headers: fields(random, &lines),
        trailers: length.is_none().then(|| fields(random, &["x-sum:7", "x-a:1", "set-cookie:a"])),
        pieces,
        length,
    }
}

async fn send_ours(case: Case, stream: &mut DuplexStream) -> Result<End, Failure> {
    let (mut head, Case { method, headers, length, .. }) = (Vec::new(), &case);
    let (target, afterwards) = (["/base", "/a?b"], Afterwards::KeepAlive);
    let (host, length, accepts_trailers) = (b"a.test", *length, false);
    let parts = encode::Head {
        method,
        target,
        host,
        headers,
        ready_lines: b"",
        length,
        accepts_trailers,
        afterwards,
    };
    encode::head(&mut head, &parts);
    let framing = Framing::of(length, headers);
    let mut sender = Sender::new(head, Body::stream(case), framing);
    poll_fn(|cx| sender.poll_send(cx, stream)).await
}

async fn send_hypers(case: Case, stream: DuplexStream) {
    let (mut sender, driver) =
        hyper::client::conn::http1::handshake(TokioIo::new(stream)).await.unwrap();
    let mut headers = case.headers.clone();
    headers::set_request_length(&mut headers, case.length);
    if case.method == Method::POST && case.length == Some(0) {
        headers.insert(header::CONTENT_LENGTH, 0.into());
    }
    headers.insert(header::HOST, HeaderValue::from_static("a.test"));
    if case.length.is_none() {
        headers.insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
    }
    let request = Request::builder().method(&case.method).uri("/base/a?b");
    // hyper would state the length of a body that is empty and has not said so.
    let body = if case.length == Some(0) { Body::empty() } else { Body::stream(case) };
    let mut request = request.body(body).unwrap();
    *request.headers_mut() = headers;
    let _ = tokio::join!(driver, async move { sender.send_request(request).await.map(drop) });
}

/// What hyper's server makes of a request.
async fn receive(stream: DuplexStream) -> (String, HeaderMap, Bytes, Option<HeaderMap>) {
    let seen = Mutex::new(None);
    let service = service_fn(|request: Request<Incoming>| async {
        let (head, body) = request.into_parts();
        let body = body.collect().await.unwrap();
        let (line, trailers) = (format!("{} {}", head.method, head.uri), body.trailers().cloned());
        *seen.lock() = Some((line, head.headers, body.to_bytes(), trailers));
        Ok::<_, Infallible>(Response::new(Empty::<Bytes>::new()))
    });
    let mut server = hyper::server::conn::http1::Builder::new();
    let _ = server.keep_alive(false).serve_connection(TokioIo::new(stream), service).await;
    seen.into_inner().unwrap()
}

#[tokio::test]
async fn a_server_reads_from_us_what_it_reads_from_hyper_however_little_each_write_takes() {
    for seed in 0..500 {
        let mut random = Rng::with_seed(seed);
        let case = generate(&mut random);
        let (near, far) = tokio::io::duplex(1 << 16);
        let ((), expected) = tokio::join!(send_hypers(case.clone(), near), receive(far));
        let is_short = case.pieces.iter().all(|piece| piece.len() < 100);
        let (mut near, far) = tokio::io::duplex(random.usize(1..if is_short { 9 } else { 30_000 }));
        let sending = async {
            assert!(send_ours(case, &mut near).await.is_ok_and(|end| end == End::Sent));
            tokio::io::copy(&mut near, &mut tokio::io::sink()).await.unwrap();
        };
        assert_eq!(tokio::join!(sending, receive(far)).1, expected, "seed {seed}");
    }
}

#[tokio::test]
async fn a_body_that_belies_its_length_fails_before_a_surplus_byte_is_written() {
    for length in [2, 4] {
        let case = Case {
            method: Method::POST,
            headers: HeaderMap::new(),
            pieces: vec![Bytes::from_static(b"abc")],
            trailers: None,
            length: Some(length),
        };
        let (mut near, mut far) = tokio::io::duplex(1 << 10);
        let failure = send_ours(case, &mut near).await.err().unwrap();
        drop(near);
        let written = tokio::io::copy(&mut far, &mut tokio::io::sink()).await.unwrap();
        assert_eq!((failure.kind, written), (FailureKind::BadRequest, 0));
    }
}
