//! Finds a request's key or token, and keeps any other from the upstream.
//!
//! A filter checks one credential, and the upstream may read another: a second line, another of
//! the places, or a name that only its framework takes for the same (`API_KEY`, `api.key`,
//! `api_key[]`, or one after a `;`).
//!
//! ```
//! use witgate_sdk::credentials::{Found, Places};
//! use witgate_sdk::{Flow, Request, Result};
//!
//! fn admit(request: &mut Request, is_valid: impl Fn(&[u8]) -> bool) -> Result<Flow> {
//!     let places = Places::header("authorization").bearer().cookie(Some("session"));
//!     match places.find(request) {
//!         Found::One(token) if is_valid(&token) => places.keep_only(request, &token)?,
//!         Found::Several => return Ok(Flow::reply(400)),
//!         _ => return Ok(Flow::reply(401)),
//!     }
//!     Ok(Flow::Continue)
//! }
//! ```

use crate::url::{self, is_named_like};
use crate::{Request, Result};

/// Where a credential may be: in a header, else in a cookie, else in a query parameter.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Places<'a> {
    header: &'a str,
    is_bearer: bool,
    cookie: Option<&'a str>,
    query: Option<&'a str>,
}

/// What [`Places::find`] found.
#[derive(Debug, PartialEq, Eq)]
pub enum Found {
    /// None of the places has a credential.
    Nothing,
    /// The credential to check. It is not empty.
    One(Vec<u8>),
    /// The header or the query parameter is repeated. Answer 400.
    Several,
}

impl<'a> Places<'a> {
    /// The header with this lower-case name holds the credential as its whole value.
    pub fn header(name: &'a str) -> Self {
        Self { header: name, is_bearer: false, cookie: None, query: None }
    }

    /// The header has `Bearer` before the credential. Only `authorization` must.
    pub fn bearer(self) -> Self {
        Self { is_bearer: true, ..self }
    }

    /// A cookie to try next, if there is a name. Browsers repeat cookies, so the first counts.
    pub fn cookie(self, name: Option<&'a str>) -> Self {
        Self { cookie: name, ..self }
    }

    /// A query parameter to try last, if there is a name.
    pub fn query(self, name: Option<&'a str>) -> Self {
        Self { query: name, ..self }
    }

    /// The credential in the first place that has one.
    pub fn find(&self, request: &Request) -> Found {
        let mut lines = request.headers().get_all(self.header);
        let query = self.query.and_then(|name| Some((name, request.query()?)));
        let params = query.as_ref().map_or(0, |(name, query)| {
            query.split(['&', ';']).filter(|param| is_named_like(param.as_bytes(), name)).count()
        });
        if lines.len() > 1 || params > 1 {
            return Found::Several;
        }
        let in_header = lines.pop().and_then(|line| match self.is_bearer {
            true => self.after_scheme(&line).map(Vec::from),
            false => Some(line),
        });
        let in_cookie = || {
            let (name, cookies) = (self.cookie?, request.headers().get("cookie")?);
            pairs(&cookies).find_map(|pair| cookie_value(pair, name)).map(Vec::from)
        };
        let in_query = || query.and_then(|(name, query)| url::param_values(&query, name).next());
        let found = in_header.or_else(in_cookie).or_else(in_query);
        found.filter(|it| !it.is_empty()).map_or(Found::Nothing, Found::One)
    }

    /// Removes whatever the upstream could take for a credential in these places.
    pub fn remove_all(&self, request: &mut Request) -> Result<()> {
        self.clear(request, None)
    }

    /// As [`remove_all`](Self::remove_all), but `checked` stays wherever it stands.
    pub fn keep_only(&self, request: &mut Request, checked: &[u8]) -> Result<()> {
        self.clear(request, Some(checked))
    }

    fn clear(&self, request: &mut Request, kept: Option<&[u8]>) -> Result<()> {
        self.clear_header(request, kept)?;
        let is_kept = |value: Option<&[u8]>| kept.is_some() && value == kept;
        if let Some(name) = self.cookie {
            let cookies = request.headers().get("cookie").unwrap_or_default();
            // Some servers also end a cookie at a comma or a space.
            let (gone, rest): (Vec<_>, Vec<_>) = pairs(&cookies).partition(|pair| {
                let mut pieces =
                    pair.split(|byte| b", \t".contains(byte)).filter(|it| it.contains(&b'='));
                (is_named_like(pair, name) || pieces.any(|piece| is_named_like(piece, name)))
                    && !is_kept(cookie_value(pair, name))
            });
            match (gone.is_empty(), rest.is_empty()) {
                (true, _) => {}
                (false, true) => request.headers().remove("cookie")?,
                (false, false) => request.headers().set("cookie", rest.join(&b"; "[..]))?,
            }
        }
        let Some((name, query)) = self.query.and_then(|name| Some((name, request.query()?))) else {
            return Ok(());
        };
        let (gone, rest): (Vec<_>, Vec<_>) = query.split('&').partition(|param| {
            url::could_be_param(param, name) && !is_kept(url::param_value(param, name).as_deref())
        });
        if gone.is_empty() {
            return Ok(());
        }
        request.set_query(Some(rest.join("&").as_str()).filter(|rest| !rest.is_empty()))
    }

    /// Setting or removing a header also drops the client's spellings of it with `_`.
    fn clear_header(&self, request: &mut Request, kept: Option<&[u8]>) -> Result<()> {
        let headers = request.headers();
        let is_shared = self.is_bearer && self.header == "authorization";
        let line = if kept.is_some() || is_shared { headers.get(self.header) } else { None };
        let stays = |line: &Vec<u8>| {
            let value = if self.is_bearer { self.after_scheme(line) } else { Some(&line[..]) };
            (kept.is_some() && value == kept) || (is_shared && !could_be_a_token(line))
        };
        match line.filter(stays) {
            Some(line) if self.header.contains(['-', '_']) => headers.set(self.header, line),
            Some(_) => Ok(()),
            None => headers.remove(self.header),
        }
    }

    /// `Authorization` has other schemes too. Any other header may hold the bare token.
    fn after_scheme<'l>(&self, line: &'l [u8]) -> Option<&'l [u8]> {
        match line.split_at_checked("bearer ".len()) {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case(b"bearer ") => {
                Some(token.trim_ascii())
            }
            _ => (self.header != "authorization" && !line.is_empty()).then_some(line),
        }
    }
}

/// Many servers skip the scheme without reading it, so a JWT counts after any word.
fn could_be_a_token(authorization: &[u8]) -> bool {
    let is_bearer = authorization.get(..6).is_some_and(|it| it.eq_ignore_ascii_case(b"bearer"));
    is_bearer || authorization.iter().filter(|&&byte| byte == b'.').count() >= 2
}

fn pairs(cookies: &[u8]) -> impl Iterator<Item = &[u8]> {
    cookies.split(|&byte| byte == b';').map(<[u8]>::trim_ascii).filter(|pair| !pair.is_empty())
}

fn cookie_value<'a>(pair: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let value = pair.strip_prefix(name.as_bytes())?.trim_ascii().strip_prefix(b"=")?.trim_ascii();
    Some(value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\"")).unwrap_or(value))
}
