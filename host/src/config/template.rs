//! A path or URL with placeholders that are filled from the request.

use std::{fmt, str::FromStr};

use http::{HeaderName, uri::PathAndQuery};

use crate::template::{self as engine, Part, Source};

#[derive(Debug, Clone, PartialEq)]
pub struct Template {
    text: String,
    pub parts: Vec<TemplatePart>,
    pub(crate) compiled: engine::Template,
}

#[derive(Debug, Clone, PartialEq)]
pub enum TemplatePart {
    Fixed(String),
    Capture(String),
    Header(HeaderName),
    Attribute(String),
    Path,
    Query,
}

impl Template {
    pub fn captures(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().filter_map(|part| match part {
            TemplatePart::Capture(name) => Some(name.as_str()),
            _ => None,
        })
    }

    /// Whether it makes a path, with no query.
    pub fn is_path(&self) -> bool {
        let is_plain = |part: &TemplatePart| match part {
            TemplatePart::Fixed(text) => {
                !text.contains(['?', '#']) && format!("/{text}").parse::<PathAndQuery>().is_ok()
            }
            part => *part != TemplatePart::Query,
        };
        self.text.starts_with(['/', '{']) && self.parts.iter().all(is_plain)
    }
}

impl FromStr for Template {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let fixed = |text: &str| (!text.is_empty()).then(|| TemplatePart::Fixed(text.into()));
        let (mut parts, mut rest) = (Vec::new(), text);
        while let Some((before, after)) = rest.split_once('{') {
            let (name, after) = after.split_once('}').ok_or("has a `{` that is never closed")?;
            parts.extend(fixed(before));
            parts.push(placeholder(name).ok_or(
                "has an unknown placeholder; use {CAPTURE}, {header.NAME}, {attribute.NAME}, \
                 {request.path} or {request.query}",
            )?);
            rest = after;
        }
        parts.extend(fixed(rest));
        let compiled = engine::Template(parts.iter().map(compile).collect());
        Ok(Self { text: text.into(), parts, compiled })
    }
}

fn compile(part: &TemplatePart) -> Part {
    Part::Value(match part {
        TemplatePart::Fixed(text) => return Part::Literal(text.clone()),
        TemplatePart::Capture(name) => Source::Capture(name.clone()),
        TemplatePart::Header(name) => Source::Header(name.as_str().to_owned()),
        TemplatePart::Attribute(name) => Source::Attribute(name.clone()),
        TemplatePart::Path => Source::Path,
        TemplatePart::Query => Source::Query,
    })
}

fn placeholder(name: &str) -> Option<TemplatePart> {
    let is_word = |it: char| it.is_alphanumeric() || matches!(it, '_' | '-');
    Some(match name.split_once('.') {
        None if !name.is_empty() && name.chars().all(is_word) => TemplatePart::Capture(name.into()),
        Some(("header", name)) => TemplatePart::Header(name.parse().ok()?),
        Some(("attribute", name)) if !name.is_empty() => TemplatePart::Attribute(name.into()),
        Some(("request", "path")) => TemplatePart::Path,
        Some(("request", "query")) => TemplatePart::Query,
        _ => return None,
    })
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}
