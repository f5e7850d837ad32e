//! Header lines from a guest: parsing them, and adding them within the limits.

use std::cell::RefCell;

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::{
    exchange::headers::{self, Extent},
    filter::contract::Problem,
};

pub type Line = (HeaderName, HeaderValue);

/// The first few names that an instance has used. A filter uses the same ones each time, and
/// parsing one allocates.
#[derive(Default)]
pub struct Names(RefCell<Vec<(Box<str>, HeaderName)>>);

impl Names {
    const MAX_COUNT: usize = 16;
    const MAX_LENGTH: usize = 64;

    /// None if it is malformed.
    pub(super) fn readable(&self, name: &str) -> Option<HeaderName> {
        let mut known = self.0.borrow_mut();
        if let Some((_, parsed)) = known.iter().find(|(text, _)| **text == *name) {
            return Some(parsed.clone());
        }
        let parsed = HeaderName::try_from(name).ok()?;
        if known.len() < Self::MAX_COUNT && name.len() <= Self::MAX_LENGTH {
            known.push((name.into(), parsed.clone()));
        }
        Some(parsed)
    }

    pub(super) fn editable(&self, name: &str) -> Result<HeaderName, Problem> {
        let name = self.readable(name).map_or_else(|| parse_name(name), Ok)?;
        if headers::is_gateway_owned(&name) {
            return Err(Problem::denied(format_args!("the gateway owns the header `{name}`")));
        }
        Ok(name)
    }
}

pub fn entries<'a>(
    lines: impl IntoIterator<Item = (&'a HeaderName, &'a HeaderValue)>,
) -> Vec<(String, Vec<u8>)> {
    lines
        .into_iter()
        .map(|(name, value)| (name.as_str().to_owned(), value.as_bytes().to_vec()))
        .collect()
}

pub fn add_within(
    lines: &mut HeaderMap,
    name: HeaderName,
    value: HeaderValue,
    replace: bool,
    max_size: usize,
) -> Result<(), Problem> {
    check_room(lines, Extent::default(), &name, &value, replace, max_size)?;
    put_line(lines, name, value, replace)
}

/// `beside` is what the head has apart from `lines`.
pub fn check_room(
    lines: &HeaderMap,
    beside: Extent,
    name: &HeaderName,
    value: &HeaderValue,
    replace: bool,
    max_size: usize,
) -> Result<(), Problem> {
    let kept = lines.iter().filter(|(other, _)| !replace || *other != name);
    let line = |(name, value)| Extent { lines: 1, bytes: headers::line_size(name, value) };
    let extent = kept.map(line).fold(beside + line((name, value)), |sum, line| sum + line);
    // The forwarding headers may have taken a client's head past the limit already.
    let grows = || !replace || lines.get(name).is_none_or(|old| old.len() < value.len());
    if !extent.fits(max_size) && grows() {
        return Err(too_large());
    }
    Ok(())
}

pub fn put_line(
    lines: &mut HeaderMap,
    name: HeaderName,
    value: HeaderValue,
    replace: bool,
) -> Result<(), Problem> {
    let added = if replace {
        lines.try_insert(name, value).map(drop)
    } else {
        lines.try_append(name, value).map(drop)
    };
    added.map_err(|_| too_large())
}

fn too_large() -> Problem {
    Problem::limit("the headers would pass limits.max_header_size, or 1024 lines")
}

pub fn parse_name(name: &str) -> Result<HeaderName, Problem> {
    HeaderName::try_from(name)
        .map_err(|_| Problem::invalid(format_args!("{name:?} is not a header name")))
}

/// HTTP/2 forbids white space at either end, and HTTP/1 ignores it.
pub fn parse_value(name: &HeaderName, mut value: &[u8]) -> Result<HeaderValue, Problem> {
    while let [b' ' | b'\t', rest @ ..] | [rest @ .., b' ' | b'\t'] = value {
        value = rest;
    }
    let parsed = HeaderValue::from_bytes(value);
    parsed.map_err(|_| {
        Problem::invalid(format_args!("the value for `{name}` has a control character"))
    })
}
