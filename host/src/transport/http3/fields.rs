//! The field section in a HEADERS frame (RFC 9114, sections 4.2 and 4.3). Plain logic.

use std::{borrow::Cow, fmt::Display};

use bytes::Bytes;
use http::{
    HeaderMap, HeaderName, HeaderValue, StatusCode,
    header::{CONTENT_LENGTH, TE},
};
use qpack::{DecoderError, HeaderField};

use super::{Code, Error, frames, malformed};
use crate::exchange::headers;

/// Well above the real limit, which is applied later, and well below where a `HeaderMap` panics.
const MAX_LINES: usize = 4 * headers::MAX_FIELDS;

const UNDECODABLE: Error = Error::Violated(
    Code::QPACK_DECOMPRESSION_FAILED.because("a field section cannot be decompressed"),
);

pub type Pseudo = Option<Cow<'static, [u8]>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Request,
    Response,
    Trailers,
}

/// Returns the values of the pseudo-headers that are `allowed`, in that order, and the other lines.
pub fn decode<const N: usize>(
    mut block: &[u8],
    section: Section,
    allowed: [&str; N],
    max_size: u64,
) -> Result<([Pseudo; N], HeaderMap), Error> {
    // `qpack` passes over a prefix that relies on a dynamic table.
    if !matches!(block, [0, ..0x80, ..]) {
        return Err(UNDECODABLE);
    }
    let fields = match qpack::decode_stateless(&mut block, max_size) {
        Ok(decoded) if decoded.fields.len() <= MAX_LINES => decoded.fields,
        Ok(_) | Err(DecoderError::HeaderTooLong(_)) => return Err(Error::HeadTooLarge),
        Err(_) => return Err(UNDECODABLE),
    };
    let (mut pseudo, mut lines) = ([const { None }; N], HeaderMap::with_capacity(fields.len()));
    for HeaderField { name, value } in fields {
        if !name.starts_with(b":") {
            let (name, value) = line(&name, &value, section)?;
            lines.try_append(name, value).map_err(|_| Error::HeadTooLarge)?;
            continue;
        }
        let Some(index) = allowed.iter().position(|known| known.as_bytes() == &*name) else {
            return Err(malformed("a pseudo-header is unknown, or not for this kind of message"));
        };
        if !lines.is_empty() {
            return Err(malformed(format!("{} comes after a header", allowed[index])));
        }
        if pseudo[index].replace(value).is_some() {
            return Err(malformed(format!("{} is repeated", allowed[index])));
        }
    }
    Ok((pseudo, lines))
}

fn line(name: &[u8], value: &[u8], section: Section) -> Result<(HeaderName, HeaderValue), Error> {
    // `from_lowercase` lets a quotation mark pass.
    let parsed = HeaderName::from_lowercase(name).ok().filter(|_| !name.contains(&b'"'));
    let name = parsed.ok_or_else(|| malformed("a header's name is not a token in lower case"))?;
    if value.iter().any(|byte| byte.is_ascii_control() && *byte != b'\t') {
        return Err(malformed(format!("the header {name} has a control character")));
    }
    if is_connection_specific(&name, value.trim_ascii(), section) {
        return Err(malformed(format!("the header {name} is about a connection")));
    }
    let value = HeaderValue::from_bytes(value.trim_ascii());
    Ok((name, value.map_err(|error| malformed(error.to_string()))?))
}

fn is_connection_specific(name: &HeaderName, value: &[u8], section: Section) -> bool {
    match name.as_str() {
        "connection" | "keep-alive" | "proxy-connection" | "transfer-encoding" | "upgrade" => true,
        _ => {
            name == TE && !(section == Section::Request && value.eq_ignore_ascii_case(b"trailers"))
        }
    }
}

/// A HEADERS frame, without the lines that HTTP/3 forbids.
pub fn encode(
    pseudo: &[(&str, &str)],
    lines: &HeaderMap,
    section: Section,
    max_size: u64,
) -> Result<Bytes, Error> {
    let pseudo = pseudo.iter().map(|(name, value)| HeaderField::new(*name, *value));
    let lines = lines
        .iter()
        .map(|(name, value)| (name, value.as_bytes().trim_ascii()))
        .filter(|(name, value)| !is_connection_specific(name, value, section))
        .map(|(name, value)| HeaderField::new(name.as_str(), value));
    let mut block = Vec::new();
    match qpack::encode_stateless(&mut block, pseudo.chain(lines)) {
        Ok(size) if size <= max_size => Ok(frames::whole(frames::HEADERS, &block)),
        _ => Err(Error::HeadRefused(max_size)),
    }
}

/// A whole response, for a request that is not passed on.
pub fn bare_response(status: StatusCode) -> Bytes {
    // No dynamic table, the name of static entry 24, `:status`, and three plain bytes.
    const START: &[u8] = &[0x00, 0x00, 0x5f, 0x09, 0x03];
    frames::whole(frames::HEADERS, &[START, status.as_str().as_bytes()].concat())
}

/// Fails unless every item is the same plain number. Leaves one line.
pub fn content_length(head: &mut HeaderMap) -> Result<Option<u64>, Error> {
    if !head.contains_key(CONTENT_LENGTH) {
        return Ok(None);
    }
    let lines = head.get_all(CONTENT_LENGTH).iter();
    let mut numbers =
        lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b',')).map(|item| {
            let digits = Some(item.trim_ascii()).filter(|it| it.iter().all(u8::is_ascii_digit))?;
            str::from_utf8(digits).ok()?.parse::<u64>().ok()
        });
    let length = numbers.next().flatten().filter(|first| numbers.all(|it| it == Some(*first)));
    let length = length.ok_or_else(|| malformed("Content-Length is not one number"))?;
    head.insert(CONTENT_LENGTH, length.into());
    Ok(Some(length))
}

/// A head as the wiretap shows it, which is as HTTP/1 would write it.
pub fn render(start: impl Display, lines: &HeaderMap) -> Vec<u8> {
    let mut text = format!("{start}\r\n").into_bytes();
    for (name, value) in lines {
        text.extend([name.as_ref(), &b": "[..], value.as_bytes(), b"\r\n"].concat());
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_content_length_is_one_plain_number() {
        let read = |lines: &[&str]| {
            let lines = lines.iter().map(|line| (CONTENT_LENGTH, line.parse().unwrap()));
            content_length(&mut lines.collect()).ok()
        };
        assert_eq!([read(&[]), read(&["5", "5, 5"])], [Some(None), Some(Some(5))]);
        for lines in [&["5", "6"][..], &["+5"], &[""], &["5,"], &["99999999999999999999"]] {
            assert_eq!(read(lines), None, "{lines:?}");
        }
    }

    #[test]
    fn random_blocks_never_make_it_panic() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..20_000 {
            // Runs of high bytes make long numbers.
            let floor = random.choice([0, 0, 0x80, 0xf0]).unwrap();
            let rest = (0..random.usize(..24)).map(|_| random.u8(floor..)).collect();
            let block = [vec![0, 0, random.u8(..)], rest, vec![random.u8(..)]].concat();
            if let Ok((_, lines)) = decode(&block, Section::Trailers, [], 1 << 10) {
                assert!(headers::size(&lines) <= 1 << 10);
            }
        }
    }
}
