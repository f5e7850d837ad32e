//! The syntax of a filter's templates.

use std::str::FromStr;

use super::escape::is_token;
use super::{Part, Source, Template};

impl FromStr for Template {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parts(text).map(Self)
    }
}

fn parts(text: &str) -> Result<Vec<Part>, &'static str> {
    let mut parts = Vec::new();
    let mut rest = text;
    while let Some((literal, after_brace)) = rest.split_once('{') {
        push_literal(&mut parts, literal);
        let escaped = (after_brace.strip_prefix('{').and_then(placeholder))
            .and_then(|(name, after)| Some((name, after.strip_prefix('}')?)));
        rest = if let Some((name, after)) = escaped {
            push_literal(&mut parts, &format!("{{{name}}}"));
            after
        } else if let Some((name, after)) = placeholder(after_brace) {
            parts.push(Part::Value(source(name)?));
            after
        } else {
            push_literal(&mut parts, "{");
            after_brace
        };
    }
    push_literal(&mut parts, rest);
    Ok(parts)
}

fn push_literal(parts: &mut Vec<Part>, text: &str) {
    match parts.last_mut() {
        Some(Part::Literal(last)) => last.push_str(text),
        _ if text.is_empty() => {}
        _ => parts.push(Part::Literal(text.to_owned())),
    }
}

/// Splits `word}rest` or `word.name}rest` into the placeholder and the rest.
fn placeholder(text: &str) -> Option<(&str, &str)> {
    let (inner, rest) = text.split_once('}')?;
    let (word, name) = inner.split_once('.').unwrap_or((inner, ""));
    let is_word = word.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && word.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
    let is_name = !name.contains(|c: char| c.is_whitespace() || "{\"();".contains(c));
    (is_word && is_name).then_some((inner, rest))
}

fn source(placeholder: &str) -> Result<Source, &'static str> {
    let Some(dotted) = placeholder.split_once('.') else {
        return Ok(Source::Capture(placeholder.to_owned()));
    };
    Ok(match dotted {
        ("attribute", name) if !name.is_empty() => Source::Attribute(name.to_owned()),
        ("query", name) if !name.is_empty() => Source::QueryParam(name.to_owned()),
        // Filters never see a `host` header, but it is clear what is meant.
        ("header", name) if name.eq_ignore_ascii_case("host") => Source::Host,
        ("header", name) if is_token(name) => Source::Header(name.to_ascii_lowercase()),
        ("request", "method") => Source::Method,
        ("request", "scheme") => Source::Scheme,
        ("request", "host") => Source::Host,
        ("request", "path") => Source::Path,
        ("request", "query") => Source::Query,
        ("route", "name") => Source::RouteName,
        ("client", "address") => Source::ClientAddress,
        // The text is not repeated: it may be part of a secret.
        _ => {
            return Err("unknown placeholder; use {CAPTURE}, {attribute.NAME}, {header.NAME}, \
                 {query.NAME}, {request.method|scheme|host|path|query}, {route.name} or \
                 {client.address}, or double the braces to keep them as text");
        }
    })
}
