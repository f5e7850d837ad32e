pub(crate) mod engine;

use std::borrow::Cow;
use std::str::FromStr;

use serde::{Deserialize, Deserializer};

use self::engine::url::Target;
use self::engine::{Part, Piece, Source, Unfit};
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
///
/// Values may be a client's text. Render with the method for the place that the result goes to,
/// and they stay text there.
#[derive(Clone, Debug)]
pub struct Template(engine::Template);

impl Template {
    /// The text, if it has no placeholders. Rendering it costs nothing.
    pub fn as_constant(&self) -> Option<&str> {
        self.0.as_constant()
    }

    /// The names of the captures that it uses, in order and with repeats.
    pub fn captures(&self) -> impl Iterator<Item = &str> {
        self.0.sources().filter_map(|source| match source {
            Source::Capture(name) => Some(name.as_str()),
            _ => None,
        })
    }

    /// The names of the attributes that it uses.
    pub fn attributes(&self) -> impl Iterator<Item = &str> {
        self.0.sources().filter_map(|source| match source {
            Source::Attribute(name) => Some(name.as_str()),
            _ => None,
        })
    }

    /// The names, in lower case, of the request headers that it uses.
    pub fn headers(&self) -> impl Iterator<Item = &str> {
        self.0.sources().filter_map(|source| match source {
            Source::Header(name) => Some(name.as_str()),
            _ => None,
        })
    }

    /// Whether it uses the path, the query or a capture. These seldom repeat, so a hook that
    /// renders it gains little from [`Request::remember`].
    pub fn uses_url(&self) -> bool {
        self.0.sources().any(|source| {
            matches!(
                source,
                Source::Capture(_) | Source::Path | Source::Query | Source::QueryParam(_)
            )
        })
    }

    /// Checks that the literal text may stand in a header.
    pub fn check_header_value(&self) -> Result<()> {
        let illegal = |part: &Part| matches!(part, Part::Literal(text) if text.bytes().any(is_illegal_in_value));
        if self.0.0.iter().any(illegal) {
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
        engine::plain(&self.fill_or_empty(request))
    }

    /// Renders a body, with values escaped for its `Content-Type`: HTML, XML, JSON, JavaScript,
    /// CSS or form data. An empty type is none, which browsers may take for HTML. A missing value
    /// is empty. It fails if a value does not fit its place, such as the host of a link.
    pub fn render_body(&self, content_type: &str, request: &Request) -> Result<Cow<'_, str>> {
        if let Some(text) = self.as_constant() {
            return Ok(text.into());
        }
        let body = engine::body::render(content_type, &self.fill_or_empty(request));
        body.map(Cow::from).map_err(refusal)
    }

    /// Whether a browser may find tags in a body of this type, as
    /// [`render_body`](Self::render_body) judges it.
    pub fn is_markup(content_type: &str) -> bool {
        engine::body::is_markup(content_type)
    }

    /// Renders a query parameter's value, with all of it percent-encoded exactly once: the form
    /// to put into a query by hand. A missing value is empty.
    pub fn render_query_value(&self, request: &Request) -> String {
        url::encode(self.render_bytes(request))
    }

    /// Renders a path for [`Request::set_path`]. Values are encoded as by
    /// [`render_url`](Self::render_url), and literal text as by [`url::encode_path`], so nothing
    /// can start a query. It starts with exactly one `/`. A missing value is empty.
    pub fn render_path(&self, request: &Request) -> String {
        rooted(&engine::url::unchecked_path(&within_path(self.fill_or_empty(request))))
    }

    /// As [`render_path`](Self::render_path), but it fails if a value is missing, or makes a `.`,
    /// `..` or empty segment: the path would then name something else.
    pub fn try_render_path(&self, request: &Request) -> Result<String> {
        let pieces = within_path(self.fill(request).map_err(refusal)?);
        engine::url::path(&pieces, Target::Setting).map(|path| rooted(&path)).map_err(refusal)
    }

    /// Renders a host with an optional port. It fails if a value is missing or leaves its place:
    /// in `{tenant}.example.com`, that is one label.
    pub fn render_host(&self, request: &Request) -> Result<String> {
        self.fill(request).and_then(|pieces| engine::url::host(&pieces)).map_err(refusal)
    }

    /// Renders the value of the header with this lower-case name, or nothing if a value is missing.
    /// Values are decoded, except for control characters, white space at their ends, and the
    /// header's own delimiters. In a URL, such as that of `location`, they are encoded, and it
    /// fails as [`try_render_url`](Self::try_render_url) does.
    pub fn render_header(&self, name: &str, request: &Request) -> Result<Option<Cow<'_, [u8]>>> {
        if let Some(text) = self.as_constant() {
            return Ok(Some(text.as_bytes().into()));
        }
        let Ok(mut pieces) = self.fill(request) else { return Ok(None) };
        if engine::header::is_url(name) {
            let own_origin = || format!("{}://{}", request.scheme(), request.host());
            engine::url::admit_own_site(&mut pieces, own_origin);
        }
        engine::header::render(name, pieces).map(|value| Some(value.into())).map_err(refusal)
    }

    /// As [`render_header`](Self::render_header), for a header that holds no URL and whose
    /// delimiters, if any, the template shows.
    pub fn render_header_value(&self, request: &Request) -> Option<Cow<'_, [u8]>> {
        self.render_header("", request).ok()?
    }

    /// Renders a URL or a part of one, with each value percent-encoded exactly once. A missing
    /// value is empty. A value reaches the scheme or host only where the template puts it, as in
    /// `https://{tenant}.example.com/`. It fails if the value does not fit there, or makes a `.`
    /// or `..` segment.
    pub fn try_render_url(&self, request: &Request) -> Result<Cow<'_, str>> {
        if let Some(text) = self.as_constant() {
            return Ok(text.into());
        }
        let url = engine::url::render(self.fill_or_empty(request), Target::Setting);
        url.map(Cow::from).map_err(refusal)
    }

    /// As [`try_render_url`](Self::try_render_url), with `/` where that fails.
    pub fn render_url(&self, request: &Request) -> Cow<'_, str> {
        self.try_render_url(request).unwrap_or("/".into())
    }

    fn fill(&self, request: &Request) -> Result<Vec<Piece<'_>>, Unfit> {
        self.0.fill(|source| read(source, request).map(Cow::from))
    }

    fn fill_or_empty(&self, request: &Request) -> Vec<Piece<'_>> {
        let pieces = self.0.fill(|source| Some(read(source, request).unwrap_or_default().into()));
        pieces.unwrap_or_default()
    }
}

fn read(source: &Source, request: &Request) -> Option<Vec<u8>> {
    Some(match source {
        Source::Capture(name) => request.raw_capture(name)?.into(),
        Source::Attribute(name) => request.attributes().get(name)?.into(),
        Source::Header(name) => request.headers().get(name)?,
        Source::QueryParam(name) => url::param_values(&request.query()?, name).next()?,
        Source::Method => request.method().into(),
        Source::Scheme => request.scheme().into(),
        Source::Host => request.host().into(),
        Source::Path => request.path().into(),
        Source::Query => request.query().unwrap_or_default().into(),
        Source::RouteName => request.route_name().into(),
        Source::ClientAddress => host::client::address()?.into(),
        Source::UrlText => return None,
    })
}

/// Encodes the template's own `?` and `#`.
fn within_path(mut pieces: Vec<Piece>) -> Vec<Piece> {
    for piece in &mut pieces {
        if let Piece::Literal(text) = piece {
            *text = url::encode_path(text).into();
        }
    }
    pieces
}

fn rooted(path: &str) -> String {
    format!("/{}", url::encode_path(path.trim_start_matches('/')))
}

fn refusal(unfit: Unfit) -> Error {
    Error::new(unfit.reason())
}

impl FromStr for Template {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let template = text.parse().map(Self).map_err(Error::new)?;
        settings::captures::note(text, template.captures());
        Ok(template)
    }
}

impl<'de> Deserialize<'de> for Template {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        settings::from_text(deserializer)
    }
}

#[cfg(test)]
mod tests;
