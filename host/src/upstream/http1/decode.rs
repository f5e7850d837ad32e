//! Reads an HTTP/1 response from bytes, however they are split. Plain logic, with no I/O.
//!
//! A message that could end in two places is refused, or the next client would get its rest.

use std::mem::MaybeUninit;

use bytes::{Buf, Bytes, BytesMut};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};

use crate::exchange::headers::MAX_FIELDS;

/// Beyond this, HTTP libraries give lengths meanings of their own.
const MAX_LENGTH: u64 = i64::MAX as u64;
/// With its extensions, which are skipped.
const MAX_CHUNK_LINE: usize = 16 << 10;
/// For the headers that filters and the gateway add.
const SPARE_FIELDS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Error {
    HeadTooLarge,
    Malformed(&'static str),
    /// The server closed in the middle of the response.
    Incomplete,
}

#[derive(Debug)]
pub struct Head {
    pub status: StatusCode,
    /// Without `Connection: keep-alive`, which nearly every response has.
    pub headers: HeaderMap,
    pub body: Decoder,
    /// The connection can take another request after this body.
    pub keeps_alive: bool,
}

/// Takes the final response's head from the start of `input`, and skips interim ones. None if more
/// must be read first.
pub fn head(input: &mut BytesMut, answers_head: bool, max: usize) -> Result<Option<Head>, Error> {
    while !input.is_empty() {
        let mut fields = [const { MaybeUninit::uninit() }; MAX_FIELDS];
        let mut response = httparse::Response::new(&mut []);
        let parsed = httparse::ParserConfig::default().parse_response_with_uninit_headers(
            &mut response,
            input,
            &mut fields,
        );
        let length = match parsed.map_err(refusal)? {
            httparse::Status::Complete(length) if length <= max => length,
            httparse::Status::Partial if input.len() < max => return Ok(None),
            _ => return Err(Error::HeadTooLarge),
        };
        let status = response.code.and_then(|code| StatusCode::from_u16(code).ok());
        let status = status.ok_or(Error::Malformed("the status is not from 100 to 999"))?;
        if status.is_informational() && status != StatusCode::SWITCHING_PROTOCOLS {
            input.advance(length);
            continue;
        }
        // A copy costs less than a second pass, and lets the buffer go while a long body flows.
        let copy = Bytes::copy_from_slice(&input[..length]);
        let head = interpret(status, &response, (input, &copy), answers_head, max)?;
        input.advance(length);
        return Ok(Some(head));
    }
    Ok(None)
}

fn refusal(error: httparse::Error) -> Error {
    match error {
        httparse::Error::TooManyHeaders => Error::HeadTooLarge,
        httparse::Error::HeaderName => Error::Malformed("a header's name is malformed"),
        httparse::Error::HeaderValue => Error::Malformed("a header's value is malformed"),
        httparse::Error::NewLine => Error::Malformed("a line does not end in CR LF"),
        _ => Error::Malformed("it does not start with an HTTP/1 status line"),
    }
}

/// What the headers say about the body's end and the connection.
#[derive(Default)]
struct Framing {
    length: Option<Result<u64, Error>>,
    /// If there is a transfer coding, whether the last is `chunked`.
    is_chunked: Option<bool>,
    says_close: bool,
    says_keep_alive: bool,
}

fn interpret(
    status: StatusCode,
    response: &httparse::Response,
    source: (&[u8], &Bytes),
    answers_head: bool,
    max: usize,
) -> Result<Head, Error> {
    let mut headers = HeaderMap::with_capacity(response.headers.len() + SPARE_FIELDS);
    let mut framing = Framing::default();
    for field in response.headers.iter() {
        let name = field_name(field)?;
        if framing.note(&name, field.value) {
            headers.append(name, field_value(field, source)?);
        }
    }
    let is_old = response.version == Some(0);
    let has_none = answers_head || matches!(status.as_u16(), 101 | 204 | 304);
    let state = match (framing.is_chunked, framing.length) {
        _ if has_none => State::Ended,
        (Some(_), _) if is_old => return Err(Error::Malformed("HTTP/1.0 has no transfer codings")),
        (Some(true), _) => State::ChunkLine,
        (None, Some(length)) => {
            length.map(|it| if it == 0 { State::Ended } else { State::Sized(it) })?
        }
        (Some(false), _) | (None, None) => State::UntilClose,
    };
    // With both, the server or a proxy before it may take the body to end elsewhere.
    let is_doubtful = framing.is_chunked.is_some() && framing.length.is_some();
    if is_doubtful {
        headers.remove(header::CONTENT_LENGTH);
    }
    let keeps_alive = !framing.says_close
        && (!is_old || framing.says_keep_alive)
        && !is_doubtful
        && state != State::UntilClose
        && status != StatusCode::SWITCHING_PROTOCOLS;
    Ok(Head { status, headers, body: Decoder { state, max_trailers: max }, keeps_alive })
}

fn field_name(field: &httparse::Header) -> Result<HeaderName, Error> {
    // Comparing with the usual names costs a tenth of parsing one.
    Ok(match field.name {
        "Cache-Control" | "cache-control" => header::CACHE_CONTROL,
        "Connection" | "connection" => header::CONNECTION,
        "Content-Length" | "content-length" => header::CONTENT_LENGTH,
        "Content-Type" | "content-type" => header::CONTENT_TYPE,
        "Date" | "date" => header::DATE,
        "ETag" | "etag" => header::ETAG,
        "Last-Modified" | "last-modified" => header::LAST_MODIFIED,
        "Server" | "server" => header::SERVER,
        "Transfer-Encoding" | "transfer-encoding" => header::TRANSFER_ENCODING,
        "Vary" | "vary" => header::VARY,
        name => HeaderName::try_from(name).map_err(|_| refusal(httparse::Error::HeaderName))?,
    })
}

/// `field` points into `parsed`, and the value into `copy`, which starts with the same bytes.
fn field_value(
    field: &httparse::Header,
    (parsed, copy): (&[u8], &Bytes),
) -> Result<HeaderValue, Error> {
    let start = field.value.as_ptr().addr().wrapping_sub(parsed.as_ptr().addr());
    let value = match field.value.len() {
        0 => Bytes::new(),
        length => copy.slice(start..start + length),
    };
    HeaderValue::from_maybe_shared(value).map_err(|_| refusal(httparse::Error::HeaderValue))
}

impl Framing {
    /// Returns whether the line has more to say than this has noted.
    fn note(&mut self, name: &HeaderName, value: &[u8]) -> bool {
        let mut items = value.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
        if name == header::CONTENT_LENGTH {
            for item in items {
                let length = number(item, 10)
                    .filter(|it| *it <= MAX_LENGTH)
                    .ok_or(Error::Malformed("Content-Length is no number"));
                self.length = Some(match self.length {
                    Some(Ok(earlier)) if length.is_ok_and(|length| length != earlier) => {
                        Err(Error::Malformed("it has two lengths"))
                    }
                    Some(Err(error)) => Err(error),
                    _ => length,
                });
            }
        } else if name == header::TRANSFER_ENCODING {
            let last = items.next_back().unwrap_or_default();
            self.is_chunked = Some(last.eq_ignore_ascii_case(b"chunked"));
        } else if name == header::CONNECTION {
            if matches!(value, b"keep-alive" | b"Keep-Alive") {
                self.says_keep_alive = true;
                return false;
            }
            for item in items {
                self.says_close |= item.eq_ignore_ascii_case(b"close");
                self.says_keep_alive |= item.eq_ignore_ascii_case(b"keep-alive");
            }
        }
        true
    }
}

/// Digits alone: no sign, space or prefix, and no overflow.
fn number(digits: &[u8], radix: u32) -> Option<u64> {
    let add = |sum: u64, digit: &u8| {
        sum.checked_mul(radix.into())?.checked_add(char::from(*digit).to_digit(radix)?.into())
    };
    digits.iter().try_fold(0, add).filter(|_| !digits.is_empty())
}

/// Reads one body.
#[derive(Debug)]
pub struct Decoder {
    state: State,
    max_trailers: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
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
                    _ => return Err(Error::Malformed("a chunk is longer than it says")),
                },
                State::ChunkLine => match chunk_size(input)? {
                    None => return Ok(Piece::Pending),
                    Some(0) => State::Trailers,
                    Some(size) => State::ChunkData(size),
                },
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

/// Takes a chunk's first line. A bare CR or LF in it is refused, since parsers differ on those.
fn chunk_size(input: &mut BytesMut) -> Result<Option<u64>, Error> {
    let malformed = Error::Malformed("a chunk's size is malformed");
    let end = input.iter().take(MAX_CHUNK_LINE).position(|byte| matches!(byte, b'\r' | b'\n'));
    let line = match end.map(|end| input.split_at(end)) {
        Some((line, [b'\r', b'\n', ..])) => line,
        Some((_, [b'\r'])) => return Ok(None),
        None if input.len() < MAX_CHUNK_LINE => return Ok(None),
        _ => return Err(malformed),
    };
    let mut digits = line.split(|&byte| byte == b';').next().unwrap_or_default();
    while let [rest @ .., b' ' | b'\t'] = digits {
        digits = rest;
    }
    let size = number(digits, 16).ok_or(malformed)?;
    input.advance(line.len() + 2);
    Ok(Some(size))
}

fn trailers(input: &mut BytesMut, max: usize) -> Result<Option<HeaderMap>, Error> {
    if input.starts_with(b"\r\n") {
        input.advance(2);
        return Ok(Some(HeaderMap::new()));
    }
    let too_large = Error::Malformed("its trailers are larger than limits.max_header_size");
    let Some(end) = input.windows(4).take(max).position(|four| four == b"\r\n\r\n") else {
        return if input.len() < max + 4 { Ok(None) } else { Err(too_large) };
    };
    let section = input.split_to(end + 4).freeze();
    let mut fields = vec![httparse::EMPTY_HEADER; MAX_FIELDS.min(section.len() / 3)];
    let has_bare_lf = section.windows(2).any(|pair| pair[1] == b'\n' && pair[0] != b'\r');
    match httparse::parse_headers(&section, &mut fields) {
        Ok(httparse::Status::Complete((length, fields)))
            if length == section.len() && !has_bare_lf =>
        {
            let source = (&section[..], &section);
            let line = |field| Ok((field_name(field)?, field_value(field, source)?));
            fields.iter().map(line).collect::<Result<_, _>>().map(Some)
        }
        Err(httparse::Error::TooManyHeaders) => Err(too_large),
        _ => Err(Error::Malformed("its trailers are malformed")),
    }
}
