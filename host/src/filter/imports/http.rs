//! The request line and the status line.

use http::{HeaderValue, Method, StatusCode, uri::PathAndQuery};

use crate::{
    exchange::{Side, headers},
    filter::{
        contract::{Problem, request, response},
        guest::Guest,
        record::{Change, Read, TargetEdit, split_path},
    },
    router,
};

const MAX_METHOD_LENGTH: usize = 64;
const MAX_HOST_LENGTH: usize = 261;

impl request::Host for Guest {
    fn method(&mut self) -> String {
        self.ask(Read::Method, |exchange| exchange.request.method.as_str().to_owned())
    }

    fn set_method(&mut self, method: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| edit.make(Change::SetMethod(parse_method(&method)?)))
    }

    fn scheme(&mut self) -> String {
        self.ask(Read::Scheme, |exchange| exchange.arrival.scheme().to_owned())
    }

    fn host(&mut self) -> String {
        self.ask(Read::Host, |exchange| exchange.arrival.host().to_owned())
    }

    fn set_host(&mut self, host: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| edit.make(Change::SetHost(parse_host(&host)?)))
    }

    fn path(&mut self) -> String {
        self.ask(Read::Path, |exchange| exchange.request.target.path().to_owned())
    }

    fn set_path(&mut self, path: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| {
            edit.make(Change::EditTarget(TargetEdit::Path(without_query(path)?)))
        })
    }

    fn path_prefix(&mut self, segments: u32) -> String {
        self.ask(Read::PathPrefix(segments), |exchange| {
            split_path(exchange.request.target.path(), segments).0.to_owned()
        })
    }

    fn replace_path_prefix(&mut self, segments: u32, prefix: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| {
            edit.make(Change::EditTarget(TargetEdit::PathPrefix(segments, without_query(prefix)?)))
        })
    }

    fn query(&mut self) -> Option<String> {
        self.ask(Read::Query, |exchange| exchange.request.target.query().map(str::to_owned))
    }

    fn set_query(&mut self, query: Option<String>) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| edit.make(Change::EditTarget(TargetEdit::Query(query))))
    }

    fn set_upstream(&mut self, name: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| {
            edit.make(Change::SetUpstream(edit.grants.upstream(&name)?.0.clone()))
        })
    }
}

fn without_query(path: String) -> Result<String, Problem> {
    if path.contains('?') { Err(Problem::invalid("a path has no `?`")) } else { Ok(path) }
}

pub fn parse_target(target: String) -> Result<PathAndQuery, Problem> {
    if !target.starts_with('/') {
        return Err(Problem::invalid("a path starts with `/`"));
    }
    // The parser would drop a fragment without a word.
    let has_fragment = target.contains('#');
    let parsed = PathAndQuery::try_from(target).ok().filter(|_| !has_fragment);
    let parsed = parsed
        .ok_or_else(|| Problem::invalid("the URL has a character that needs percent-encoding"))?;
    router::check_path(parsed.path()).map_err(Problem::invalid)?;
    Ok(parsed)
}

pub fn parse_method(method: &str) -> Result<Method, Problem> {
    let parsed = Method::try_from(method).ok().filter(|_| method.len() <= MAX_METHOD_LENGTH);
    parsed
        .filter(|parsed| parsed != Method::CONNECT)
        .ok_or_else(|| Problem::invalid("not a method that can be forwarded"))
}

pub fn parse_host(host: &str) -> Result<HeaderValue, Problem> {
    let is_valid = host.len() <= MAX_HOST_LENGTH && headers::is_valid_host(host);
    let parsed = HeaderValue::try_from(host).ok().filter(|_| is_valid);
    parsed.ok_or_else(|| Problem::invalid("not a host with an optional port"))
}

impl response::Host for Guest {
    fn reply(&mut self, status: u16) -> Result<(), Problem> {
        self.edit(Side::Response, |edit| edit.make(Change::Reply(final_status(status)?)))
    }

    fn status(&mut self) -> Option<u16> {
        self.ask(Read::Status, |exchange| exchange.response.as_ref().map(|it| it.status.as_u16()))
    }

    fn set_status(&mut self, status: u16) -> Result<(), Problem> {
        self.edit(Side::Response, |edit| edit.make(Change::SetStatus(final_status(status)?)))
    }
}

fn final_status(status: u16) -> Result<StatusCode, Problem> {
    let parsed = StatusCode::from_u16(status).ok().filter(|status| !status.is_informational());
    parsed.ok_or_else(|| Problem::invalid(format_args!("{status} is not a status from 200 to 999")))
}
