//! Rules about headers that hold on every protocol and in both directions.

use http::{HeaderMap, HeaderName, header::*};

/// Header lines in one message. It keeps a `HeaderMap` far from the size at which it panics.
pub const MAX_FIELDS: usize = 1024;

pub const REQUEST_TOO_LARGE: &str =
    "the request line and headers pass limits.max_header_size, or 1024 lines";

pub fn is_hop_by_hop(name: &HeaderName) -> bool {
    matches!(
        name.as_str(),
        "connection"
            | "keep-alive"
            | "proxy-authenticate"
            | "proxy-authorization"
            | "proxy-connection"
            | "http2-settings"
            | "te"
            | "transfer-encoding"
            | "upgrade"
    )
}

/// Whether a header belongs to the gateway, so that filters may not edit it.
pub fn is_gateway_owned(name: &HeaderName) -> bool {
    is_hop_by_hop(name) || name == CONTENT_LENGTH || name == HOST
}

/// The items of a comma-separated header, over all its lines.
pub fn items<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    let lines = headers.get_all(name).into_iter();
    let items = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    items.map(<[u8]>::trim_ascii).filter(|item| !item.is_empty())
}

pub fn has_item(headers: &HeaderMap, name: &HeaderName, item: &str) -> bool {
    items(headers, name).any(|found| found.eq_ignore_ascii_case(item.as_bytes()))
}

/// Removes the hop-by-hop headers, and those that `Connection` names.
///
/// Returns false if the body has a transfer coding other than `chunked`. Nothing here decodes
/// one, so the message cannot be passed on.
#[must_use]
pub fn strip_hop_by_hop(headers: &mut HeaderMap) -> bool {
    strip_hop_by_hop_except(headers, |_| false)
}

/// As `strip_hop_by_hop`, but `Connection` has no say over the names that are `kept`.
#[must_use]
pub fn strip_hop_by_hop_except(headers: &mut HeaderMap, kept: fn(&HeaderName) -> bool) -> bool {
    let mut lines = headers.iter().filter(|(name, _)| is_hop_by_hop(name));
    match (lines.next(), lines.next()) {
        (None, _) => return true,
        // As on nearly every HTTP/1 message.
        (Some((name, value)), None)
            if name == CONNECTION && value.as_bytes().eq_ignore_ascii_case(b"keep-alive") =>
        {
            headers.remove(CONNECTION);
            return true;
        }
        _ => {}
    }
    let mut doomed: Vec<_> = headers.keys().filter(|name| is_hop_by_hop(name)).cloned().collect();
    let mut codings = 0;
    let mut understood = true;
    if doomed.contains(&TRANSFER_ENCODING) {
        for coding in items(headers, &TRANSFER_ENCODING) {
            codings += 1;
            understood &= coding.eq_ignore_ascii_case(b"chunked");
        }
        // The coding framed the body, so a length beside it is false.
        doomed.push(CONTENT_LENGTH);
    }
    let named =
        items(headers, &CONNECTION).filter(|name| !name.eq_ignore_ascii_case(b"keep-alive"));
    doomed
        .extend(named.filter_map(|name| HeaderName::from_bytes(name).ok()).filter(|it| !kept(it)));
    for name in doomed {
        headers.remove(name);
    }
    understood && codings <= 1
}

/// Removes the trailers that describe a hop or a message's framing. HTTP/2 and 3 refuse them.
pub fn clean_trailers(trailers: &mut HeaderMap) {
    remove_where(trailers, is_gateway_owned);
}

/// Leaves `Content-Length` as one line with one number, or not at all.
pub fn tidy_length(headers: &mut HeaderMap) {
    let lengths: Vec<Option<u64>> = items(headers, &CONTENT_LENGTH)
        .map(|item| str::from_utf8(item).ok()?.parse().ok())
        .collect();
    match lengths[..] {
        [Some(length), ..] if lengths.iter().all(|other| *other == Some(length)) => {
            headers.insert(CONTENT_LENGTH, length.into());
        }
        _ => _ = headers.remove(CONTENT_LENGTH),
    }
}

pub fn remove_where(headers: &mut HeaderMap, doomed: impl Fn(&HeaderName) -> bool) {
    if !headers.keys().any(&doomed) {
        return;
    }
    let names: Vec<_> = headers.keys().filter(|name| doomed(name)).cloned().collect();
    for name in names {
        headers.remove(name);
    }
}

/// Removes the white space around values. HTTP/1 parsers do, so a server would take `"k "` from
/// HTTP/2 or 3 for `"k"` where a route or a filter had told them apart.
pub fn trim_values(headers: &mut HeaderMap) {
    for value in headers.values_mut() {
        let trimmed = value.as_bytes().trim_ascii();
        if trimmed.len() < value.len()
            && let Ok(mut trimmed) = HeaderValue::from_bytes(trimmed)
        {
            trimmed.set_sensitive(value.is_sensitive());
            *value = trimmed;
        }
    }
}

/// For a standard name. Among the usual few headers, comparing them all is faster than hashing.
pub fn has(headers: &HeaderMap, name: &HeaderName) -> bool {
    headers.keys().any(|other| other == name)
}

/// Removes the headers that are true only of the exact bytes of a body that is changing.
pub fn forget_body(headers: &mut HeaderMap) {
    remove_where(headers, |name| {
        matches!(
            name.as_str(),
            "accept-ranges"
                | "content-digest"
                | "content-encoding"
                | "content-length"
                | "content-md5"
                | "digest"
                | "etag"
                | "repr-digest"
        )
    });
}

/// CGI and its descendants read `_` in a name as `-`, and some of them any punctuation.
pub fn dashed(byte: u8) -> u8 {
    if byte.is_ascii_alphanumeric() { byte } else { b'-' }
}

/// Whether `name` starts with `prefix` for such a server.
pub fn starts_alike(name: &str, prefix: &str) -> bool {
    name.len() >= prefix.len()
        && name.bytes().zip(prefix.bytes()).all(|(a, b)| a == b || dashed(a) == dashed(b))
}

/// Whether two names are one to such a server.
pub fn is_alike(name: &str, other: &str) -> bool {
    name.len() == other.len() && starts_alike(name, other)
}

/// The bytes that one line takes in HTTP/1, which is the measure on every protocol.
pub fn line_size(name: &HeaderName, value: &HeaderValue) -> usize {
    name.as_str().len() + value.len() + ": \r\n".len()
}

pub fn size(headers: &HeaderMap) -> usize {
    headers.iter().map(|(name, value)| line_size(name, value)).sum()
}

/// What some lines take of the limits on a head.
#[derive(Debug, Clone, Copy, Default)]
pub struct Extent {
    pub lines: usize,
    pub bytes: usize,
}

impl Extent {
    pub fn of(headers: &HeaderMap) -> Self {
        Self { lines: headers.len(), bytes: size(headers) }
    }

    pub fn fits(self, max_size: usize) -> bool {
        self.lines <= MAX_FIELDS && self.bytes <= max_size
    }
}

impl std::ops::Add for Extent {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { lines: self.lines + other.lines, bytes: self.bytes + other.bytes }
    }
}

/// Whether `Content-Length` is one line with just this number.
pub fn states_length(headers: &HeaderMap, length: u64) -> bool {
    let mut lines = headers.iter().filter(|(name, _)| *name == CONTENT_LENGTH);
    lines.next().is_some_and(|(_, value)| value == itoa::Buffer::new().format(length))
        && (headers.len() == headers.keys_len() || lines.next().is_none())
}

pub fn content_length(headers: &HeaderMap) -> Option<u64> {
    let (_, length) = headers.iter().find(|(name, _)| *name == CONTENT_LENGTH)?;
    length.to_str().ok()?.parse().ok()
}

/// Makes a request's `Content-Length` that of its body, without inventing one for no body.
pub fn set_request_length(headers: &mut HeaderMap, length: Option<u64>) {
    match length {
        Some(0) if !has(headers, &CONTENT_LENGTH) => {}
        Some(length) => drop(headers.insert(CONTENT_LENGTH, length.into())),
        None => drop(headers.remove(CONTENT_LENGTH)),
    }
}

/// Splits `host:port`. An IPv6 address keeps its brackets.
pub fn split_port(authority: &str) -> (&str, Option<&str>) {
    match authority.rsplit_once(':') {
        Some((host, port)) if !port.contains(']') => (host, Some(port)),
        _ => (authority, None),
    }
}

/// Whether this is a host with an optional port, and nothing else.
pub fn is_valid_host(authority: &str) -> bool {
    let (host, port) = split_port(authority);
    let host_fits = match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => {
            !host.is_empty()
                && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
        }
    };
    let is_port =
        |port: &str| port.is_empty() || (!port.starts_with('+') && port.parse::<u16>().is_ok());
    host_fits && port.is_none_or(is_port)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_is_a_name_or_address_with_an_optional_port() {
        for host in ["a.test", "A_b.test:8080", "[::1]", "[::1]:80", "10.0.0.1:"] {
            assert!(is_valid_host(host), "{host}");
        }
        for host in ["", ":80", "a@b", "a/b", "a b", "a:+1", "a:99999", "a:1:2", "[x]", "a\"b"] {
            assert!(!is_valid_host(host), "{host}");
        }
    }
}
