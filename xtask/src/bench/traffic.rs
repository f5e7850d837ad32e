//! The kinds of traffic, and the responses that must come back.

/// What every proxy routes to the origin.
pub const PREFIX: &str = "/api/books/";
pub const LARGE_PREFIX: &str = "/api/books/large/";
pub const UPLOAD_PREFIX: &str = "/api/books/upload/";
/// The origin answers this with the headers that it got.
pub const SEEN_PATH: &str = "/api/books/seen";
/// The origin answers this with the name of a file that holds the body that it got.
pub const KEEP_PATH: &str = "/api/books/keep";

pub const SITE: &str = "https://app.example.com";
pub const LARGE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Traffic {
    /// HTTP/1.1, with responses of 1 KiB.
    Small,
    /// HTTP/1.1, with responses of 1 MiB.
    Large,
    /// HTTP/1.1, with requests of 1 MiB.
    Upload,
    /// HTTP/1.1, with a new TLS connection for each request.
    Handshakes,
    Http2,
    Http3,
}

impl Traffic {
    pub fn is_encrypted(self) -> bool {
        matches!(self, Self::Handshakes | Self::Http2 | Self::Http3)
    }

    pub fn is_bulky(self) -> bool {
        matches!(self, Self::Large | Self::Upload)
    }

    /// A request's path is this and its number.
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Large => LARGE_PREFIX,
            Self::Upload => UPLOAD_PREFIX,
            _ => PREFIX,
        }
    }

    pub fn method(self) -> &'static str {
        if self == Self::Upload { "POST" } else { "GET" }
    }

    pub fn request_body(self) -> String {
        pieces(if self == Self::Upload { LARGE_BYTES } else { 0 })
    }

    /// The response's.
    pub fn body(self) -> String {
        pieces(if self == Self::Large { LARGE_BYTES } else { 1 << 10 })
    }
}

/// Numbered, so that a repeated or misplaced one shows.
fn pieces(bytes: usize) -> String {
    (0..bytes / 8).map(|piece| format!("{piece:07}.")).collect()
}
