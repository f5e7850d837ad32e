//! Bodies, by their content type.

use percent_encoding::percent_encode;

use super::escape::{self, COMPONENT, STRAYS};
use super::markup::{self, Dialect};
use super::{Piece, Source, Unfit, Value, plain, url};

#[derive(Clone, Copy, PartialEq)]
enum Syntax {
    Plain,
    Markup(Dialect),
    Json,
    Script,
    Style,
    Form,
}

/// What a browser may make of a body when it has to guess.
const SNIFFED: Syntax = Syntax::Markup(Dialect::Html);

impl Syntax {
    /// `content_type` is the header's lines, joined by commas.
    fn of(content_type: &str) -> Self {
        let content_type = content_type.to_ascii_lowercase();
        let mut all = content_type.split(',').map(Self::named);
        let first = all.next().unwrap_or(SNIFFED);
        if all.all(|other| other == first) { first } else { SNIFFED }
    }

    fn named(value: &str) -> Self {
        let name = value.split(';').next().unwrap_or_default().trim_ascii();
        let Some((kind, subtype)) = name.split_once('/') else { return SNIFFED };
        match subtype {
            _ if kind == "multipart" || !escape::is_token(kind) => SNIFFED,
            _ if !escape::is_token(subtype) => SNIFFED,
            "html" | "unknown" | "*" => SNIFFED,
            "svg+xml" | "xhtml+xml" => Self::Markup(Dialect::Xhtml),
            "xsl" => Self::Markup(Dialect::Xml),
            "css" => Self::Style,
            "x-www-form-urlencoded" => Self::Form,
            _ if subtype == "xml" || subtype.ends_with("+xml") => Self::Markup(Dialect::Xml),
            _ if subtype.ends_with("json") => Self::Json,
            _ if ["javascript", "ecmascript", "jscript"].iter().any(|it| subtype.contains(it)) => {
                Self::Script
            }
            _ => Self::Plain,
        }
    }
}

/// Whether a browser may find tags in a body of this type. An empty type is none.
pub fn is_markup(content_type: &str) -> bool {
    matches!(Syntax::of(content_type), Syntax::Markup(_))
}

pub fn render(content_type: &str, pieces: &[Piece]) -> Result<String, Unfit> {
    let is_given_whole = matches!(pieces, [Piece::Value(value)] if value.is_attribute());
    Ok(match if is_given_whole { Syntax::Plain } else { Syntax::of(content_type) } {
        Syntax::Plain => String::from_utf8_lossy(&plain(pieces)).into_owned(),
        Syntax::Markup(dialect) => markup::render(pieces, dialect)?,
        Syntax::Json => json(pieces),
        Syntax::Script => escaped(pieces, escape::script),
        Syntax::Style => escaped(pieces, escape::style),
        Syntax::Form => joined(pieces, push_form_value),
    })
}

pub(super) fn escaped(pieces: &[Piece], escape: impl Fn(&str, &mut String)) -> String {
    joined(pieces, |value, text| escape(&String::from_utf8_lossy(&value.decoded()), text))
}

fn joined(pieces: &[Piece], mut push: impl FnMut(&Value, &mut String)) -> String {
    let mut text = String::new();
    for piece in pieces {
        match piece {
            Piece::Literal(literal) => text.push_str(literal),
            Piece::Value(value) => push(value, &mut text),
        }
    }
    text
}

fn push_form_value(value: &Value, text: &mut String) {
    let is_parameters = *value.source == Source::Query && url::starts_parameter(text);
    text.extend(percent_encode(&value.decoded(), if is_parameters { STRAYS } else { COMPONENT }));
}

/// Outside a string, a value is one JSON value: a scalar as it is, and other text as a string.
fn json(pieces: &[Piece]) -> String {
    let mut scanner = JsonScanner::default();
    let mut scanned = 0;
    joined(pieces, |value, text| {
        text[scanned..].bytes().for_each(|byte| scanner.pass(byte));
        scanned = text.len();
        let decoded = value.decoded();
        let decoded = String::from_utf8_lossy(&decoded);
        if scanner.is_in_string {
            escape::json(&decoded, text);
        } else if is_scalar(&decoded) || (value.is_attribute() && is_enclosed(&decoded)) {
            text.push_str(&decoded);
        } else {
            text.push('"');
            escape::json(&decoded, text);
            text.push('"');
        }
    })
}

fn is_scalar(text: &str) -> bool {
    let is_digits = |it: &str| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (number, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = number.split_once('.').unwrap_or((number, "0"));
    let exponent = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    let is_padded = whole.len() > 1 && whole.starts_with('0');
    matches!(text, "true" | "false" | "null")
        || ([whole, fraction, exponent].into_iter().all(is_digits) && !is_padded)
}

/// Whether the bracket or quote that opens the text closes at its very end.
fn is_enclosed(text: &str) -> bool {
    let mut scanner = JsonScanner::default();
    let closes = |byte| {
        scanner.pass(byte);
        scanner.depth == 0 && !scanner.is_in_string
    };
    text.starts_with(['{', '[', '"']) && text.bytes().position(closes) == Some(text.len() - 1)
}

#[derive(Default)]
struct JsonScanner {
    is_in_string: bool,
    is_escaped: bool,
    depth: usize,
}

impl JsonScanner {
    fn pass(&mut self, byte: u8) {
        match byte {
            _ if self.is_escaped => self.is_escaped = false,
            b'"' => self.is_in_string = !self.is_in_string,
            _ if self.is_in_string => self.is_escaped = byte == b'\\',
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}
