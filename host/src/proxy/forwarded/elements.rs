//! The syntax of `Forwarded`, whose quoted values may hold commas and semicolons.

use http::{HeaderMap, header::FORWARDED};

#[derive(Clone, Copy)]
pub struct Element<'a>(&'a [u8]);

impl<'a> Element<'a> {
    /// The farthest hop's comes first.
    pub fn all(headers: &'a HeaderMap) -> Vec<Self> {
        let lines = headers.get_all(FORWARDED).into_iter();
        lines.flat_map(|line| split(line.as_bytes(), b',')).map(Self).collect()
    }

    pub fn parameter(self, wanted: &str) -> Option<&'a str> {
        let pairs = split(self.0, b';').into_iter();
        let mut pairs = pairs.filter_map(|pair| str::from_utf8(pair).ok()?.split_once('='));
        let (_, value) = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
        Some(value.trim().trim_matches('"'))
    }

    /// For passing on. One that leaves a quote open would swallow the elements after it.
    pub fn text(self) -> &'a str {
        let (mut bytes, mut quoted) = (self.0.iter(), false);
        while let Some(byte) = bytes.next() {
            match byte {
                b'"' => quoted = !quoted,
                b'\\' if quoted => _ = bytes.next(),
                _ => {}
            }
        }
        str::from_utf8(self.0).ok().filter(|_| !quoted).unwrap_or("for=unknown")
    }
}

/// Works from the end, so that nothing a client wrote changes how a proxy's addition is read.
fn split(mut text: &[u8], separator: u8) -> Vec<&[u8]> {
    let (mut parts, mut quoted) = (Vec::new(), false);
    for at in (0..text.len()).rev() {
        match text.split_at(at) {
            ([.., b'\\'], [b'"', ..]) if quoted => {}
            (_, [b'"', ..]) => quoted = !quoted,
            (before, [byte, part @ ..]) if *byte == separator && !quoted => {
                parts.push(part);
                text = before;
            }
            _ => {}
        }
    }
    parts.push(text);
    parts.into_iter().rev().map(<[u8]>::trim_ascii).filter(|part| !part.is_empty()).collect()
}
