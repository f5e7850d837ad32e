//! Fills templates so that a value stays text wherever it lands.
//!
//! The gateway compiles this folder too, so it uses only `std` and `percent-encoding`. A template
//! is first [filled](Template::fill), and the module of its context then renders the pieces.

pub mod body;
pub mod escape;
pub mod header;
mod markup;
mod origin;
mod parse;
pub mod substitute;
pub mod url;

use std::borrow::Cow;

use percent_encoding::percent_decode;

#[derive(Clone, Debug, PartialEq)]
pub struct Template(pub Vec<Part>);

#[derive(Clone, Debug, PartialEq)]
pub enum Part {
    Literal(String),
    Value(Source),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Capture(String),
    Attribute(String),
    Header(String),
    QueryParam(String),
    Method,
    Scheme,
    Host,
    Path,
    Query,
    RouteName,
    ClientAddress,
    /// A stretch of another URL's path and query, which a regex has moved.
    UrlText,
}

/// Why a request makes no text of a template.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unfit {
    Missing,
    /// A value cannot be spelled in its place, such as a space in a host.
    Malformed,
    /// A value would choose more of the scheme or host than the template leaves to it.
    OtherSite,
    /// A value would make a `.`, `..` or empty segment, which no encoding hides.
    Segment,
}

impl Unfit {
    pub fn reason(self) -> &'static str {
        match self {
            Self::Missing => "a value is missing",
            Self::Malformed => "a value does not fit its place",
            Self::OtherSite => "a value would lead to another site",
            Self::Segment => "a value would make a `.`, `..` or empty segment of a path",
        }
    }
}

/// A part of a filled template.
#[derive(Clone, Debug)]
pub enum Piece<'a> {
    Literal(Cow<'a, str>),
    Value(Value<'a>),
}

#[derive(Clone, Debug)]
pub struct Value<'a> {
    source: &'a Source,
    raw: Cow<'a, [u8]>,
}

impl Template {
    pub fn as_constant(&self) -> Option<&str> {
        match self.0.as_slice() {
            [] => Some(""),
            [Part::Literal(text)] => Some(text),
            _ => None,
        }
    }

    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        self.0.iter().filter_map(|part| match part {
            Part::Literal(_) => None,
            Part::Value(source) => Some(source),
        })
    }

    /// `read` gives a capture, the path and the query as the URL spells them, and a query
    /// parameter decoded.
    pub fn fill<'a>(
        &'a self,
        mut read: impl FnMut(&Source) -> Option<Cow<'a, [u8]>>,
    ) -> Result<Vec<Piece<'a>>, Unfit> {
        let mut pieces = Vec::with_capacity(self.0.len());
        for part in &self.0 {
            pieces.push(match part {
                Part::Literal(text) => Piece::Literal(text.into()),
                Part::Value(source) => {
                    Piece::Value(Value { source, raw: read(source).ok_or(Unfit::Missing)? })
                }
            });
        }
        Ok(pieces)
    }
}

impl Piece<'_> {
    fn literal(&self) -> Option<&str> {
        match self {
            Self::Literal(text) => Some(text),
            Self::Value(_) => None,
        }
    }

    fn is_value(&self) -> bool {
        matches!(self, Self::Value(_))
    }
}

impl Value<'_> {
    fn decoded(&self) -> Cow<'_, [u8]> {
        match self.source {
            Source::Capture(_) => percent_decode(&self.raw).into(),
            _ => Cow::Borrowed(&self.raw),
        }
    }

    /// Only a filter can set one, so it may hold structure where the template leaves room for it.
    fn is_attribute(&self) -> bool {
        matches!(self.source, Source::Attribute(_))
    }
}

/// The pieces joined, with values decoded and not escaped.
pub fn plain(pieces: &[Piece]) -> Vec<u8> {
    let mut text = Vec::new();
    for piece in pieces {
        match piece {
            Piece::Literal(literal) => text.extend_from_slice(literal.as_bytes()),
            Piece::Value(value) => text.extend_from_slice(&value.decoded()),
        }
    }
    text
}

/// Cuts at the first position that `find` gives in a literal. With none, the second half is empty.
fn split<'a>(
    mut pieces: Vec<Piece<'a>>,
    find: impl Fn(&str) -> Option<usize>,
) -> (Vec<Piece<'a>>, Vec<Piece<'a>>) {
    let found = pieces.iter().enumerate().find_map(|(index, piece)| {
        let text = piece.literal()?;
        let (before, after) = text.split_at_checked(find(text)?)?;
        Some((index, before.to_owned(), after.to_owned()))
    });
    let Some((index, before, after)) = found else { return (pieces, Vec::new()) };
    let literal = |text: String| (!text.is_empty()).then(|| Piece::Literal(text.into()));
    let rest = literal(after).into_iter().chain(pieces.drain(index..).skip(1)).collect();
    pieces.extend(literal(before));
    (pieces, rest)
}

fn first_literal<'a>(pieces: &'a [Piece]) -> &'a str {
    pieces.first().and_then(Piece::literal).unwrap_or_default()
}

/// Takes that many bytes off the literal that the pieces start with, and adds them to `text`.
fn shift<'a>(pieces: Vec<Piece<'a>>, length: usize, text: &mut String) -> Vec<Piece<'a>> {
    if length == 0 {
        return pieces;
    }
    let (start, rest) = split(pieces, |_| Some(length));
    text.push_str(first_literal(&start));
    rest
}

fn push_literal(pieces: &mut Vec<Piece>, text: &str) {
    match pieces.last_mut() {
        Some(Piece::Literal(last)) => last.to_mut().push_str(text),
        _ if text.is_empty() => {}
        _ => pieces.push(Piece::Literal(text.to_owned().into())),
    }
}
