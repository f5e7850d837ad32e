//! `respond`: answers with a fixed reply, a redirect, or an echo of the request.

mod json;

use indexmap::IndexMap;
use serde::Deserialize;
use witgate_sdk::{
    Error, Filter, Flow, HeaderName, Property, Reply, Request, Result, Setup, Template,
};

use crate::json::JsonTemplate;

const TEXT: &str = "text/plain; charset=utf-8";

#[derive(Default, Deserialize)]
#[serde(default)]
struct Respond {
    status: Option<u16>,
    headers: IndexMap<HeaderName, Vec<Template>>,
    body: Option<Template>,
    json: Option<JsonTemplate>,
    echo: bool,
    redirect: Option<Template>,
    keep_query: bool,
}

impl Filter for Respond {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        if (200..300).contains(&self.status()) {
            setup.declare(Property::GuardsNothing)?;
        }
        let bodies =
            [("body", self.body.is_some()), ("json", self.json.is_some()), ("echo", self.echo)];
        let mut bodies = bodies.iter().filter(|(_, given)| *given).map(|(key, _)| key);
        match (bodies.next(), bodies.next()) {
            (Some(first), Some(second)) => {
                return Err(Error::setting(second, format_args!("cannot be used with `{first}`")));
            }
            (Some(key), _) if matches!(self.status(), 204 | 205 | 304) => {
                return Err(Error::setting(key, "a response with this status has no body"));
            }
            _ => {}
        }
        if !(200..=999).contains(&self.status()) {
            return Err(Error::setting("status", "must be from 200 to 999"));
        }
        for (name, values) in &self.headers {
            (values.iter().try_for_each(Template::check_header_value))
                .map_err(|error| Error::setting(format_args!("headers.{name}"), error))?;
        }
        self.check_redirect()
    }

    // Not `pre`: every filter that guards the route must run first, wherever it is listed.
    fn route(&self, request: &mut Request) -> Result<Flow> {
        if !self.uses_url() {
            request.remember(None);
        }
        let refusal = |why| Reply::new(400).header("content-type", TEXT).body(format!("{why}\n"));
        Ok(self.reply(request).unwrap_or_else(refusal).into())
    }
}

impl Respond {
    /// Fails if a value of the request does not fit its place in a template.
    fn reply(&self, request: &Request) -> Result<Reply> {
        let mut reply = Reply::new(self.status());
        let mut content_types = Vec::new();
        for (name, templates) in &self.headers {
            for template in templates {
                let Some(value) = template.render_header(name, request)? else { continue };
                if &**name == "content-type" {
                    content_types.push(String::from_utf8_lossy(&value).into_owned());
                }
                reply = reply.header(name, value);
            }
        }
        if let Some(redirect) = &self.redirect {
            reply = reply.header("location", self.location(redirect, request)?);
        }
        if let Some(default) = self.default_type().filter(|_| !self.sets("content-type")) {
            reply = reply.header("content-type", default);
            content_types.push(default.to_owned());
        }
        Ok(reply.body(self.content(&content_types.join(","), request)?))
    }

    /// Such a reply seldom comes again, and would only fill the gateway's memory.
    fn uses_url(&self) -> bool {
        let in_json = self.json.iter().flat_map(JsonTemplate::templates);
        let in_headers = self.headers.values().flatten();
        let mut templates = in_headers.chain(&self.body).chain(&self.redirect).chain(in_json);
        self.echo || self.keep_query || templates.any(Template::uses_url)
    }

    fn status(&self) -> u16 {
        self.status.unwrap_or(if self.redirect.is_some() { 302 } else { 200 })
    }

    fn sets(&self, header: &str) -> bool {
        self.headers.keys().any(|name| &**name == header)
    }

    fn check_redirect(&self) -> Result<()> {
        let (key, fault) = match &self.redirect {
            None if self.keep_query => ("keep_query", "needs `redirect`"),
            None => return Ok(()),
            Some(url) if url.as_constant() == Some("") => ("redirect", "must not be empty"),
            Some(_) if self.sets("location") => ("headers.location", "`redirect` sets this header"),
            Some(_) if !(300..400).contains(&self.status()) => ("status", "a redirect needs a 3xx"),
            Some(url) => {
                return url.check_header_value().map_err(|error| Error::setting("redirect", error));
            }
        };
        Err(Error::setting(key, fault))
    }

    fn location(&self, redirect: &Template, request: &Request) -> Result<String> {
        let mut url = redirect.try_render_url(request)?.into_owned();
        let query = if self.keep_query { request.query() } else { None };
        if let Some(query) = query.filter(|query| !query.is_empty()) {
            let fragment = url.split_off(url.find('#').unwrap_or(url.len()));
            let joint = if url.contains('?') { '&' } else { '?' };
            url = format!("{url}{joint}{query}{fragment}");
        }
        Ok(url)
    }

    fn default_type(&self) -> Option<&'static str> {
        if self.body.is_some() {
            return Some(TEXT);
        }
        (self.json.is_some() || self.echo).then_some("application/json")
    }

    fn content(&self, content_type: &str, request: &Request) -> Result<String> {
        let document = match (&self.body, &self.json) {
            (Some(body), _) => return Ok(body.render_body(content_type, request)?.into_owned()),
            (None, Some(json)) => json.render(request),
            (None, None) if self.echo => json::echo(request),
            (None, None) => return Ok(String::new()),
        };
        Ok(if Template::is_markup(content_type) {
            json::without_markup(&document)
        } else {
            document
        })
    }
}

witgate_sdk::export!(Respond);

#[cfg(test)]
mod tests;
