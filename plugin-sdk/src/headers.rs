use std::marker::PhantomData;
use std::ops::Deref;
use std::str::FromStr;

use serde::{Deserialize, Deserializer};

use crate::host::headers::{self, Section};
pub(crate) use crate::template::engine::escape::is_token;
use crate::{Error, Request, Result, settings};

/// The headers or trailers of a request or a response. Names ignore case; values are bytes, and
/// may repeat.
///
/// Many servers read `_` in a name as `-`. So on a request, `set` and `remove` also drop the
/// client's lines in the other spellings of the name, and its trailers in any.
///
/// An edit fails with `denied` on a header that the gateway owns (see [`HeaderName`]), `invalid`
/// on a malformed name or value, and `limit` past `max_header_size`.
#[derive(Clone, Copy, Debug)]
pub struct Headers<'a> {
    section: Section,
    exchange: PhantomData<&'a Request>,
}

impl Headers<'_> {
    pub(crate) fn of(section: Section) -> Self {
        Self { section, exchange: PhantomData }
    }

    /// The first value.
    pub fn get(&self, name: &str) -> Option<Vec<u8>> {
        headers::get(self.section, name)
    }

    /// Every value, in order.
    pub fn get_all(&self, name: &str) -> Vec<Vec<u8>> {
        headers::get_all(self.section, name)
    }

    /// Every line, as lower-case name and value.
    pub fn entries(&self) -> Vec<(String, Vec<u8>)> {
        headers::entries(self.section)
    }

    /// Replaces every line of that name with one.
    pub fn set(&self, name: &str, value: impl AsRef<[u8]>) -> Result<()> {
        headers::set(self.section, name, value.as_ref()).map_err(Error::refused)
    }

    /// Adds a line after the others.
    pub fn append(&self, name: &str, value: impl AsRef<[u8]>) -> Result<()> {
        headers::append(self.section, name, value.as_ref()).map_err(Error::refused)
    }

    /// Removes every line of that name.
    pub fn remove(&self, name: &str) -> Result<()> {
        headers::remove(self.section, name).map_err(Error::refused)
    }
}

/// The name, in lower case, of a header that a filter may edit. As a setting's type, it has a
/// bad name rejected when the config is loaded.
///
/// The gateway owns `host`, `content-length` and the hop-by-hop headers.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct HeaderName(String);

impl FromStr for HeaderName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        if !is_token(name) {
            return Err(Error::new("not a header name: use letters, digits and `-`"));
        }
        let name = name.to_ascii_lowercase();
        if is_gateway_owned(&name) {
            return Err(Error::new("the gateway owns this header, so a filter cannot edit it"));
        }
        Ok(Self(name))
    }
}

impl HeaderName {
    /// Whether `other` is this name in another spelling, such as `x_user` for `x-user`.
    pub fn is_respelled_as(&self, other: &str) -> bool {
        is_alike(self, other) && !self.eq_ignore_ascii_case(other)
    }
}

impl Deref for HeaderName {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl std::fmt::Display for HeaderName {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self)
    }
}

impl<'de> Deserialize<'de> for HeaderName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        settings::from_text(deserializer)
    }
}

/// The first value of that name, as text.
pub(crate) fn first_text(lines: &[(String, Vec<u8>)], name: &str) -> Option<String> {
    let (_, value) = lines.iter().find(|line| line.0.eq_ignore_ascii_case(name))?;
    Some(lossy_text(value.clone()))
}

/// Whether two names are one to a server that reads `_` as `-`.
pub(crate) fn is_alike(name: &str, other: &str) -> bool {
    let dashed = |byte: u8| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() };
    name.bytes().map(dashed).eq(other.bytes().map(dashed))
}

pub(crate) fn is_gateway_owned(lower_case_name: &str) -> bool {
    matches!(
        lower_case_name,
        "host"
            | "content-length"
            | "connection"
            | "keep-alive"
            | "http2-settings"
            | "proxy-authenticate"
            | "proxy-authorization"
            | "proxy-connection"
            | "te"
            | "transfer-encoding"
            | "upgrade"
    )
}

pub(crate) fn is_illegal_in_value(byte: u8) -> bool {
    byte.is_ascii_control() && byte != b'\t'
}

/// Converts without copying when the bytes are UTF-8.
pub(crate) fn lossy_text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}
