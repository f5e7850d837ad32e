//! HTTP/3's framing (RFC 9114, section 7). Plain logic.

use bytes::{Buf, BufMut, Bytes, BytesMut};

use super::Error;

pub const DATA: u64 = 0x0;
pub const HEADERS: u64 = 0x1;
pub const CANCEL_PUSH: u64 = 0x3;
pub const SETTINGS: u64 = 0x4;
pub const PUSH_PROMISE: u64 = 0x5;
pub const GOAWAY: u64 = 0x7;
pub const MAX_PUSH_ID: u64 = 0xd;

#[derive(Debug, PartialEq)]
pub enum Frame {
    /// The type of the frame that begins, even if it is empty or unknown.
    Start(u64),
    /// As much of a DATA frame as has come. Never empty.
    Data(Bytes),
    /// The type and payload of any other frame that the standard defines or forbids.
    Whole(u64, Bytes),
}

/// Skips frames of unknown types as they pass, so that it never holds more than `max_whole`.
pub struct Parser {
    max_whole: usize,
    state: State,
    /// The start of a number, or of a payload.
    partial: BytesMut,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Kind,
    Length { kind: u64 },
    Payload { kind: u64, left: u64 },
}

impl Parser {
    pub fn new(max_whole: usize) -> Self {
        Self { max_whole, state: State::Kind, partial: BytesMut::new() }
    }

    /// `None` once the input is used up.
    pub fn frame(&mut self, input: &mut Bytes) -> Result<Option<Frame>, Error> {
        loop {
            match self.state {
                State::Kind => {
                    let Some(kind) = self.number(input) else { return Ok(None) };
                    self.state = State::Length { kind };
                    return Ok(Some(Frame::Start(kind)));
                }
                State::Length { kind } => {
                    let Some(left) = self.number(input) else { return Ok(None) };
                    if is_kept_whole(kind) && left > self.max_whole as u64 {
                        return Err(Error::HeadTooLarge);
                    }
                    self.state = State::Payload { kind, left };
                }
                State::Payload { kind, left } => {
                    let frame = self.payload(kind, left, input);
                    if frame.is_some() || input.is_empty() {
                        return Ok(frame);
                    }
                }
            }
        }
    }

    fn payload(&mut self, kind: u64, left: u64, input: &mut Bytes) -> Option<Frame> {
        let piece = input.split_to(left.min(input.len() as u64) as usize);
        let left = left - piece.len() as u64;
        self.state = if left == 0 { State::Kind } else { State::Payload { kind, left } };
        if is_kept_whole(kind) {
            self.partial.extend_from_slice(&piece);
            return (left == 0)
                .then(|| Frame::Whole(kind, std::mem::take(&mut self.partial).freeze()));
        }
        (kind == DATA && !piece.is_empty()).then_some(Frame::Data(piece))
    }

    /// A variable-length integer (RFC 9000, section 16).
    pub fn number(&mut self, input: &mut Bytes) -> Option<u64> {
        loop {
            self.partial.put_u8(input.try_get_u8().ok()?);
            let (first, rest) = self.partial.split_first()?;
            if self.partial.len() == 1 << (first >> 6) {
                let start = u64::from(first & 0x3f);
                let number = rest.iter().fold(start, |high, &low| high << 8 | u64::from(low));
                self.partial.clear();
                return Some(number);
            }
        }
    }

    pub fn is_between_frames(&self) -> bool {
        self.state == State::Kind && self.partial.is_empty()
    }
}

/// Whether the standard defines or forbids the type.
pub fn is_known(kind: u64) -> bool {
    matches!(kind, DATA..=0x9 | MAX_PUSH_ID)
}

fn is_kept_whole(kind: u64) -> bool {
    kind != DATA && is_known(kind)
}

/// What goes in front of a payload.
pub fn prefix(kind: u64, length: usize) -> BytesMut {
    let mut prefix = BytesMut::with_capacity(9);
    put_number(&mut prefix, kind);
    put_number(&mut prefix, length as u64);
    prefix
}

pub fn put_number(output: &mut BytesMut, number: u64) {
    match number {
        ..0x40 => output.put_u8(number as u8),
        0x40..0x4000 => output.put_u16(0b01 << 14 | number as u16),
        0x4000..0x4000_0000 => output.put_u32(0b10 << 30 | number as u32),
        _ => output.put_u64(0b11 << 62 | number),
    }
}

pub fn whole(kind: u64, payload: &[u8]) -> Bytes {
    let mut frame = prefix(kind, payload.len());
    frame.extend_from_slice(payload);
    frame.freeze()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_the_same_however_their_bytes_are_split() {
        let (head, data) = (vec![1; 70], vec![2; 20_000]);
        let frames = [(0x21, &data), (HEADERS, &head), (DATA, &vec![]), (DATA, &data)];
        let bytes = frames.map(|(kind, payload)| whole(kind, payload)).concat();
        for size in [1, 2, 3, 71, bytes.len()] {
            let (mut parser, mut heads, mut content) = (Parser::new(70), Vec::new(), Vec::new());
            for mut input in bytes.chunks(size).map(Bytes::copy_from_slice) {
                while let Some(frame) = parser.frame(&mut input).unwrap() {
                    match frame {
                        Frame::Data(piece) => content.extend(piece),
                        Frame::Start(_) => {}
                        whole => heads.push(whole),
                    }
                }
            }
            assert_eq!(heads, [Frame::Whole(HEADERS, head.clone().into())]);
            assert!(content == data && parser.is_between_frames());
        }
    }

    #[test]
    fn a_large_frame_is_refused_before_its_payload_comes() {
        for length in [71, 1 << 40] {
            let (mut parser, mut input) = (Parser::new(70), prefix(HEADERS, length).freeze());
            assert_eq!(parser.frame(&mut input).unwrap(), Some(Frame::Start(HEADERS)));
            assert!(matches!(parser.frame(&mut input), Err(Error::HeadTooLarge)));
        }
    }

    #[test]
    fn random_bytes_never_make_it_panic_or_hold_more_than_its_limit() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..5000 {
            let mut parser = Parser::new(16);
            let ceiling = random.u8(1..);
            let mut input: Bytes = (0..64).map(|_| random.u8(..=ceiling)).collect();
            while let Ok(Some(_)) = parser.frame(&mut input) {}
            assert!(parser.partial.len() <= 16);
        }
    }
}
