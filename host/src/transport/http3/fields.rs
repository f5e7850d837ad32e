//! The little that is done with header lines without `h3`. Plain logic.

use std::fmt::Display;

use bytes::{Buf, Bytes};
use http::{HeaderMap, StatusCode, header::CONTENT_LENGTH};

use super::{Error, frames};
use crate::exchange::headers;

/// Well above the real limit, which is applied later, and well below where a `HeaderMap` panics.
const MAX_LINES: usize = 4 * headers::MAX_FIELDS;

/// `h3` makes room for all the lines at once, and a line can be as short as a byte.
pub fn has_too_many_lines(mut block: &[u8]) -> bool {
    let prefix = integer(&mut block, 8).and_then(|_| integer(&mut block, 7));
    // What cannot be walked cannot be decoded either, and `h3` says why.
    prefix.is_some() && std::iter::from_fn(|| skip_line(&mut block)).nth(MAX_LINES).is_some()
}

/// RFC 9204, section 4.5. The dynamic table is never offered, so its forms are left out.
fn skip_line(block: &mut &[u8]) -> Option<()> {
    match block.first()?.leading_zeros() {
        0 => return integer(block, 6).map(drop),
        1 => integer(block, 4).map(drop)?,
        2 => skip_string(block, 3)?,
        _ => return None,
    }
    skip_string(block, 7)
}

fn skip_string(block: &mut &[u8], bits: u32) -> Option<()> {
    let length = usize::try_from(integer(block, bits)?).ok()?;
    *block = block.get(length..)?;
    Some(())
}

fn integer(block: &mut &[u8], bits: u32) -> Option<u64> {
    let mask = (1 << bits) - 1;
    let mut value = u64::from(block.try_get_u8().ok()?) & mask;
    if value < mask {
        return Some(value);
    }
    for shift in (0..63).step_by(7) {
        let byte = block.try_get_u8().ok()?;
        value += u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// A whole response, for a request that `h3` never saw and so cannot answer.
pub fn bare_response(status: StatusCode) -> Bytes {
    // No dynamic table, the name of static entry 24, `:status`, and three plain bytes.
    const START: &[u8] = &[0x00, 0x00, 0x5f, 0x09, 0x03];
    frames::whole(frames::HEADERS, &[START, status.as_str().as_bytes()].concat())
}

/// Fails unless every line is the same plain number.
pub fn content_length(head: &HeaderMap) -> Result<Option<u64>, Error> {
    let Some(first) = head.get(CONTENT_LENGTH) else { return Ok(None) };
    let is_plain = first.as_bytes().iter().all(u8::is_ascii_digit)
        && head.get_all(CONTENT_LENGTH).iter().all(|line| line == first);
    match headers::content_length(head) {
        Some(length) if is_plain => Ok(Some(length)),
        _ => Err(Error::Malformed("Content-Length is not one number".into())),
    }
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
    fn lines_of_every_form_are_counted() {
        let long_value = [&[0x5f, 0x09, 0x7f, 0x01][..], &[0xff; 128]].concat();
        for line in [&[0xd1][..], &[0xff, 0x01], &[0x21, b'a', 0x01, b'b'], &long_value] {
            let block = |count| [vec![0, 0], line.repeat(count)].concat();
            assert!(!has_too_many_lines(&block(MAX_LINES)));
            assert!(has_too_many_lines(&block(MAX_LINES + 1)));
        }
    }

    #[test]
    fn a_content_length_is_one_plain_number() {
        let read = |lines: &[&str]| {
            let lines = lines.iter().map(|line| (CONTENT_LENGTH, line.parse().unwrap()));
            content_length(&lines.collect()).ok()
        };
        assert_eq!([read(&[]), read(&["5", "5"])], [Some(None), Some(Some(5))]);
        for lines in [&["5", "6"][..], &["+5"], &[""], &["5, 5"], &["99999999999999999999"]] {
            assert_eq!(read(lines), None, "{lines:?}");
        }
    }
}
