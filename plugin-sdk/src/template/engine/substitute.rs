//! A regex replacement in a URL, as a template whose values are the old URL's path and query.

use std::ops::Range;

use super::url::{self, Target};
use super::{Piece, Source, Unfit, Value, origin, push_literal};

/// Each match gives the range of a group by its name or number. Group `0` is the whole match.
pub fn render(
    old: &str,
    replacement: &str,
    matches: impl Iterator<Item = impl Fn(&str) -> Option<Range<usize>>>,
) -> Result<String, Unfit> {
    let mut new = Pieces { old, path_start: path_start(old), pieces: Vec::new() };
    let mut copied = None;
    for group in matches {
        let Some(whole) = group("0") else { continue };
        new.copy(copied.unwrap_or(0)..whole.start);
        let mut rest = replacement;
        while let Some((literal, after)) = rest.split_once('$') {
            push_literal(&mut new.pieces, literal);
            rest = match reference(after) {
                Some((name, after)) => {
                    new.copy(group(name).unwrap_or_default());
                    after
                }
                None => {
                    push_literal(&mut new.pieces, "$");
                    after.strip_prefix('$').unwrap_or(after)
                }
            };
        }
        push_literal(&mut new.pieces, rest);
        copied = Some(whole.end);
    }
    let Some(copied) = copied else { return Ok(old.to_owned()) };
    new.copy(copied..old.len());
    url::render(new.pieces, Target::Setting)
}

/// Splits `name` or `{name}` from what follows it.
fn reference(text: &str) -> Option<(&str, &str)> {
    if let Some(braced) = text.strip_prefix('{') {
        return braced.split_once('}');
    }
    let end = text.find(|it: char| !it.is_ascii_alphanumeric() && it != '_').unwrap_or(text.len());
    (end > 0).then(|| text.split_at(end))
}

/// Where the scheme and the authority end.
fn path_start(url: &str) -> usize {
    let scheme = url.split_once(':').filter(|(scheme, _)| origin::is_scheme(scheme));
    let rest = scheme.map_or(url, |(_, rest)| rest);
    let path = match rest.strip_prefix("//") {
        Some(rest) => rest.trim_start_matches(|it| !matches!(it, '/' | '\\' | '?' | '#')),
        None => rest,
    };
    url.len() - path.len()
}

struct Pieces<'a> {
    old: &'a str,
    path_start: usize,
    pieces: Vec<Piece<'a>>,
}

impl Pieces<'_> {
    /// Whoever wrote the old URL chose its site, but its path may repeat a client's text.
    fn copy(&mut self, range: Range<usize>) {
        let middle = self.path_start.max(range.start).min(range.end);
        push_literal(&mut self.pieces, self.old.get(range.start..middle).unwrap_or_default());
        if let Some(text) = self.old.get(middle..range.end).filter(|text| !text.is_empty()) {
            let value = Value { source: &Source::UrlText, raw: text.as_bytes().into() };
            self.pieces.push(Piece::Value(value));
        }
    }
}
