//! URLs, paths and hosts.

use std::ops::Range;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};

use super::escape::{COMPONENT, STRAYS, STRAYS_IN_PATH, STRAYS_IN_QUERY, STRAYS_IN_URL};
use super::origin::{self, Origin, SLASHES};
use super::{Piece, Source, Unfit, Value, first_literal, push_literal, shift};

/// Where a URL goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    /// A setting that is a URL, such as a redirect.
    Setting,
    /// A header. A value at its start may bring a path, and an attribute a whole URL.
    Header,
    /// As `Header`, in an attribute of HTML.
    Markup,
    /// The gateway itself, which then asks its routes or an allow list.
    Upstream,
}

pub fn render(pieces: Vec<Piece>, target: Target) -> Result<String, Unfit> {
    if let (Target::Upstream, Some(whole)) = (target, whole_value(&pieces)) {
        return whole;
    }
    let start = first_literal(&pieces);
    let blank = start.len() - start.trim_ascii_start().len();
    let pieces = with_base(shift(pieces, blank, &mut String::new()), target);
    let Origin { mut text, has_authority, rest } = origin::render(pieces, target)?;
    let path = Path::new(&rest, target, has_authority).checked(target == Target::Upstream)?;
    if has_authority {
        if !path.is_empty() && !path.starts_with(['/', '?', '#']) {
            text.push('/');
        }
        return Ok(text + &path);
    }
    // Browsers drop tabs, and what is left must not start with two slashes.
    let unrooted = path.trim_start_matches(['/', '\\', '\t']);
    let slashes = path[..path.len() - unrooted.len()].matches(SLASHES).count();
    if slashes > 1 && !first_literal(&rest).starts_with("//") {
        return Ok(format!("{text}/{unrooted}"));
    }
    if !text.is_empty() {
        return Ok(text + &path);
    }
    // A colon in the first segment would end a scheme.
    let (first, others) = path.split_at(path.find(['/', '?', '#']).unwrap_or(path.len()));
    Ok(first.replace(':', "%3A") + others)
}

/// The path of a request to an upstream or to the routes.
pub fn path(pieces: &[Piece], target: Target) -> Result<String, Unfit> {
    match whole_value(pieces) {
        Some(whole) if target == Target::Upstream => whole,
        _ => Path::new(pieces, target, false).checked(true),
    }
}

/// As [`path`], for a caller that leaves the segments to the gateway's own check.
pub fn unchecked_path(pieces: &[Piece]) -> String {
    Path::new(pieces, Target::Setting, false).text
}

/// A host with an optional port.
pub fn host(pieces: &[Piece]) -> Result<String, Unfit> {
    let mut text = String::new();
    let rest = origin::push_host(pieces, Target::Setting, &mut text)?;
    if super::plain(&rest).is_empty() { Ok(text) } else { Err(Unfit::OtherSite) }
}

/// Lets a header or query parameter at the start be a URL of the request's own site, which
/// `own_origin` gives as `SCHEME://HOST`.
pub fn admit_own_site(pieces: &mut Vec<Piece>, own_origin: impl FnOnce() -> String) {
    let Some(Piece::Value(value)) = pieces.first_mut() else { return };
    if !matches!(value.source, Source::Header(_) | Source::QueryParam(_)) {
        return;
    }
    let mut own = own_origin();
    // Behind a TLS terminator that is not trusted, the gateway takes the site for a plain one.
    if value.raw.starts_with(b"https://") {
        own = own.replacen("http://", "https://", 1);
    }
    let Some((start, rest)) = value.raw.split_at_checked(own.len()) else { return };
    let is_own = start.eq_ignore_ascii_case(own.as_bytes()) && !own.ends_with('/');
    if is_own && matches!(rest, [] | [b'/', ..]) {
        value.raw = rest.to_vec().into();
        pieces.insert(0, Piece::Literal(own.into()));
    }
}

fn whole_value(pieces: &[Piece]) -> Option<Result<String, Unfit>> {
    let [Piece::Value(Value { source: Source::Header(_) | Source::Attribute(_), raw })] = pieces
    else {
        return None;
    };
    Some(String::from_utf8(raw.to_vec()).map_err(|_| Unfit::Malformed))
}

/// An attribute that starts the template with a web URL counts as the template's own text.
fn with_base(pieces: Vec<Piece>, target: Target) -> Vec<Piece> {
    let base = match (pieces.first(), target) {
        (Some(Piece::Value(value)), Target::Header | Target::Markup) if value.is_attribute() => {
            encode(value, STRAYS_IN_URL, target)
        }
        _ => return pieces,
    };
    let is_web_url = base.split_once("://").is_some_and(|(scheme, rest)| {
        origin::is_web(scheme) && rest.starts_with(|it: char| it.is_alphanumeric() || it == '[')
    });
    if !is_web_url {
        return pieces;
    }
    let mut joined = vec![Piece::Literal(base.into())];
    for piece in pieces.into_iter().skip(1) {
        match piece {
            Piece::Literal(text) => push_literal(&mut joined, &text),
            value => joined.push(value),
        }
    }
    joined
}

fn encode(value: &Value, encoded: &'static AsciiSet, target: Target) -> String {
    let text = percent_encode(&value.raw, encoded).to_string();
    if target == Target::Markup { text.replace('&', "&amp;").replace('\'', "%27") } else { text }
}

/// A URL from its path on, and where its values lie.
struct Path<'a> {
    text: String,
    values: Vec<(Range<usize>, &'a Source)>,
}

impl<'a> Path<'a> {
    fn new(pieces: &[Piece<'a>], target: Target, follows_host: bool) -> Self {
        let takes_path = match target {
            Target::Setting => follows_host,
            Target::Header | Target::Markup => true,
            Target::Upstream => false,
        };
        let mut path = Self { text: String::new(), values: Vec::new() };
        for (index, piece) in pieces.iter().enumerate() {
            match piece {
                Piece::Literal(literal) => path.text.push_str(literal),
                // It was a part of a URL already.
                Piece::Value(Value { source: Source::UrlText, raw }) => {
                    path.text.push_str(&String::from_utf8_lossy(raw));
                }
                Piece::Value(value) if index == 0 && takes_path && is_given_path(value) => {
                    let is_alone = pieces.len() == 1;
                    path.push(value, if is_alone { STRAYS_IN_URL } else { STRAYS_IN_PATH }, target);
                }
                Piece::Value(value) => path.push(value, path.encoded(value, target), target),
            }
        }
        path
    }

    /// The characters of a value that have yet to be encoded, at the end of the text so far.
    fn encoded(&self, value: &Value, target: Target) -> &'static AsciiSet {
        let query = self.text.split_once('?').map(|(_, query)| query);
        match (value.source, query) {
            (Source::Capture(_) | Source::Path, None) if target == Target::Upstream => CONTROLS,
            (Source::Capture(_) | Source::Path | Source::Host, None) => STRAYS,
            (Source::Query, None) if self.text.contains('#') => STRAYS,
            (Source::Query, None) => STRAYS_IN_PATH,
            (Source::Query, Some(query)) if starts_parameter(query) => STRAYS,
            (Source::Path, Some(_)) if target == Target::Setting => COMPONENT,
            (Source::Capture(_) | Source::Path | Source::Query, Some(_)) => STRAYS_IN_QUERY,
            _ => COMPONENT,
        }
    }

    fn push(&mut self, value: &Value<'a>, encoded: &'static AsciiSet, target: Target) {
        let lacks_query = *value.source == Source::Query && value.raw.is_empty();
        if lacks_query && target == Target::Upstream && self.text.ends_with(['?', '&']) {
            self.text.pop();
            return;
        }
        let start = self.text.len();
        self.text.push_str(&encode(value, encoded, target));
        self.values.push((start..self.text.len(), value.source));
    }

    /// Servers merge slashes, so for them an empty segment also names another resource.
    fn checked(self, is_for_server: bool) -> Result<String, Unfit> {
        let path = self.text.split(['?', '#']).next().unwrap_or_default();
        let mut start = 0;
        for segment in path.split(SLASHES) {
            let end = start + segment.len();
            let is_dots = segment.len() <= "%2e%2e".len()
                && matches!(&*percent_decode_str(segment).collect::<Vec<_>>(), b"." | b"..");
            let is_dropped = is_for_server && segment.is_empty() && end < path.len();
            let is_to_blame = |(range, source): &(Range<usize>, &Source)| {
                if range.is_empty() {
                    let is_chosen = matches!(source, Source::Header(_) | Source::QueryParam(_));
                    (start..=end).contains(&range.start) && (is_dots || is_chosen)
                } else {
                    is_dots && range.start < end && start < range.end
                }
            };
            if (is_dots || is_dropped) && self.values.iter().any(is_to_blame) {
                return Err(Unfit::Segment);
            }
            start = end + 1;
        }
        Ok(self.text)
    }
}

/// Whether a value that is otherwise plain text holds a path, as `/account` in `?next=/account`.
fn is_given_path(value: &Value) -> bool {
    matches!(value.source, Source::Header(_) | Source::QueryParam(_) | Source::Attribute(_))
        && value.raw.starts_with(b"/")
}

pub(super) fn starts_parameter(query: &str) -> bool {
    query.is_empty() || query.ends_with('&') || query.ends_with("&amp;")
}
