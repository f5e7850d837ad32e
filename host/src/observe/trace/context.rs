//! Reads `traceparent` and `tracestate`, as W3C Trace Context defines them.

use http::{HeaderMap, HeaderName, HeaderValue};
use opentelemetry::trace::{SpanContext, SpanId, TraceFlags, TraceId, TraceState};

pub const PARENT: HeaderName = HeaderName::from_static("traceparent");
pub const STATE: HeaderName = HeaderName::from_static("tracestate");

const MAX_MEMBERS: usize = 32;
const MAX_LENGTH: usize = 256;

/// The caller's span. Leaves `tracestate` as one line, or removes it if it or the parent is invalid.
pub fn extract(headers: &mut HeaderMap) -> Option<SpanContext> {
    let mut lines = headers.get_all(PARENT).iter();
    let only = lines.next().filter(|_| lines.next().is_none());
    let parent = only.and_then(|line| parent(line.to_str().ok()?));
    let members = parent.and_then(|_| members(headers)).unwrap_or_default();
    let line = members.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>();
    let state = TraceState::from_key_value(members).unwrap_or_default();
    match HeaderValue::try_from(line.join(",")) {
        Ok(line) if !line.is_empty() => headers.insert(STATE, line),
        _ => headers.remove(STATE),
    };
    parent.map(|(trace, span, flags)| SpanContext::new(trace, span, flags, true, state))
}

fn parent(text: &str) -> Option<(TraceId, SpanId, TraceFlags)> {
    let mut parts = text.split('-');
    let mut hex = |digits| {
        let is_digit = |byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
        let part = parts.next().filter(|it| it.len() == digits && it.bytes().all(is_digit))?;
        u128::from_str_radix(part, 16).ok()
    };
    let (version, trace, span, flags) = (hex(2)?, hex(32)?, hex(16)?, hex(2)?);
    // A later version may add parts.
    let fits_version = version != 0xff && (version > 0 || parts.next().is_none());
    let flags = TraceFlags::new(flags as u8) & TraceFlags::SAMPLED;
    (fits_version && trace != 0 && span != 0).then(|| (trace.into(), (span as u64).into(), flags))
}

/// Of a repeated key, the first is the newest.
fn members(headers: &HeaderMap) -> Option<Vec<(&str, &str)>> {
    let lines = headers.get_all(STATE).into_iter();
    let items = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b','));
    let mut members = Vec::<(&str, &str)>::new();
    for (index, item) in items.map(<[u8]>::trim_ascii).filter(|it| !it.is_empty()).enumerate() {
        let (key, value) = str::from_utf8(item).ok()?.split_once('=')?;
        if index == MAX_MEMBERS || !is_key(key) || !is_value(value) {
            return None;
        }
        if members.iter().all(|(earlier, _)| *earlier != key) {
            members.push((key, value));
        }
    }
    Some(members)
}

fn is_key(key: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
    key.len() <= MAX_LENGTH
        && key.bytes().next().is_some_and(is_plain)
        && key.bytes().all(|byte| is_plain(byte) || b"_-*/@".contains(&byte))
}

fn is_value(value: &str) -> bool {
    (1..=MAX_LENGTH).contains(&value.len())
        && value.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'=')
}
