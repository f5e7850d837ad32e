//! Reads an HTTP/1 response from bytes, however they are split. Plain logic, with no I/O.
//!
//! A message that could end in two places is refused, or the next client would get its rest.

mod body;
mod framing;
mod repair;

use std::mem::MaybeUninit;

use bytes::{Buf, Bytes, BytesMut};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};

use crate::exchange::headers::MAX_FIELDS;
pub use body::{Decoder, Piece};
use framing::Framing;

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
    /// Without `Connection: keep-alive`, and without the framing lines that need not go on.
    pub headers: HeaderMap,
    pub body: Decoder,
    /// The connection can take another request after this body.
    pub keeps_alive: bool,
}

/// Takes the final response's head from the start of `input`, and skips interim ones. None if more
/// must be read first.
pub fn head(input: &mut BytesMut, answers_head: bool, max: usize) -> Result<Option<Head>, Error> {
    let context = Context { answers_head, max, is_repaired: false };
    while !input.is_empty() {
        let (length, head) = match parse(input, context) {
            Ok(Some(parsed)) if parsed.0 <= max => parsed,
            Ok(None) if input.len() < max => return Ok(None),
            Ok(_) | Err(httparse::Error::TooManyHeaders) => return Err(Error::HeadTooLarge),
            Err(_) => {
                let Some(repaired) = repair::head(input, max)? else { return Ok(None) };
                let context = Context { is_repaired: repaired.touches_framing, ..context };
                let parsed = parse(&repaired.text, context).map_err(refusal)?;
                (repaired.length, parsed.ok_or(Error::Incomplete)?.1)
            }
        };
        input.advance(length);
        if let Some(head) = head {
            return head.map(Some);
        }
    }
    Ok(None)
}

#[derive(Clone, Copy)]
struct Context {
    answers_head: bool,
    max: usize,
    /// A line that says where the body ends was not well formed.
    is_repaired: bool,
}

/// The length of a head, and what it says unless it is an interim one.
type Parsed = (usize, Option<Result<Head, Error>>);

fn parse(input: &[u8], context: Context) -> Result<Option<Parsed>, httparse::Error> {
    let mut fields = [const { MaybeUninit::uninit() }; MAX_FIELDS];
    let mut response = httparse::Response::new(&mut []);
    let config = httparse::ParserConfig::default();
    let parsed = config.parse_response_with_uninit_headers(&mut response, input, &mut fields)?;
    let httparse::Status::Complete(length) = parsed else { return Ok(None) };
    let head = match response.code.and_then(|code| StatusCode::from_u16(code).ok()) {
        None => Some(Err(Error::Malformed("the status is not from 100 to 999"))),
        Some(status) if status.is_informational() && status.as_u16() != 101 => None,
        // A copy costs less than a second pass, and lets the buffer go while a long body flows.
        Some(status) => {
            let copy = Bytes::copy_from_slice(&input[..length]);
            Some(interpret(status, &response, (input, &copy), context))
        }
    };
    Ok(Some((length, head)))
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

fn interpret(
    status: StatusCode,
    response: &httparse::Response,
    source: (&[u8], &Bytes),
    context: Context,
) -> Result<Head, Error> {
    let mut headers = HeaderMap::with_capacity(response.headers.len() + SPARE_FIELDS);
    let mut framing = Framing::new(response.version == Some(0), context.is_repaired);
    for field in response.headers.iter() {
        let name = field_name(field)?;
        if framing.note(&name, field.value) {
            headers.append(name, field_value(field, source)?);
        }
    }
    let has_none = context.answers_head || matches!(status.as_u16(), 101 | 204 | 304);
    let (state, is_reusable) = framing.conclude(has_none, &mut headers)?;
    let keeps_alive = is_reusable && status != StatusCode::SWITCHING_PROTOCOLS;
    Ok(Head { status, headers, body: Decoder::new(state, context.max), keeps_alive })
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

/// Digits alone: no sign, space or prefix, and no overflow.
fn number(digits: &[u8], radix: u32) -> Option<u64> {
    let add = |sum: u64, digit: &u8| {
        sum.checked_mul(radix.into())?.checked_add(char::from(*digit).to_digit(radix)?.into())
    };
    digits.iter().try_fold(0, add).filter(|_| !digits.is_empty())
}
