//! `cors`: answers preflights, and tells browsers which other origins may read a response.

mod names;
mod origin;

use serde::Deserialize;
use witgate_sdk::{Error, Filter, Flow, Headers, Period, Reply, Request, Response, Result, Setup};

use crate::names::{Names, items};
use crate::origin::Pattern;

const ALLOW_ORIGIN: &str = "access-control-allow-origin";
const ALLOW_CREDENTIALS: &str = "access-control-allow-credentials";
const ALLOW_METHODS: &str = "access-control-allow-methods";
const ALLOW_HEADERS: &str = "access-control-allow-headers";
const EXPOSE_HEADERS: &str = "access-control-expose-headers";
const MAX_AGE: &str = "access-control-max-age";
const PREFLIGHT_VARY: &str =
    "Origin, Access-Control-Request-Method, Access-Control-Request-Headers";

#[derive(Deserialize)]
struct Cors {
    origins: Vec<Pattern>,
    #[serde(default = "Names::any")]
    methods: Names,
    #[serde(default = "Names::any")]
    headers: Names,
    #[serde(default)]
    expose_headers: Names,
    #[serde(default)]
    credentials: bool,
    max_age: Option<Period>,
}

impl Filter for Cors {
    fn setup(&mut self, _: &mut Setup) -> Result<()> {
        if self.origins.is_empty() {
            return Err(Error::setting("origins", "give at least one"));
        }
        if self.methods.as_str().is_empty() {
            return Err(Error::setting("methods", "give at least one"));
        }
        self.methods.make_uppercase();
        if self.credentials && self.origins.iter().any(Pattern::is_open_to_all) {
            let message = "with `*` or `null` in `origins`, any site could act as the user";
            return Err(Error::setting("credentials", message));
        }
        if self.credentials && self.expose_headers.is_any() {
            let message = "browsers ignore `*` with `credentials`; name the headers";
            return Err(Error::setting("expose_headers", message));
        }
        Ok(())
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let answer = request.header("origin").and_then(|origin| self.answer(request, &origin));
        Ok(answer.map_or(Flow::Continue, Flow::from))
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        let origin = request.header("origin");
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
    /// The value of `Access-Control-Allow-Origin`, if this origin is allowed.
    fn allow<'a>(&self, origin: &'a str) -> Option<&'a str> {
        self.origins.iter().find_map(|pattern| pattern.allow(origin))
    }

    /// None unless the request is a preflight.
    fn answer(&self, request: &Request, origin: &str) -> Option<Reply> {
        let method = request.header("access-control-request-method")?;
        if request.method() != "OPTIONS" {
            return None;
        }
        let headers = request.headers().get_all("access-control-request-headers").join(&b',');
        let answer = self.grant(origin, &method, &String::from_utf8_lossy(&headers));
        let answer = answer.unwrap_or_else(|what| {
            Reply::new(403)
                .header("content-type", "text/plain; charset=utf-8")
                .body(format!("CORS does not allow {what}\n"))
        });
        Some(answer.header("vary", PREFLIGHT_VARY))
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

fn vary_by_origin(headers: Headers) -> Result<()> {
    let lines = headers.get_all("vary").join(&b',');
    let lines = String::from_utf8_lossy(&lines);
    let others = items(&lines).filter(|name| !name.eq_ignore_ascii_case("origin"));
    headers.set("vary", others.chain(["Origin"]).collect::<Vec<_>>().join(", "))
}

witgate_sdk::export!(Cors);

#[cfg(test)]
mod tests;
