//! Percent-encoding.
//!
//! ```
//! use witgate_sdk::url;
//!
//! assert_eq!(url::encode("a b/c"), "a%20b%2Fc");
//! assert_eq!(url::encode_path("/a b/c%2F?"), "/a%20b/c%2F%3F");
//! assert_eq!(url::decode("a%20b+c"), b"a b+c");
//! assert_eq!(url::decode_query("a%20b+c"), b"a b c");
//! ```

use std::ops::Range;

use percent_encoding::{percent_decode_str, percent_encode};

use crate::template::engine::escape::{COMPONENT, STRAYS_IN_PATH};
use crate::template::engine::{header, substitute};

/// Encodes a plain value, to stand as one path segment or as a query parameter's name or value.
pub fn encode(value: impl AsRef<[u8]>) -> String {
    percent_encode(value.as_ref(), COMPONENT).collect()
}

/// Encodes only what cannot stand in a path, such as spaces, `?` and `#`. It keeps `/` and `%`, so
/// it suits a path from the settings, and not a value from a client.
pub fn encode_path(path: &str) -> String {
    percent_encode(path.as_bytes(), STRAYS_IN_PATH).collect()
}

/// Decodes a path or a part of one. A `%` that starts no escape stays.
pub fn decode(text: &str) -> Vec<u8> {
    percent_decode_str(text).collect()
}

/// Decodes a query parameter's name or value, where `+` is a space.
pub fn decode_query(text: &str) -> Vec<u8> {
    decode(&text.replace('+', " "))
}

/// Whether the whole value of this header, named in lower case, is a URL.
pub fn is_url_header(name: &str) -> bool {
    header::is_url(name)
}

/// Replaces the matches of a regex in a URL, such as a `Location`. Its path and query may repeat a
/// client's text, so they reach the new scheme and host only as a [`Template`](crate::Template)'s
/// values would. None if they do not fit there.
///
/// Each match gives the range of a group by its name or number. In `replacement`, `$1` or
/// `${name}` is a group and `$$` is a `$`.
///
/// ```
/// let prefix = |group: &str| (group == "0").then_some(0.."/api".len());
/// let new = witgate_sdk::url::substitute("/api//other.test", "", [prefix].into_iter());
/// assert_eq!(new.as_deref(), Some("/other.test"));
/// ```
pub fn substitute(
    url: &str,
    replacement: &str,
    matches: impl Iterator<Item = impl Fn(&str) -> Option<Range<usize>>>,
) -> Option<String> {
    substitute::render(url, replacement, matches).ok()
}

pub(crate) fn param(name: &str, value: &[u8]) -> String {
    format!("{}={}", encode(name), encode(value))
}

/// The decoded value of `NAME=VALUE`, if it has this name. A bare `NAME` has an empty one.
pub(crate) fn param_value(param: &str, name: &str) -> Option<Vec<u8>> {
    let (key, value) = param.split_once('=').unwrap_or((param, ""));
    let named =
        if key.contains(['%', '+']) { decode_query(key) == name.as_bytes() } else { key == name };
    named.then(|| decode_query(value))
}

pub(crate) fn param_values(query: &str, name: &str) -> impl Iterator<Item = Vec<u8>> {
    query.split('&').filter_map(move |param| param_value(param, name))
}

/// Whether some server finds a parameter of this name in `NAME=VALUE`: also after a `;`, or as
/// `API_KEY`, `api.key` or `api_key[]` for `api_key`.
pub fn could_be_param(param: &str, name: &str) -> bool {
    param.split(';').any(|piece| is_named_like(piece.as_bytes(), name))
}

/// ASP.NET ignores case. PHP and Rails end a name at `[`, and PHP reads `.` and a space as `_`.
pub(crate) fn is_named_like(pair: &[u8], name: &str) -> bool {
    let sent = pair.split(|&byte| byte == b'=').next().unwrap_or_default();
    let is_encoded = sent.iter().any(|byte| matches!(byte, b'%' | b'+'));
    let decoded = is_encoded.then(|| decode_query(&String::from_utf8_lossy(sent)));
    let fold = |byte: &u8| if b". ".contains(byte) { b'_' } else { byte.to_ascii_lowercase() };
    let mut sent = decoded.as_deref().unwrap_or(sent).trim_ascii().iter().map(fold);
    name.as_bytes().iter().all(|byte| sent.next() == Some(fold(byte)))
        && sent.next().is_none_or(|byte| byte == b'[')
}
