//! HTTP/2 frames written by hand, for what no client library will send.

use super::{Gateway, Wire};

pub const DATA: u8 = 0;
pub const HEADERS: u8 = 1;
pub const RST_STREAM: u8 = 3;
pub const SETTINGS: u8 = 4;
pub const WINDOW_UPDATE: u8 = 8;
pub const CONTINUATION: u8 = 9;

pub const END_STREAM: u8 = 1;
pub const ACK: u8 = 1;
pub const END_HEADERS: u8 = 4;

pub const REFUSED_STREAM: [u8; 4] = [0, 0, 0, 7];
pub const CANCEL: [u8; 4] = [0, 0, 0, 8];

pub struct Frame {
    pub flags: u8,
    pub stream: u32,
    pub payload: Vec<u8>,
}

/// A connection to the listener `web`, with settings exchanged.
pub async fn connect(gateway: &Gateway) -> Wire {
    let mut wire = gateway.wire().await;
    wire.send([b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_vec(), frame(SETTINGS, 0, 0, &[])].concat())
        .await;
    next(&mut wire, SETTINGS).await;
    wire.send(frame(SETTINGS, ACK, 0, &[])).await;
    wire
}

pub fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    let length = u32::try_from(payload.len()).unwrap().to_be_bytes();
    [&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

/// A header block of short literals.
pub fn block(method: &str, path: &str, more: &[(&str, &str)]) -> Vec<u8> {
    let start = [(":method", method), (":scheme", "http"), (":authority", "a"), (":path", path)];
    let literal = |text: &str| [&[u8::try_from(text.len()).unwrap()], text.as_bytes()].concat();
    let field = |(name, value): &(&str, &str)| [vec![0], literal(name), literal(value)].concat();
    start.iter().chain(more).flat_map(field).collect()
}

pub fn request(stream: u32, path: &str) -> Vec<u8> {
    frame(HEADERS, END_HEADERS | END_STREAM, stream, &block("GET", path, &[]))
}

/// Skips to the next frame of this kind.
pub async fn next(wire: &mut Wire, kind: u8) -> Frame {
    loop {
        let head = wire.take(9).await;
        let payload = wire.take(u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize).await;
        if head[3] == kind {
            let stream = u32::from_be_bytes(head[5..].try_into().unwrap());
            return Frame { flags: head[4], stream, payload };
        }
    }
}
