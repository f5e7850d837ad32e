//! `rewrite`: changes the request's path, query, host and method, and the redirects that come back.

mod host;
mod location;
mod path;
mod query;
mod regex;
mod rehost;

use std::borrow::Cow;

use serde::Deserialize;
use witgate_sdk::{
    Error, Filter, Flow, Phase, Property, Reply, Request, Response, Result, Setup, Template, url,
};

use crate::location::Location;
use crate::path::{PathTemplate, Prefix};
use crate::query::QueryEdits;
use crate::regex::Substitution;

/// The edits run in the order of these fields.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Rewrite {
    path: Option<PathTemplate>,
    strip_prefix: Option<Prefix>,
    regex: Vec<Substitution>,
    merge_slashes: bool,
    add_prefix: Option<PathTemplate>,
    query: QueryEdits,
    host: Option<Template>,
    method: Option<String>,
    location: Location,
    /// Whether `pre` reads no more of the URL than a prefix, and so is worth remembering.
    #[serde(skip)]
    is_repeatable: bool,
}

/// A request's new parts. All are worked out before any is set, so templates see the old ones.
#[derive(Default)]
struct Plan {
    path: Option<String>,
    /// Instead of `path`: so many segments give way to `added`.
    replaced_segments: Option<u32>,
    stripped: String,
    added: String,
    query: Option<String>,
    host: Option<String>,
}

impl Filter for Rewrite {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        setup.declare(Property::OnlyRefuses)?;
        for attribute in [location::NOTES, location::UNMOUNTED, rehost::REQUESTED] {
            setup.provide_attribute(attribute)?;
        }
        if self.query.is_empty() {
            setup.declare(Property::GuardsNothing)?;
        }
        for rule in &mut self.regex {
            path::check_text(&rule.replacement).map_err(|why| Error::setting("regex", why))?;
            rule.replacement = url::encode_path(&rule.replacement);
        }
        if self.host.as_ref().and_then(Template::as_constant).is_some_and(|it| !host::is_valid(it))
        {
            return Err(Error::setting("host", "expected HOST or HOST:PORT"));
        }
        if let Some(method) = &mut self.method {
            method.make_ascii_uppercase();
            let is_word = method.chars().all(|c| c.is_ascii_alphabetic() || "-_".contains(c));
            if !is_word || !(1..=64).contains(&method.len()) || method == "CONNECT" {
                return Err(Error::setting("method", "not a method that can be forwarded"));
            }
        }
        self.is_repeatable = !self.reads_url();
        let edits_request = self.edits_path()
            || !self.query.is_empty()
            || self.host.is_some()
            || self.method.is_some();
        match &self.location {
            Location::Keep if !edits_request => return Err(Error::new("give at least one edit")),
            Location::Keep => setup.skip(Phase::Post),
            Location::Substitute(_) if !edits_request => setup.skip(Phase::Pre),
            Location::Rehost(it) if !edits_request && !it.keeps_requested => setup.skip(Phase::Pre),
            _ => {}
        }
        Ok(())
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        if self.is_repeatable {
            request.remember(None);
        }
        if let Location::Rehost(rehost) = &self.location {
            rehost.note(request)?;
        }
        // The settings were checked at load, so what the gateway refuses came from the client.
        let status = match self.plan(request).map(|plan| self.apply(plan, request)) {
            Some(Ok(())) => return Ok(Flow::Continue),
            Some(Err(error)) => match error.kind() {
                Some("invalid") => 400,
                Some("limit") => 414,
                _ => return Err(error),
            },
            None => 400,
        };
        Ok(refusal(status).into())
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        let header = match &self.location {
            Location::Rehost(rehost) => rehost.header.as_deref(),
            _ => None,
        };
        let header = header.unwrap_or("location");
        let old = response.header(header);
        // Most responses are no redirects.
        if old.is_none() {
            request.remember(None);
        }
        let new = match (&self.location, old.as_deref()) {
            (Location::Rehost(rehost), old) => rehost.apply(old, request),
            (Location::MapBack(hosts), Some(old)) => location::map_back(old, hosts, request),
            (Location::Substitute(rule), Some(old)) => match rule.apply_to_url(old) {
                None => return response.headers().remove(header),
                new => new,
            },
            _ => None,
        };
        let Some(new) = new.filter(|new| Some(new) != old.as_ref()) else { return Ok(()) };
        match response.headers().set(header, new) {
            Err(error) if error.kind() == Some("limit") => response.replace(refusal(414)),
            outcome => outcome,
        }
    }
}

impl Rewrite {
    fn edits_path(&self) -> bool {
        self.path.is_some()
            || self.strip_prefix.is_some()
            || !self.regex.is_empty()
            || self.merge_slashes
            || self.add_prefix.is_some()
    }

    /// Whether the rest of the path stays as it is.
    fn edits_only_prefix(&self) -> bool {
        self.path.is_none() && self.regex.is_empty() && !self.merge_slashes
    }

    fn reads_url(&self) -> bool {
        let templates = self.path.iter().chain(&self.add_prefix).map(|path| &path.0);
        (self.path.is_none() && !self.edits_only_prefix())
            || !self.query.is_empty()
            || templates.chain(&self.host).any(Template::uses_url)
            || matches!(&self.location, Location::Rehost(rehost) if rehost.keeps_requested)
    }

    /// None if the request lacks a value that is needed, or its prefix is ambiguous.
    fn plan(&self, request: &Request) -> Option<Plan> {
        let mut plan = match self.edits_path() {
            true if self.edits_only_prefix() => self.plan_prefix(request)?,
            true => self.plan_path(request)?,
            false => Plan::default(),
        };
        if !self.query.is_empty() {
            plan.query = self.query.apply(request);
        }
        if let Some(host) = &self.host {
            plan.host = Some(host.render_host(request).ok()?);
        }
        Some(plan)
    }

    fn plan_path(&self, request: &Request) -> Option<Plan> {
        let whole =
            self.path.as_ref().map_or_else(|| Some(request.path()), |it| it.render(request))?;
        let (stripped, rest) =
            self.strip_prefix.as_ref().map_or(Some(("", whole.as_str())), |it| it.split(&whole))?;
        let mut rest =
            if rest.starts_with('/') { Cow::from(rest) } else { path::rooted(rest).into() };
        for rule in &self.regex {
            rest = path::rooted(&rule.apply(&rest)).into();
        }
        if self.merge_slashes {
            rest = path::merge_slashes(&rest).into();
        }
        let added = self.added_prefix(request)?;
        // `/api` becomes `/v2`, and only `/api/` becomes `/v2/`.
        let is_bare = !added.is_empty() && stripped == whole && rest == "/";
        let path = Some(if is_bare { added.clone() } else { [&*added, &*rest].concat() });
        let is_noted = matches!(self.location, Location::MapBack(_));
        let stripped = if is_noted { stripped.into() } else { String::new() };
        Some(Plan { path, stripped, added, ..Plan::default() })
    }

    fn plan_prefix(&self, request: &Request) -> Option<Plan> {
        let mut plan = Plan { replaced_segments: Some(0), ..Plan::default() };
        if let Some(prefix) = &self.strip_prefix {
            let found = request.path_prefix(prefix.segments());
            if !prefix.split(&found)?.0.is_empty() {
                (plan.replaced_segments, plan.stripped) = (Some(prefix.segments()), found);
            }
        }
        Some(Plan { added: self.added_prefix(request)?, ..plan })
    }

    fn added_prefix(&self, request: &Request) -> Option<String> {
        let mut added =
            self.add_prefix.as_ref().map_or(Some(String::new()), |it| it.render(request))?;
        added.truncate(added.trim_end_matches('/').len());
        Some(added)
    }

    fn apply(&self, plan: Plan, request: &mut Request) -> Result<()> {
        if let Some(segments) = plan.replaced_segments {
            request.replace_path_prefix(segments, &plan.added)?;
        }
        if let Some(path) = &plan.path {
            request.set_path(path)?;
        }
        if let Some(query) = plan.query.as_deref() {
            request.set_query(Some(query).filter(|query| !query.is_empty()))?;
        }
        if let Some(host) = &plan.host {
            request.set_host(host)?;
        }
        // A browser sends a preflight unasked: as a POST or a DELETE, it would act.
        if let Some(method) = self.method.as_ref().filter(|_| !is_preflight(request)) {
            request.set_method(method)?;
        }
        if let Location::MapBack(_) = self.location {
            location::note(request, &plan.stripped, &plan.added, &plan.host.unwrap_or_default())?;
        }
        Ok(())
    }
}

fn is_preflight(request: &Request) -> bool {
    let has = |name| request.headers().get(name).is_some();
    request.method() == "OPTIONS" && has("origin") && has("access-control-request-method")
}

fn refusal(status: u16) -> Reply {
    Reply::new(status)
        .header("content-type", "text/plain; charset=utf-8")
        .body("this request cannot be rewritten to a valid URL\n")
}

witgate_sdk::export!(Rewrite);

#[cfg(test)]
mod tests;
