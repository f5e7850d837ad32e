//! Whether a server might find a request's head too large. Plain logic.
//!
//! Some answer that by closing the connection, with all the other requests on it.

use http::{HeaderMap, HeaderValue, Request, header::TRAILER, uri::PathAndQuery};

use crate::exchange::{RequestHead, headers};

/// What servers take with their default settings: nginx 8 KiB in a field, and Apache 100 lines.
const USUAL_SIZE: usize = 8 << 10;
const USUAL_LINES: usize = 100;
/// What HTTP/2 and 3 add to each line when they count.
const LINE_OVERHEAD: usize = 32;
/// Huffman's code makes an uncommon byte up to this many.
const MAX_GROWTH: usize = 4;

/// The lines of a head or of trailers.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    pseudo: &'a [(&'a str, &'a [u8])],
    headers: &'a HeaderMap,
}

impl<'a> Fields<'a> {
    pub fn trailers(headers: &'a HeaderMap) -> Self {
        Self { pseudo: &[], headers }
    }

    fn lines(self) -> impl Iterator<Item = (&'a str, &'a [u8])> {
        let headers = self.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
        self.pseudo.iter().copied().chain(headers)
    }

    fn measure(self, length: impl Fn(&[u8]) -> usize) -> usize {
        self.lines()
            .map(|(name, value)| length(name.as_bytes()) + length(value) + LINE_OVERHEAD)
            .sum()
    }

    /// Whether it is safe to send to a server that has stated this limit, or none.
    pub fn fit(self, limit: Option<usize>) -> bool {
        let limit = limit.unwrap_or(USUAL_SIZE);
        let (lines, size) = (self.pseudo.len() + self.headers.len(), self.measure(<[u8]>::len));
        let overhead = lines * LINE_OVERHEAD;
        // Servers also limit the coded size, which only a large head needs to be scanned for.
        lines <= USUAL_LINES
            && (overhead + (size - overhead) * MAX_GROWTH <= limit
                || self.measure(coded_length) <= limit)
    }
}

/// At least the length in HPACK and QPACK, and the plain length.
fn coded_length(text: &[u8]) -> usize {
    let length = |byte: &u8| match byte {
        b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => 1,
        b' ' | b'%' | b'&' | b'*' | b','..=b'/' | b':' | b';' | b'=' | b'_' => 1,
        b'!'..=b'[' | b']'..=b'~' => 2,
        _ => MAX_GROWTH,
    };
    text.iter().map(length).sum()
}

fn with_fields<B, T>(
    request: &Request<B>,
    host: &HeaderValue,
    look: impl FnOnce(Fields) -> T,
) -> T {
    let target = request.uri().path_and_query().map_or("/", PathAndQuery::as_str);
    let pseudo = [
        (":method", request.method().as_str().as_bytes()),
        (":scheme", request.uri().scheme_str().unwrap_or("https").as_bytes()),
        (":authority", host.as_bytes()),
        (":path", target.as_bytes()),
    ];
    look(Fields { pseudo: &pseudo, headers: request.headers() })
}

/// As `SETTINGS_MAX_HEADER_LIST_SIZE` counts.
pub fn size<B>(request: &Request<B>, host: &HeaderValue) -> usize {
    with_fields(request, host, |fields| fields.measure(<[u8]>::len))
}

pub fn fits<B>(request: &Request<B>, host: &HeaderValue, limit: Option<usize>) -> bool {
    with_fields(request, host, |fields| fields.fit(limit))
}

/// Whether the request is safe beside others. nginx closes the connection on any trailers.
pub fn may_share<B>(request: &Request<B>, host: &HeaderValue, limit: Option<usize>) -> bool {
    fits(request, host, limit) && !headers::has(request.headers(), &TRAILER)
}

/// For a request that has failed, whose dispatch is gone.
pub fn is_usual(head: &RequestHead) -> bool {
    let headers = &head.lines().map(|(name, value)| (name.clone(), value.clone())).collect();
    let pseudo =
        [(":method", head.method.as_str().as_bytes()), (":path", head.target.as_str().as_bytes())];
    Fields { pseudo: &pseudo, headers }.fit(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fit(value: &[u8], lines: usize, limit: Option<usize>) -> bool {
        let line = (http::header::COOKIE, HeaderValue::from_bytes(value).unwrap());
        Fields::trailers(&std::iter::repeat_n(line, lines).collect()).fit(limit)
    }

    #[test]
    fn a_head_fits_by_its_coded_size_and_its_lines() {
        assert!(fit(&[b'a'; 8000], 1, None) && !fit(&[b'a'; 8200], 1, None));
        assert!(fit(&[0xff; 2000], 1, None) && !fit(&[0xff; 2100], 1, None));
        assert!(fit(&[b'a'; 8200], 1, Some(9000)) && !fit(&[b'a'; 1000], 1, Some(1000)));
        assert!(fit(b"a", 100, None) && !fit(b"a", 101, Some(1 << 20)));
    }
}
