//! However a response's bytes are split, the decoder finds the same message and the same end.

#![no_main]

#[path = "../../../host/src/upstream/http1"]
mod http1 {
    pub mod decode;
}
#[path = "../../../host/src/exchange"]
mod exchange {
    pub mod headers;
}

use bytes::BytesMut;
use http::{HeaderMap, StatusCode, header};
use http1::decode::{self, Piece};

const MAX_HEAD: usize = 512;

#[derive(Debug, PartialEq)]
struct Reading {
    status: StatusCode,
    headers: HeaderMap,
    body: Vec<u8>,
    trailers: Option<HeaderMap>,
    keeps_alive: bool,
    /// What would be taken for the next response.
    rest: Vec<u8>,
}

libfuzzer_sys::fuzz_target!(|input: (u8, bool, &[u8])| {
    let (piece, is_head, bytes) = (usize::from(input.0) + 1, input.1, input.2);
    let reading = read(bytes, usize::MAX, is_head);
    assert_eq!(reading, read(bytes, piece, is_head));

    let Some(Reading { headers, body, keeps_alive: true, rest, .. }) = reading else { return };
    // The message ends where it says, whatever follows.
    let alone = read(&bytes[..bytes.len() - rest.len()], piece, is_head).unwrap();
    assert_eq!((&alone.body, &alone.rest[..]), (&body, &[][..]));
    if let Some(said) = headers.get(header::CONTENT_LENGTH).filter(|_| !body.is_empty()) {
        assert_eq!(said.to_str().unwrap().parse(), Ok(body.len()));
    }
});

fn read(bytes: &[u8], piece: usize, is_head: bool) -> Option<Reading> {
    let (mut pieces, mut input) = (bytes.chunks(piece), BytesMut::new());
    let mut head = loop {
        input.extend_from_slice(pieces.next()?);
        if let Some(head) = decode::head(&mut input, is_head, MAX_HEAD).ok()? {
            break head;
        }
    };
    let (mut body, mut trailers) = (Vec::new(), None);
    loop {
        match head.body.next(&mut input).ok()? {
            Piece::Data(data) => body.extend(data),
            Piece::Trailers(fields) => trailers = Some(fields),
            Piece::End => break,
            Piece::Pending => match pieces.next() {
                Some(piece) => input.extend_from_slice(piece),
                None => head.body.close().ok()?,
            },
        }
    }
    let rest = input.iter().chain(pieces.flatten()).copied().collect();
    let decode::Head { status, headers, keeps_alive, .. } = head;
    Some(Reading { status, headers, body, trailers, keeps_alive, rest })
}
