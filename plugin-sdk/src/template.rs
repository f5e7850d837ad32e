mod parse;

use std::borrow::Cow;
use std::str::FromStr;

use percent_encoding::{AsciiSet, percent_encode, percent_encode_byte};
use serde::{Deserialize, Deserializer};

use crate::headers::{is_illegal_in_value, lossy_text};
use crate::{Error, Request, Result, host, settings, url};

/// Text with placeholders that are filled from the request. As a setting's type, it has a bad
/// placeholder rejected when the config is loaded.
///
/// | Placeholder | Value |
/// |---|---|
/// | `{NAME}` | a capture of the route's pattern |
/// | `{attribute.NAME}`, `{header.NAME}`, `{query.NAME}` | an attribute; the first value of a request header or query parameter |
/// | `{request.method}`, `.scheme`, `.host`, `.path`, `.query` | the request line; path and query still encoded |
/// | `{route.name}`, `{client.address}` | |
///
/// Other braces, such as JSON's, are literal, and `{{name}}` is a literal `{name}`.
#[derive(Clone, Debug)]
pub struct Template(Vec<Part>);

#[derive(Clone, Debug)]
enum Part {
    Literal(String),
    Value(Source),
}

#[derive(Clone, Debug)]
enum Source {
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
}

impl Template {
    /// The text, if it has no placeholders. Rendering it costs nothing.
    pub fn as_constant(&self) -> Option<&str> {
        match self.0.as_slice() {
            [] => Some(""),
            [Part::Literal(text)] => Some(text),
            _ => None,
        }
    }

    /// Checks that the literal text may stand in a header.
    pub fn check_header_value(&self) -> Result<()> {
        let illegal = |part: &Part| matches!(part, Part::Literal(text) if text.bytes().any(is_illegal_in_value));
        if self.0.iter().any(illegal) {
            return Err(Error::new("a header cannot hold a line break or other control character"));
        }
        Ok(())
    }

    /// Renders plain text, with values decoded and not escaped. A missing value is empty.
    pub fn render(&self, request: &Request) -> Cow<'_, str> {
        if let Some(text) = self.as_constant() {
            return text.into();
        }
        lossy_text(self.render_bytes(request)).into()
    }

    /// As [`render`](Self::render), keeping bytes that are not UTF-8: the form to give to
    /// [`Request::set_query_param`].
    pub fn render_bytes(&self, request: &Request) -> Vec<u8> {
        let mut text = Vec::new();
        for part in &self.0 {
            match part {
                Part::Literal(literal) => text.extend(literal.as_bytes()),
                Part::Value(source) => text.extend(source.read(request).unwrap_or_default()),
            }
        }
        text
    }

    /// Renders a query parameter's value, with all of it percent-encoded exactly once: the form
    /// to put into a query by hand. A missing value is empty.
    pub fn render_query_value(&self, request: &Request) -> String {
        url::encode(self.render_bytes(request))
    }

    /// Renders a path for [`Request::set_path`]. Values are encoded as by
    /// [`render_url`](Self::render_url), and literal text as by [`url::encode_path`], so nothing
    /// can start a query. It starts with exactly one `/`.
    pub fn render_path(&self, request: &Request) -> String {
        let mut path = String::new();
        for part in &self.0 {
            match part {
                Part::Literal(literal) => path.push_str(literal),
                Part::Value(source) => source.push_encoded(request, false, &mut path),
            }
        }
        format!("/{}", url::encode_path(path.trim_start_matches('/')))
    }

    /// Renders a header's value, or nothing if a value is missing. Values are decoded, except
    /// for control characters, which stay percent-encoded.
    pub fn render_header_value(&self, request: &Request) -> Option<Cow<'_, [u8]>> {
        if let Some(text) = self.as_constant() {
            return Some(text.as_bytes().into());
        }
        let mut value = Vec::new();
        for part in &self.0 {
            match part {
                Part::Literal(literal) => value.extend(literal.as_bytes()),
                Part::Value(source) => escape_controls(&source.read(request)?, &mut value),
            }
        }
        // HTTP/2 peers may reject a value with white space at either end.
        let trimmed = value.trim_ascii();
        Some(if trimmed.len() == value.len() { value } else { trimmed.to_vec() }.into())
    }

    /// Renders a URL or a part of one, with each value percent-encoded exactly once. A missing
    /// value is empty. Values cannot make it start with `//`, which would name another host.
    pub fn render_url(&self, request: &Request) -> Cow<'_, str> {
        if let Some(text) = self.as_constant() {
            return text.into();
        }
        let mut url = String::new();
        for part in &self.0 {
            match part {
                Part::Literal(literal) => url.push_str(literal),
                Part::Value(source) => source.push_encoded(request, url.contains('?'), &mut url),
            }
        }
        let names_host =
            matches!(self.0.first(), Some(Part::Literal(start)) if start.starts_with("//"));
        if url.starts_with("//") && !names_host {
            url = format!("/{}", url.trim_start_matches('/'));
        }
        url.into()
    }
}

fn escape_controls(value: &[u8], into: &mut Vec<u8>) {
    into.reserve(value.len());
    for &byte in value {
        if is_illegal_in_value(byte) {
            into.extend(percent_encode_byte(byte).as_bytes());
        } else {
            into.push(byte);
        }
    }
}

impl Source {
    fn read(&self, request: &Request) -> Option<Vec<u8>> {
        Some(match self {
            Self::Capture(name) => url::decode(&request.raw_capture(name)?),
            Self::Attribute(name) => request.attributes().get(name)?.into(),
            Self::Header(name) => request.headers().get(name)?,
            Self::QueryParam(name) => url::param_values(&request.query()?, name).next()?,
            Self::Method => request.method().into(),
            Self::Scheme => request.scheme().into(),
            Self::Host => request.host().into(),
            Self::Path => request.path().into(),
            Self::Query => request.query().unwrap_or_default().into(),
            Self::RouteName => request.route_name().into(),
            Self::ClientAddress => host::client::address()?.into(),
        })
    }

    fn push_encoded(&self, request: &Request, in_query: bool, url: &mut String) {
        let (value, encoded) = self.read_for_url(request, in_query);
        url.extend(percent_encode(&value.unwrap_or_default(), encoded));
    }

    /// The value, and the characters in it that have yet to be encoded.
    fn read_for_url(
        &self,
        request: &Request,
        in_query: bool,
    ) -> (Option<Vec<u8>>, &'static AsciiSet) {
        match self {
            Self::Capture(name) => {
                let encoded = if in_query { url::STRAYS_IN_QUERY } else { url::STRAYS };
                (request.raw_capture(name).map(Vec::from), encoded)
            }
            Self::Host | Self::Path if !in_query => (self.read(request), url::STRAYS),
            Self::Query => (self.read(request), url::STRAYS),
            _ => (self.read(request), url::COMPONENT),
        }
    }
}

impl FromStr for Template {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parts = parse::parts(text)?;
        settings::captures::note(text, parts.iter().filter_map(|part| match part {
            Part::Value(Source::Capture(name)) => Some(name.as_str()),
            _ => None,
        }));
        Ok(Self(parts))
    }
}

impl<'de> Deserialize<'de> for Template {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        settings::from_text(deserializer)
    }
}

#[cfg(test)]
mod tests;
