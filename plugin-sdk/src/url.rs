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

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

/// For a plain value: all but the unreserved characters.
pub(crate) const COMPONENT: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// For text that is encoded already: what would still be misread. Browsers take `\` for `/`.
pub(crate) const STRAYS: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'\\');

/// For encoded path text that moves into a query, where more characters have a meaning.
pub(crate) const STRAYS_IN_QUERY: &AsciiSet = &STRAYS.add(b'&').add(b'+').add(b'=').add(b';');

/// For encoded text that must stay within a path.
pub(crate) const STRAYS_IN_PATH: &AsciiSet = &STRAYS.add(b'?').add(b'`');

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
