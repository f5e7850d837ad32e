//! However a stream's bytes are split, the parser finds what a plain reading of all of them does.

#![no_main]

#[path = "../../../host/src/transport/http3/frames.rs"]
mod frames;

use bytes::Bytes;
use frames::{DATA, Frame, Parser};

#[derive(Debug)]
pub enum Error {
    HeadTooLarge,
}

/// The frames, with neighbouring DATA joined, and how the stream ends.
#[derive(Debug, Default, PartialEq)]
struct Reading {
    frames: Vec<(u64, Vec<u8>)>,
    /// Of every frame that has begun.
    kinds: Vec<u64>,
    is_refused: bool,
    ends_between_frames: bool,
}

impl Reading {
    fn push(&mut self, kind: u64, payload: &[u8]) {
        match self.frames.last_mut() {
            Some((DATA, data)) if kind == DATA => data.extend(payload),
            _ => self.frames.push((kind, payload.to_vec())),
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: (u8, u8, &[u8])| {
    let (limit, piece, bytes) = (usize::from(input.0), usize::from(input.1) + 1, input.2);
    let reading = parsed(bytes, limit, piece);
    assert_eq!(reading, plainly(bytes, limit));

    let written: Vec<_> =
        reading.frames.iter().map(|(kind, payload)| frames::whole(*kind, payload)).collect();
    assert_eq!(parsed(&written.concat(), limit, piece).frames, reading.frames);
});

fn parsed(bytes: &[u8], limit: usize, piece: usize) -> Reading {
    let (mut parser, mut reading) = (Parser::new(limit), Reading::default());
    for mut input in bytes.chunks(piece).map(Bytes::copy_from_slice) {
        loop {
            match parser.frame(&mut input) {
                Ok(Some(Frame::Data(data))) => {
                    assert!(!data.is_empty());
                    reading.push(DATA, &data);
                }
                Ok(Some(Frame::Whole(kind, payload))) => reading.push(kind, &payload),
                Ok(Some(Frame::Start(kind))) => reading.kinds.push(kind),
                Ok(None) => break,
                Err(Error::HeadTooLarge) => return Reading { is_refused: true, ..reading },
            }
        }
        assert!(input.is_empty());
    }
    Reading { ends_between_frames: parser.is_between_frames(), ..reading }
}

fn plainly(mut bytes: &[u8], limit: usize) -> Reading {
    let mut reading = Reading::default();
    while !bytes.is_empty() {
        let Some(kind) = number(&mut bytes) else { return reading };
        reading.kinds.push(kind);
        let Some(length) = number(&mut bytes) else { return reading };
        let is_known = (1..=9).contains(&kind) || kind == 0xd;
        if is_known && length > limit as u64 {
            return Reading { is_refused: true, ..reading };
        }
        let (payload, rest) = bytes.split_at(bytes.len().min(length as usize));
        let is_whole = payload.len() as u64 == length;
        if (is_known && is_whole) || (kind == DATA && !payload.is_empty()) {
            reading.push(kind, payload);
        }
        if !is_whole {
            return reading;
        }
        bytes = rest;
    }
    Reading { ends_between_frames: true, ..reading }
}

fn number(bytes: &mut &[u8]) -> Option<u64> {
    let length = 1 << (bytes.first()? >> 6);
    let digits = bytes.split_off(..length)?;
    let with_length = digits.iter().fold(0, |high, low| high << 8 | u64::from(*low));
    Some(with_length & (u64::MAX >> (66 - 8 * length)))
}
