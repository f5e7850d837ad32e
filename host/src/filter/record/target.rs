//! The edits of a request's path and query.

use http::uri::PathAndQuery;

use crate::filter::{contract::Problem, imports::parse_target};

#[derive(Debug, Clone, PartialEq)]
pub enum TargetEdit {
    Path(String),
    /// For so many segments.
    PathPrefix(u32, String),
    Query(Option<String>),
}

impl TargetEdit {
    /// `room` is what the limit on the head leaves for the target.
    pub fn apply(&self, old: &PathAndQuery, room: usize) -> Result<PathAndQuery, Problem> {
        let (start, rest, query) = match self {
            Self::Path(path) => (path.as_str(), "", old.query()),
            Self::PathPrefix(count, prefix) => {
                match (&**prefix, split_path(old.path(), *count).1) {
                    ("", "") => ("/", "", old.query()),
                    (prefix, rest) => (prefix, rest, old.query()),
                }
            }
            Self::Query(query) => (old.path(), "", query.as_deref()),
        };
        let length = start.len() + rest.len() + query.map_or(0, |query| query.len() + 1);
        if length > room {
            return Err(Problem::limit("the request would pass limits.max_header_size"));
        }
        let mut target = String::with_capacity(length);
        target.push_str(start);
        target.push_str(rest);
        if let Some(query) = query {
            target.push('?');
            target.push_str(query);
        }
        parse_target(target)
    }

    /// The bytes of its argument.
    pub fn size(&self) -> usize {
        match self {
            Self::Path(text) | Self::PathPrefix(_, text) => text.len(),
            Self::Query(query) => query.as_ref().map_or(0, String::len),
        }
    }
}

/// Cuts a path after so many segments that are not empty, or after its last such.
pub fn split_path(path: &str, segments: u32) -> (&str, &str) {
    let (bytes, mut end) = (path.as_bytes(), 0);
    for _ in 0..segments {
        let Some(slashes) = bytes[end..].iter().position(|byte| *byte != b'/') else { break };
        let rest = &bytes[end + slashes..];
        end += slashes + rest.iter().position(|byte| *byte == b'/').unwrap_or(rest.len());
    }
    path.split_at(end)
}
