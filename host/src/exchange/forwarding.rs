//! The forwarding headers that the gateway writes for a client's connection.

use http::{HeaderName, HeaderValue};

/// They are made once, and most requests pass them on without a look.
#[derive(Debug)]
pub struct Forwarding {
    /// The `Host` that they describe.
    pub host: HeaderValue,
    pub lines: Vec<(HeaderName, HeaderValue)>,
    /// The lines as HTTP/1 sends them.
    pub text: Vec<u8>,
}

impl Forwarding {
    pub fn new(host: HeaderValue, lines: Vec<(HeaderName, HeaderValue)>) -> Self {
        let pieces = lines.iter().map(|(name, value)| {
            [name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"].concat()
        });
        Self { host, text: pieces.flatten().collect(), lines }
    }
}
