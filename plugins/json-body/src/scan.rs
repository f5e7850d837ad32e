//! Finds where the parts of a JSON text begin and end, so that all else is kept as it is spelled.

use serde::de::IgnoredAny;

/// A position in a text that is known to be JSON.
pub struct Scanner<'a> {
    text: &'a str,
    pub at: usize,
}

pub fn is_json(text: &str) -> bool {
    serde_json::from_str::<IgnoredAny>(text).is_ok()
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    /// The text from `start` up to here.
    pub fn since(&self, start: usize) -> &'a str {
        self.text.get(start..self.at).unwrap_or_default()
    }

    /// Moves past white space, and returns the byte that is then next.
    pub fn peek(&mut self) -> Option<u8> {
        self.skip_while(|byte| byte.is_ascii_whitespace());
        self.current()
    }

    /// Moves past this punctuation, if it is next.
    pub fn take(&mut self, mark: u8) -> bool {
        let found = self.peek() == Some(mark);
        self.at += usize::from(found);
        found
    }

    /// Moves past one value, however deep, and returns it.
    pub fn value(&mut self) -> &'a str {
        self.peek();
        let (start, mut depth) = (self.at, 0_usize);
        while let Some(byte) = self.current() {
            self.at += 1;
            match byte {
                b'"' => self.finish_string(),
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth = depth.saturating_sub(1),
                _ if depth == 0 => self.skip_while(|b| !matches!(b, b',' | b']' | b'}' | ..=b' ')),
                _ => {}
            }
            if depth == 0 {
                break;
            }
        }
        self.since(start)
    }

    fn finish_string(&mut self) {
        while let Some(byte) = self.current() {
            self.at += if byte == b'\\' { 2 } else { 1 };
            if byte == b'"' {
                break;
            }
        }
    }

    fn current(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn skip_while(&mut self, skips: impl Fn(u8) -> bool) {
        while self.current().is_some_and(&skips) {
            self.at += 1;
        }
    }
}
