//! What a response's headers say about the end of its body, and about its connection.

use http::{HeaderMap, HeaderName, header};

use super::{Error, body::State, number};

/// Beyond this, HTTP libraries give lengths meanings of their own.
const MAX_LENGTH: u64 = i64::MAX as u64;

#[derive(Default)]
pub struct Framing {
    is_http10: bool,
    length: Option<Length>,
    /// `Content-Length` is not one line with one plain number.
    is_length_untidy: bool,
    /// If there is a transfer coding, whether the last is `chunked`.
    is_chunked: Option<bool>,
    /// Another reader might take the body to end elsewhere.
    is_doubtful: bool,
    says_close: bool,
    says_keep_alive: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Length {
    Known(u64),
    /// Some programs write a length that they do not know as `-1`, or as nothing.
    Unknown,
    Refused(&'static str),
}

impl Framing {
    pub fn new(is_http10: bool, is_doubtful: bool) -> Self {
        Self { is_http10, is_doubtful, ..Self::default() }
    }

    /// Returns whether the line has more to say than this has noted.
    pub fn note(&mut self, name: &HeaderName, value: &[u8]) -> bool {
        let items = || value.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
        if name == header::CONTENT_LENGTH {
            match number(value, 10).filter(|it| *it <= MAX_LENGTH && self.length.is_none()) {
                Some(length) => self.length = Some(Length::Known(length)),
                None => items().for_each(|item| self.note_odd_length(item)),
            }
        } else if name == header::TRANSFER_ENCODING {
            let mut is_understood = true;
            for item in items().filter(|it| !it.is_empty() && !it.eq_ignore_ascii_case(b"identity"))
            {
                let is_chunked = item.eq_ignore_ascii_case(b"chunked");
                // It is said twice far more often than it is applied twice.
                self.is_doubtful |= self.is_chunked.replace(is_chunked) == Some(true) && is_chunked;
                is_understood &= is_chunked;
            }
            return !is_understood;
        } else if name == header::CONNECTION {
            if matches!(value, b"keep-alive" | b"Keep-Alive") {
                self.says_keep_alive = true;
                return false;
            }
            for item in items() {
                self.says_close |= item.eq_ignore_ascii_case(b"close");
                self.says_keep_alive |= item.eq_ignore_ascii_case(b"keep-alive");
            }
        }
        true
    }

    fn note_odd_length(&mut self, item: &[u8]) {
        let length = match number(item.strip_prefix(b"+").unwrap_or(item), 10) {
            Some(length) if length <= MAX_LENGTH => Length::Known(length),
            _ if matches!(item, b"" | b"-1") => Length::Unknown,
            _ => Length::Refused("Content-Length is no number"),
        };
        self.is_length_untidy = true;
        self.length = Some(match self.length {
            Some(refused @ Length::Refused(_)) => refused,
            Some(earlier) if earlier != length => Length::Refused("it has two lengths"),
            _ => length,
        });
    }

    /// Where the body starts to be read, and whether the connection can be used after it. It leaves
    /// at most one `Content-Length`.
    pub fn conclude(
        &self,
        has_none: bool,
        headers: &mut HeaderMap,
    ) -> Result<(State, bool), Error> {
        let stays_open = !self.says_close && (!self.is_http10 || self.says_keep_alive);
        let has_both = self.is_chunked.is_some() && self.length.is_some();
        let state = match (self.is_chunked, self.length) {
            _ if has_none => Ok(State::Ended),
            (Some(_), _) if self.is_http10 => Err("HTTP/1.0 has no transfer codings"),
            _ if has_both && self.is_doubtful => {
                Err("it has a length and a sloppy transfer coding")
            }
            (Some(true), _) => Ok(State::ChunkLine),
            (Some(false), _) | (None, None) => Ok(State::UntilClose),
            (None, Some(Length::Known(0))) => Ok(State::Ended),
            (None, Some(Length::Known(length))) => Ok(State::Sized(length)),
            (None, Some(Length::Unknown)) if !stays_open => Ok(State::UntilClose),
            (None, Some(Length::Unknown)) => {
                Err("it has no length, and does not say that it closes")
            }
            (None, Some(Length::Refused(reason))) => Err(reason),
        };
        let state = state.map_err(Error::Malformed)?;
        match self.length {
            Some(Length::Known(_)) if !has_both && !self.is_length_untidy => {}
            Some(Length::Known(length)) if !has_both => {
                headers.insert(header::CONTENT_LENGTH, length.into());
            }
            Some(_) => _ = headers.remove(header::CONTENT_LENGTH),
            None => {}
        }
        Ok((state, stays_open && !has_both && !self.is_doubtful && state != State::UntilClose))
    }
}
