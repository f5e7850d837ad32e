//! `cors`: answers preflights, and tells browsers which other origins may read a response.

mod glob;
mod names;
mod origin;

use serde::Deserialize;
use witgate_sdk::{
    Error, Filter, Flow, Headers, Period, Property, Reply, Request, Response, Result, Setup,
};

use crate::glob::Globs;
use crate::names::{Names, items};
use crate::origin::{Pattern, Patterns};

const ALLOW_ORIGIN: &str = "access-control-allow-origin";
const ALLOW_CREDENTIALS: &str = "access-control-allow-credentials";
const ALLOW_METHODS: &str = "access-control-allow-methods";
const ALLOW_HEADERS: &str = "access-control-allow-headers";
const EXPOSE_HEADERS: &str = "access-control-expose-headers";
const MAX_AGE: &str = "access-control-max-age";
const PREFLIGHT_VARY: &str =
    "Origin, Access-Control-Request-Method, Access-Control-Request-Headers";
/// The attribute with the client's `Origin`, since a later filter may edit the header.
const JUDGED_ORIGIN: &str = "cors.origin";

#[derive(Deserialize)]
struct Cors {
    origins: Option<Patterns>,
    #[serde(default)]
    origin_globs: Globs,
    #[serde(default = "Names::any")]
    methods: Names,
    #[serde(default = "Names::any")]
    headers: Names,
    #[serde(default)]
    expose_headers: Names,
    #[serde(default)]
    credentials: bool,
    max_age: Option<Period>,
    #[serde(default)]
    refuse_unlisted: bool,
    #[serde(default)]
    danger_credentials_for_any_origin: bool,
}

impl Filter for Cors {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        setup.declare(Property::OnlyRefuses)?;
        setup.provide_attribute(JUDGED_ORIGIN)?;
        if !self.refuse_unlisted {
            setup.declare(Property::GuardsNothing)?;
        }
        if self.origin_globs.is_empty() {
            let missing = || Error::setting("origins", "this setting is required");
            if self.origins.as_ref().ok_or_else(missing)?.is_empty() && !self.refuse_unlisted {
                return Err(Error::setting("origins", "give at least one"));
            }
        }
        if self.methods.as_str().is_empty() {
            return Err(Error::setting("methods", "give at least one"));
        }
        self.methods.make_uppercase();
        let is_open_to_all =
            self.patterns().any(Pattern::is_open_to_all) || self.origin_globs.is_open_to_all();
        if self.credentials && is_open_to_all && !self.danger_credentials_for_any_origin {
            let message = "with `*` or `null` among the origins, any site could act as the user";
            return Err(Error::setting("credentials", message));
        }
        if self.credentials && self.expose_headers.is_any() {
            let message = "browsers ignore `*` with `credentials`; name the headers";
            return Err(Error::setting("expose_headers", message));
        }
        Ok(())
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        request.remember(None);
        let Some(origin) = request.header("origin") else { return Ok(Flow::Continue) };
        // Of two `cors` filters, the first decides.
        if request.attributes().get(JUDGED_ORIGIN).is_some() {
            return Ok(Flow::Continue);
        }
        // A longer one fits nothing but `*`, and might not fit in an attribute.
        let end = (0..=origin::MAX_LENGTH + 4).rfind(|end| origin.is_char_boundary(*end));
        request.attributes().set(JUDGED_ORIGIN, &origin[..end.unwrap_or(0)]);
        let answer = self.answer(request, &origin).or_else(|| self.refusal(request, &origin));
        Ok(answer.map_or(Flow::Continue, Flow::from))
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        request.remember(None);
        let origin = request.attributes().get(JUDGED_ORIGIN).or_else(|| request.header("origin"));
        if let Some(answer) = origin.as_ref().and_then(|origin| self.answer(request, origin)) {
            // A preflight never has credentials, so an earlier filter's demand for them gives
            // way. A ban, a limit and a failure stand, as does the answer that `pre` gave.
            return match response.status() {
                204 | 403 | 429 | 500.. => Ok(()),
                _ => response.replace(answer),
            };
        }
        let headers = response.headers();
        [ALLOW_ORIGIN, ALLOW_CREDENTIALS, ALLOW_METHODS, ALLOW_HEADERS, EXPOSE_HEADERS, MAX_AGE]
            .into_iter()
            .try_for_each(|name| headers.remove(name))?;
        if let Some(allowed) = origin.as_ref().and_then(|origin| self.allow(origin)) {
            headers.set(ALLOW_ORIGIN, allowed)?;
            if self.credentials {
                headers.set(ALLOW_CREDENTIALS, "true")?;
            }
            if !self.expose_headers.as_str().is_empty() {
                headers.set(EXPOSE_HEADERS, self.expose_headers.as_str())?;
            }
        }
        // Also without an `Origin`, or a cache would give this response to those that send one.
        vary_by_origin(headers)
    }
}

impl Cors {
    fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        self.origins.iter().flat_map(Patterns::iter)
    }

    /// The value of `Access-Control-Allow-Origin`, if this origin is allowed.
    fn allow<'a>(&self, origin: &'a str) -> Option<&'a str> {
        let allowed = self.origins.as_ref().and_then(|patterns| patterns.allow(origin));
        // Browsers do not take `*` with credentials.
        let allowed = allowed.map(|allowed| if self.credentials { origin } else { allowed });
        allowed.or_else(|| self.origin_globs.fit(origin).then_some(origin))
    }

    /// For a request that is not a preflight. A page also names its origin to its own site.
    fn refusal(&self, request: &Request, origin: &str) -> Option<Reply> {
        if !self.refuse_unlisted || origin::is_same(origin, &request.scheme(), &request.host()) {
            return None;
        }
        if self.allow(origin).is_none() {
            return Some(refuse("this origin"));
        }
        self.methods.allow(&request.method()).is_none().then(|| refuse("this method"))
    }

    /// None unless the request is a preflight.
    fn answer(&self, request: &Request, origin: &str) -> Option<Reply> {
        let method = request.header("access-control-request-method")?;
        if request.method() != "OPTIONS" {
            return None;
        }
        let headers = request.headers().get_all("access-control-request-headers").join(&b',');
        let answer = self.grant(origin, &method, &String::from_utf8_lossy(&headers));
        Some(answer.unwrap_or_else(refuse).header("vary", PREFLIGHT_VARY))
    }

    fn grant(&self, origin: &str, method: &str, headers: &str) -> Result<Reply, &'static str> {
        let mut reply = Reply::new(204)
            .header(ALLOW_ORIGIN, self.allow(origin).ok_or("this origin")?)
            .header(ALLOW_METHODS, self.methods.allow(method).ok_or("this method")?);
        let headers = self.headers.allow(headers).ok_or("one of these headers")?;
        if !headers.is_empty() {
            reply = reply.header(ALLOW_HEADERS, headers);
        }
        if self.credentials {
            reply = reply.header(ALLOW_CREDENTIALS, "true");
        }
        if let Some(max_age) = self.max_age {
            reply = reply.header(MAX_AGE, max_age.get().as_secs().to_string());
        }
        Ok(reply)
    }
}

fn refuse(what: &str) -> Reply {
    Reply::new(403)
        .header("content-type", "text/plain; charset=utf-8")
        .body(format!("CORS does not allow {what}\n"))
}

fn vary_by_origin(headers: Headers) -> Result<()> {
    let lines = headers.get_all("vary").join(&b',');
    let lines = String::from_utf8_lossy(&lines);
    let others = items(&lines).filter(|name| !name.eq_ignore_ascii_case("origin"));
    headers.set("vary", others.chain(["Origin"]).collect::<Vec<_>>().join(", "))
}

witgate_sdk::export!(Cors);

#[cfg(test)]
mod tests;
