//! Finds the pieces and the end of a body.

use bytes::{Buf, Bytes, BytesMut};
use http::HeaderMap;

use super::{Error, MAX_FIELDS, field_name, field_value, number, repair};

/// With its extensions, which are skipped.
const MAX_CHUNK_LINE: usize = 16 << 10;

/// Reads one body.
#[derive(Debug)]
pub struct Decoder {
    state: State,
    max_trailers: usize,
    /// The latest chunk's first line ended in a bare LF, so the chunk may too.
    is_bare: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum State {
    Sized(u64),
    UntilClose,
    ChunkLine,
    ChunkData(u64),
    ChunkEnd,
    Trailers,
    Ended,
}

#[derive(Debug, PartialEq)]
pub enum Piece {
    Data(Bytes),
    /// The body has ended with them.
    Trailers(HeaderMap),
    End,
    /// More must be read first.
    Pending,
}

impl Decoder {
    pub(super) fn new(state: State, max_trailers: usize) -> Self {
        Self { state, max_trailers, is_bare: false }
    }

    pub fn has_ended(&self) -> bool {
        self.state == State::Ended
    }

    /// The bytes still to come, if the head has said.
    pub fn remaining(&self) -> Option<u64> {
        match self.state {
            State::Sized(left) => Some(left),
            State::Ended => Some(0),
            _ => None,
        }
    }

    /// Takes the next piece from the start of `input`.
    pub fn next(&mut self, input: &mut BytesMut) -> Result<Piece, Error> {
        loop {
            self.state = match self.state {
                State::Ended => return Ok(Piece::End),
                _ if input.is_empty() => return Ok(Piece::Pending),
                State::UntilClose => return Ok(Piece::Data(input.split().freeze())),
                State::Sized(left) => {
                    return Ok(self.data(input, left, State::Sized, State::Ended));
                }
                State::ChunkData(left) => {
                    return Ok(self.data(input, left, State::ChunkData, State::ChunkEnd));
                }
                State::ChunkEnd => match input[..] {
                    [b'\r'] => return Ok(Piece::Pending),
                    [b'\r', b'\n', ..] => {
                        input.advance(2);
                        State::ChunkLine
                    }
                    [b'\n', ..] if self.is_bare => {
                        input.advance(1);
                        State::ChunkLine
                    }
                    _ => return Err(Error::Malformed("a chunk is longer than it says")),
                },
                State::ChunkLine => {
                    let Some((size, is_bare)) = chunk_size(input)? else {
                        return Ok(Piece::Pending);
                    };
                    self.is_bare = is_bare;
                    if size == 0 { State::Trailers } else { State::ChunkData(size) }
                }
                State::Trailers => {
                    let Some(fields) = trailers(input, self.max_trailers)? else {
                        return Ok(Piece::Pending);
                    };
                    self.state = State::Ended;
                    return Ok(if fields.is_empty() {
                        Piece::End
                    } else {
                        Piece::Trailers(fields)
                    });
                }
            };
        }
    }

    /// The server has closed, and `next` has nothing more to give.
    pub fn close(&mut self) -> Result<(), Error> {
        if !matches!(self.state, State::UntilClose | State::Ended) {
            return Err(Error::Incomplete);
        }
        self.state = State::Ended;
        Ok(())
    }

    fn data(
        &mut self,
        input: &mut BytesMut,
        left: u64,
        on: fn(u64) -> State,
        done: State,
    ) -> Piece {
        let count = input.len().min(usize::try_from(left).unwrap_or(usize::MAX));
        self.state = if count as u64 == left { done } else { on(left - count as u64) };
        Piece::Data(input.split_to(count).freeze())
    }
}

/// Takes a chunk's first line, and says whether it ends in a bare LF. That is refused after an
/// extension, which some parsers would take to go on.
fn chunk_size(input: &mut BytesMut) -> Result<Option<(u64, bool)>, Error> {
    let malformed = Error::Malformed("a chunk's size is malformed");
    let end = input.iter().take(MAX_CHUNK_LINE).position(|byte| matches!(byte, b'\r' | b'\n'));
    let (line, is_bare) = match end.map(|end| input.split_at(end)) {
        Some((line, [b'\r', b'\n', ..])) => (line, false),
        Some((line, [b'\n', ..])) if !line.contains(&b';') => (line, true),
        Some((_, [b'\r'])) => return Ok(None),
        None if input.len() < MAX_CHUNK_LINE => return Ok(None),
        _ => return Err(malformed),
    };
    let mut digits = line.split(|&byte| byte == b';').next().unwrap_or_default();
    while let [rest @ .., b' ' | b'\t'] = digits {
        digits = rest;
    }
    let size = number(digits, 16).ok_or(malformed)?;
    input.advance(line.len() + if is_bare { 1 } else { 2 });
    Ok(Some((size, is_bare)))
}

fn trailers(input: &mut BytesMut, max: usize) -> Result<Option<HeaderMap>, Error> {
    if input.starts_with(b"\r\n") {
        input.advance(2);
        return Ok(Some(HeaderMap::new()));
    }
    let too_large = Error::Malformed("its trailers are larger than limits.max_header_size");
    let Some(end) = repair::section_end(&input[..input.len().min(max)]) else {
        return if input.len() < max { Ok(None) } else { Err(too_large) };
    };
    let mut section = Vec::new();
    repair::lines(&input.split_to(end), &mut section)?;
    let section = Bytes::from(section);
    let mut fields = vec![httparse::EMPTY_HEADER; MAX_FIELDS.min(section.len() / 3)];
    match httparse::parse_headers(&section, &mut fields) {
        Ok(httparse::Status::Complete((_, fields))) => {
            let source = (&section[..], &section);
            let line = |field| Ok((field_name(field)?, field_value(field, source)?));
            fields.iter().map(line).collect::<Result<_, _>>().map(Some)
        }
        Err(httparse::Error::TooManyHeaders) => Err(too_large),
        _ => Err(Error::Malformed("its trailers are malformed")),
    }
}
