//! Ant-style patterns, over the segments of a path or the labels of a host.

mod parse;
mod regexes;

use std::{borrow::Cow, sync::Arc};

use regex::Regex;

use super::{Captures, readings::token};
pub(super) use parse::check_length;
pub use regexes::SharedRegexes;
pub(super) use regexes::{estimate_size, outline, whole_regex};

#[derive(Debug)]
pub(super) struct Pattern {
    pub parts: Vec<Part>,
    /// Of all its captures.
    pub names: Vec<Arc<str>>,
    /// It takes no trailing slash that it does not spell.
    is_exact: bool,
}

#[derive(Debug)]
pub(super) enum Part {
    /// Decoded text.
    Literal(Box<str>),
    /// `*`
    Any,
    /// `{name}`
    Named(Arc<str>),
    /// Any other single segment, with each capture's name and group number.
    Mixed(Regex, Vec<(Arc<str>, usize)>),
    /// `**`, or `{*name}` at the end.
    Many(Option<Arc<str>>),
}

/// What is left of a path or a host.
#[derive(Clone, Copy)]
pub(super) struct Segments<'a> {
    rest: Option<&'a str>,
    separator: u8,
}

impl<'a> Segments<'a> {
    pub fn of_path(path: &'a str) -> Self {
        Self { rest: Some(path.strip_prefix('/').unwrap_or(path)), separator: b'/' }
    }

    pub fn of_host(name: &'a str) -> Self {
        Self { rest: Some(name), separator: b'.' }
    }

    fn cut(&self, at: Option<usize>) -> Option<(&'a str, &'a str)> {
        let (rest, at) = self.rest.zip(at)?;
        rest.get(..at).zip(rest.get(at + 1..))
    }
}

impl<'a> Iterator for Segments<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let at = self.rest?.bytes().position(|byte| byte == self.separator);
        let Some((first, rest)) = self.cut(at) else { return self.rest.take() };
        self.rest = Some(rest);
        Some(first)
    }
}

impl DoubleEndedIterator for Segments<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        let at = self.rest?.bytes().rposition(|byte| byte == self.separator);
        let Some((rest, last)) = self.cut(at) else { return self.rest.take() };
        self.rest = Some(rest);
        Some(last)
    }
}

impl Pattern {
    pub fn fits(&self, segments: Segments) -> bool {
        self.walk(segments, None)
    }

    /// Adds the captures if the pattern fits, and says whether it does.
    pub fn capture(&self, segments: Segments, captures: &mut Captures) -> bool {
        let before = captures.len();
        let fits = self.walk(segments, Some(captures));
        if !fits {
            captures.truncate(before);
        }
        fits
    }

    /// Only the latest `**` is ever widened, so each part meets each segment at most once.
    fn walk(&self, mut segments: Segments, mut captures: Option<&mut Captures>) -> bool {
        let mut parts = self.parts.as_slice();
        let mut retry = None;
        loop {
            match parts {
                [] if segments.rest.is_none_or(|rest| rest.is_empty() && !self.is_exact) => {
                    return true;
                }
                [] => {}
                [Part::Many(name)] => {
                    if let Some((name, captures)) = name.as_ref().zip(captures) {
                        let rest = segments.rest.map(|rest| format!("/{rest}"));
                        captures.push((name.clone(), rest.unwrap_or_default()));
                    }
                    return true;
                }
                [Part::Many(_), after @ ..] => {
                    parts = after;
                    retry = Some((after, segments, captures.as_ref().map_or(0, |all| all.len())));
                    continue;
                }
                [part, after @ ..] => {
                    if segments.next().is_some_and(|raw| part.take(raw, captures.as_deref_mut())) {
                        parts = after;
                        continue;
                    }
                }
            }
            let Some((after, start, captured)) = &mut retry else { return false };
            if start.next().is_none() {
                return false;
            }
            (parts, segments) = (*after, *start);
            if let Some(captures) = &mut captures {
                captures.truncate(*captured);
            }
        }
    }
}

impl Part {
    fn take(&self, raw: &str, captures: Option<&mut Captures>) -> bool {
        match (self, captures) {
            (Self::Literal(text), _) => **text == *decode(raw),
            (Self::Any | Self::Many(_), _) => true,
            (Self::Named(name), captures) => {
                if let Some(captures) = captures {
                    captures.push((name.clone(), raw.to_owned()));
                }
                !raw.is_empty()
            }
            (Self::Mixed(regex, _), None) => regex.is_match(&decode(raw)),
            (Self::Mixed(regex, groups), Some(captures)) => {
                let decoded = decode(raw);
                let Some(found) = regex.captures(&decoded) else { return false };
                for (name, group) in groups {
                    let spelled = |found: regex::Match| {
                        raw.get(raw_offset(raw, found.start())..raw_offset(raw, found.end()))
                    };
                    let value = found.get(*group).and_then(spelled).unwrap_or_default();
                    captures.push((name.clone(), value.to_owned()));
                }
                true
            }
        }
    }
}

/// Bytes that are not UTF-8 become U+FFFD, so that wildcards and `.` still match them.
pub(super) fn decode(raw: &str) -> Cow<'_, str> {
    if raw.bytes().any(|byte| byte == b'%') {
        percent_encoding::percent_decode_str(raw).decode_utf8_lossy()
    } else {
        Cow::Borrowed(raw)
    }
}

/// Where an offset into `decode(raw)` lies in `raw`.
fn raw_offset(raw: &str, mut offset: usize) -> usize {
    let bytes: Cow<[u8]> = percent_encoding::percent_decode_str(raw).into();
    let mut count = 0;
    for chunk in bytes.utf8_chunks() {
        let valid = chunk.valid().len();
        if offset <= valid {
            count += offset;
            break;
        }
        offset = offset.saturating_sub(valid + char::REPLACEMENT_CHARACTER.len_utf8());
        count += valid + chunk.invalid().len();
    }
    (0..count).fold(0, |at, _| at + token(raw.as_bytes(), at).1)
}
