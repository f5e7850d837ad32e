//! Percent-encoding and query strings.

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str};

/// For a plain value: all but the unreserved characters.
pub(crate) const COMPONENT: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// For text that is encoded already: what would still be misread. Browsers take `\` for `/`.
pub(crate) const STRAYS: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'\\');

/// For encoded path text that moves into a query, where more characters have a meaning.
pub(crate) const STRAYS_IN_QUERY: &AsciiSet = &STRAYS.add(b'&').add(b'+').add(b'=').add(b';');

pub(crate) fn decode(text: &str) -> Vec<u8> {
    percent_decode_str(text).collect()
}

/// The decoded value of `NAME=VALUE`, if it has this name. A bare `NAME` has an empty one.
pub(crate) fn param_value(param: &str, name: &str) -> Option<Vec<u8>> {
    let decode = |text: &str| decode(&text.replace('+', " "));
    let (key, value) = param.split_once('=').unwrap_or((param, ""));
    let named = if key.contains(['%', '+']) { decode(key) == name.as_bytes() } else { key == name };
    named.then(|| decode(value))
}

pub(crate) fn param_values(query: &str, name: &str) -> impl Iterator<Item = Vec<u8>> {
    query.split('&').filter_map(move |param| param_value(param, name))
}
