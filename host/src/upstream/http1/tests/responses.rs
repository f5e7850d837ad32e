use std::fmt::Write;

use bytes::BytesMut;
use fastrand::Rng;
use http::{
    HeaderMap, Method, Request,
    header::{CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING},
};
use http_body_util::{BodyExt, Empty};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::{content, pick};
use crate::upstream::http1::decode::{self, Error, Piece};

const MAX_HEAD: usize = 8 << 10;

#[derive(Debug, Default, PartialEq)]
struct Message {
    status: u16,
    headers: HeaderMap,
    body: Vec<u8>,
    trailers: HeaderMap,
}

/// These lines end at this hop, and ours are tidied.
fn without_framing(mut headers: HeaderMap) -> HeaderMap {
    for name in [CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING] {
        headers.remove(name);
    }
    headers
}

/// With whether the connection could take another request. The server closes after the pieces.
fn ours<'a>(
    mut pieces: impl Iterator<Item = &'a [u8]>,
    is_head: bool,
) -> Result<(Message, bool), Error> {
    let mut input = BytesMut::new();
    let mut head = loop {
        input.extend_from_slice(pieces.next().ok_or(Error::Incomplete)?);
        if let Some(head) = decode::head(&mut input, is_head, MAX_HEAD)? {
            break head;
        }
    };
    let mut message = Message {
        status: head.status.as_u16(),
        headers: without_framing(head.headers),
        ..Message::default()
    };
    loop {
        match head.body.next(&mut input)? {
            Piece::Data(data) => message.body.extend(data),
            Piece::Trailers(trailers) => message.trailers = trailers,
            Piece::End => break,
            Piece::Pending => match pieces.next() {
                Some(piece) => input.extend_from_slice(piece),
                None => head.body.close()?,
            },
        }
    }
    let is_clean = input.is_empty() && pieces.all(<[u8]>::is_empty);
    Ok((message, head.keeps_alive && is_clean))
}

async fn hypers(response: &[u8], is_head: bool) -> Option<Message> {
    let (near, mut far) = tokio::io::duplex(1 << 16);
    let (mut sender, driver) =
        hyper::client::conn::http1::handshake(TokioIo::new(near)).await.ok()?;
    let server = async {
        far.read_u8().await.unwrap();
        far.write_all(response).await.unwrap();
        far.shutdown().await.unwrap();
    };
    let client = async move {
        let method = if is_head { Method::HEAD } else { Method::GET };
        let request = Request::builder().method(method).body(Empty::<&[u8]>::new()).unwrap();
        let (head, body) = sender.send_request(request).await.ok()?.into_parts();
        let body = body.collect().await.ok()?;
        let trailers = body.trailers().cloned().unwrap_or_default();
        let headers = without_framing(head.headers);
        let (status, body) = (head.status.as_u16(), body.to_bytes().to_vec());
        Some(Message { status, headers, body, trailers })
    };
    tokio::join!(server, driver, client).2
}

fn generate(random: &mut Rng) -> Vec<u8> {
    let interim =
        ["", "", "", "HTTP/1.1 100 Continue\r\n\r\n", "HTTP/1.1 103 Hints\r\nlink: a\r\n\r\n"];
    let version = pick(random, &["1.1", "1.1", "1.1", "1.0"]);
    let status = pick(random, &["200 OK", "200 OK", "200", "204 None", "304 ", "404 Nö", "999 X"]);
    let mut text = format!("{}HTTP/{version} {status}\r\n", pick(random, &interim));
    let lines = [
        "Server: a",
        "set-cookie: a=1",
        "X-Empty:",
        "x-padded: \t a b \t",
        "x-text: ü",
        "Connection: keep-alive",
        "connection: Close",
        "Connection: x-hop, keep-alive",
        "Trailer: x-sum",
    ];
    for _ in 0..random.usize(..3) {
        write!(text, "{}\r\n", pick(random, &lines)).unwrap();
    }
    let (body, wrong) = (content(random), random.usize(..9));
    let length = body.len();
    match random.usize(..8) {
        0 => write!(text, "\r\n{body}"),
        1 | 2 => write!(text, "Content-Length: {length}\r\n\r\n{body}"),
        3 => {
            let forms =
                ["L, L", "L\r\ncontent-length: L", "L, W", "L\r\ncontent-length: W", "+L", "0L"];
            let odd = pick(random, &forms).replace('L', &length.to_string());
            write!(text, "content-length: {}\r\n\r\n{body}", odd.replace('W', &wrong.to_string()))
        }
        _ => {
            let codings =
                ["chunked", "chunked", "chunked", "Chunked", "gzip, chunked", "chunked, gzip"];
            let also = pick(random, &["", "", "", "content-length: 3\r\n"]);
            write!(text, "{also}Transfer-Encoding: {}\r\n\r\n", pick(random, &codings)).unwrap();
            for chunk in [body, content(random)].iter().filter(|chunk| !chunk.is_empty()) {
                let (zeros, after) = (
                    pick(random, &["", "", "00"]),
                    pick(random, &["", "", " ", ";a=\"b\"", "\t;a"]),
                );
                write!(text, "{zeros}{:x}{after}\r\n{chunk}\r\n", chunk.len()).unwrap();
            }
            write!(text, "0\r\n{}\r\n", pick(random, &["", "", "x-sum: 7\r\n", "a: 1\r\nb:\r\n"]))
        }
    }
    .unwrap();
    text.into_bytes()
}

fn damage(random: &mut Rng, bytes: &mut Vec<u8>) {
    let (at, odd) = (random.usize(..bytes.len()), b"\r\n \t:;,0f-\0\x7f");
    match random.usize(..4) {
        0 => bytes.truncate(at),
        1 => _ = bytes.remove(at),
        2 => bytes[at] = odd[random.usize(..odd.len())],
        _ => bytes.insert(at, odd[random.usize(..odd.len())]),
    }
}

#[tokio::test]
async fn responses_are_read_as_hyper_reads_them_wherever_they_are_split() {
    let (mut read, mut refused) = (0, 0);
    let empty_coding = regex::bytes::Regex::new(r"(?i)encoding:[^\n]*,\s*\n").unwrap();
    for seed in 0..3000 {
        let mut random = Rng::with_seed(seed);
        let (mut bytes, is_head) = (generate(&mut random), random.usize(..8) == 0);
        let is_damaged = random.bool();
        if is_damaged {
            damage(&mut random, &mut bytes);
        }
        let shown = format!("seed {seed}: {}", bytes.escape_ascii());
        let whole = ours([&bytes[..]].into_iter(), is_head).ok();
        assert_eq!(ours(bytes.chunks(1), is_head).ok(), whole, "{shown}");
        for at in 1..bytes.len() {
            let (first, second) = bytes.split_at(at);
            assert_eq!(ours([first, second].into_iter(), is_head).ok(), whole, "at {at}, {shown}");
        }
        let message = whole.map(|(message, _)| message);
        *if message.is_some() { &mut read } else { &mut refused } += 1;
        // hyper repairs nothing, and takes an empty item of a list for a coding.
        let is_sloppy = is_damaged || shown.contains("length: +");
        let theirs = hypers(&bytes, is_head).await;
        if (theirs.is_some() || !is_sloppy) && !empty_coding.is_match(&bytes) {
            assert_eq!(message, theirs, "{shown}");
        }
    }
    assert!(read > 1000 && refused > 300, "{read} were read, and {refused} refused");
}

#[test]
fn a_connection_is_kept_only_if_the_response_has_one_clear_end() {
    for (response, is_kept) in [
        ("HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\na", true),
        ("HTTP/1.1 204 None\r\ncontent-length: 1\r\n\r\n", true),
        ("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n", true),
        ("HTTP/1.0 200 OK\r\nconnection: Keep-Alive\r\ncontent-length: 0\r\n\r\n", true),
        ("HTTP/1.0 200 OK\r\ncontent-length: 0\r\n\r\n", false),
        ("HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\nab", false),
        ("HTTP/1.1 200 OK\r\n\r\na", false),
        ("HTTP/1.1 200 OK\r\nx-a : b\r\ncontent-length: 1\r\n\r\na", true),
        ("HTTP/1.1 200 OK\r\ncontent-length : 1\r\n\r\na", false),
        ("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked, chunked\r\n\r\n0\r\n\r\n", false),
        ("HTTP/1.1 101 Switching\r\n\r\n", false),
        ("HTTP/1.1 204 None\r\nconnection: a, close\r\nconnection: keep-alive\r\n\r\n", false),
        (
            "HTTP/1.1 200 OK\r\ncontent-length: 5\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n",
            false,
        ),
    ] {
        let outcome = ours(response.as_bytes().chunks(7), false);
        assert_eq!(outcome.map(|(_, is_kept)| is_kept), Ok(is_kept), "{response:?}");
    }
}

#[test]
fn every_part_of_a_response_has_a_limit() {
    let (ok, long) = ("HTTP/1.1 200 OK\r\n", "a".repeat(17 << 10));
    let chunked = format!("{ok}transfer-encoding: chunked\r\n\r\n");
    let too_large = Error::Malformed("its trailers are larger than limits.max_header_size");
    for (response, error) in [
        (format!("{ok}a: {long}"), Error::HeadTooLarge),
        (format!("{ok}a: {long}\r\n\r\n"), Error::HeadTooLarge),
        (format!("{ok}{}\r\n", "a:\r\n".repeat(1025)), Error::HeadTooLarge),
        (
            format!("{ok}content-length: 18446744073709551615\r\n\r\n"),
            Error::Malformed("Content-Length is no number"),
        ),
        (format!("{chunked}1;{long}"), Error::Malformed("a chunk's size is malformed")),
        (
            format!("{chunked}10000000000000000\r\n"),
            Error::Malformed("a chunk's size is malformed"),
        ),
        (format!("{chunked}0\r\na: {long}"), too_large),
        (format!("{chunked}0\r\n{}\r\n", "a:\r\n".repeat(1025)), too_large),
    ] {
        for size in [1000, usize::MAX] {
            assert_eq!(ours(response.as_bytes().chunks(size), false), Err(error), "{response:.60}");
        }
    }
}
