use std::borrow::Cow;

use serde::Deserialize;
use witgate_sdk::{Error, Request, Result, Template, url};

/// What `strip_prefix` takes off.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub enum Prefix {
    Count(usize),
    /// Decoded segments.
    Literal(Vec<Vec<u8>>),
}

impl TryFrom<String> for Prefix {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if !text.starts_with('/') {
            let expected = "expected a number of segments, or a path that starts with `/`";
            return text.parse().map(Self::Count).map_err(|_| expected);
        }
        if text.contains(['*', '{', '?', ';']) {
            return Err(
                "a literal prefix has no wildcard, placeholder or parameter; count segments",
            );
        }
        Ok(Self::Literal(
            text.split('/').filter(|it| !it.is_empty()).map(|it| name(it).into()).collect(),
        ))
    }
}

impl Prefix {
    /// How many segments it can take at most.
    pub fn segments(&self) -> u32 {
        let count = match self {
            Self::Count(count) => *count,
            Self::Literal(names) => names.len(),
        };
        count.try_into().unwrap_or(u32::MAX)
    }

    /// Cuts a path after the prefix, counting segments as the router does when it rescues
    /// `//api/x` or `/api;v=1/x`. None if there is no telling where the prefix ends.
    pub fn split<'a>(&self, path: &'a str) -> Option<(&'a str, &'a str)> {
        let (count, names) = match self {
            Self::Count(count) => (*count, &[][..]),
            Self::Literal(names) => (names.len(), names.as_slice()),
        };
        let mut rest = path;
        for index in 0..count {
            let start = rest.trim_start_matches('/');
            let length = start.bytes().position(|byte| byte == b'/').unwrap_or(start.len());
            let (segment, after) = start.split_at_checked(length)?;
            if segment.is_empty() {
                break;
            }
            let found = name(segment);
            // `;x` is a segment to the pattern `/{a}/**`, and none to `/api/**`.
            if found.is_empty() {
                return None;
            }
            if names.get(index).is_some_and(|expected| **expected != *found) {
                return Some(("", path));
            }
            rest = after;
            if index + 1 < names.len() && rest.trim_start_matches('/').is_empty() {
                return Some(("", path));
            }
        }
        path.split_at_checked(path.len() - rest.len())
    }
}

/// A segment, decoded and without its parameters.
fn name(segment: &str) -> Cow<'_, [u8]> {
    if !segment.bytes().any(|byte| matches!(byte, b'%' | b';')) {
        return segment.as_bytes().into();
    }
    url::decode(segment).into_iter().take_while(|byte| *byte != b';').collect()
}

/// A template whose own text may stand in a path.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct PathTemplate(pub Template);

impl TryFrom<String> for PathTemplate {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        check_text(&text).map_err(Error::new)?;
        text.parse().map(Self)
    }
}

impl PathTemplate {
    /// None if a value is missing or empty: without its segment, the path would name something else.
    pub fn render(&self, request: &Request) -> Option<String> {
        self.0.try_render_path(request).ok()
    }
}

/// Finds at load what the gateway would refuse on every request.
pub fn check_text(text: &str) -> Result<(), &'static str> {
    if text.contains('?') {
        return Err("a path has no `?`; edit the query with `query`");
    }
    if text.contains("$\\{") {
        return Err("write `{name}` for a capture, with no `$\\`");
    }
    if text.contains(char::is_control) || text.contains("%00") {
        return Err("a path cannot have a control character or `%00`");
    }
    if text.split('/').any(|segment| matches!(&*name(segment), b"." | b"..")) {
        return Err("a path cannot have a `.` or `..` segment");
    }
    Ok(())
}

pub fn rooted(path: &str) -> String {
    if path.starts_with('/') { path.to_owned() } else { format!("/{path}") }
}

pub fn merge_slashes(path: &str) -> String {
    let mut merged = String::with_capacity(path.len());
    for character in path.chars() {
        if character != '/' || !merged.ends_with('/') {
            merged.push(character);
        }
    }
    merged
}
