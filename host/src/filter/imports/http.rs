//! The request line and the status line.

use http::{HeaderValue, Method, StatusCode, uri::PathAndQuery};

use super::no_response;
use crate::{
    exchange::{Body, ResponseHead, Side, headers},
    filter::{
        contract::{Problem, request, response},
        guest::{Edit, Guest},
    },
    router,
};

const MAX_METHOD_LENGTH: usize = 64;
const MAX_HOST_LENGTH: usize = 261;

impl request::Host for Guest {
    fn method(&mut self) -> String {
        self.read(|exchange| exchange.request.method.as_str().to_owned())
    }

    fn set_method(&mut self, method: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| {
            parse_method(&method).map(|method| edit.exchange.request.method = method)
        })
    }

    fn scheme(&mut self) -> String {
        self.read(|exchange| exchange.arrival.scheme().to_owned())
    }

    fn host(&mut self) -> String {
        self.read(|exchange| exchange.arrival.host().to_owned())
    }

    fn set_host(&mut self, host: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| {
            parse_host(&host).map(|host| edit.exchange.request.host = Some(host))
        })
    }

    fn path(&mut self) -> String {
        self.read(|exchange| exchange.request.target.path().to_owned())
    }

    fn set_path(&mut self, mut path: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| {
            if path.contains('?') {
                return Err(Problem::invalid("a path has no `?`"));
            }
            if let Some(query) = edit.exchange.request.target.query() {
                path.extend(["?", query]);
            }
            set_target(edit, path)
        })
    }

    fn query(&mut self) -> Option<String> {
        self.read(|exchange| exchange.request.target.query().map(str::to_owned))
    }

    fn set_query(&mut self, query: Option<String>) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| {
            let path = edit.exchange.request.target.path();
            set_target(
                edit,
                query.map_or_else(|| path.to_owned(), |query| format!("{path}?{query}")),
            )
        })
    }

    fn set_upstream(&mut self, name: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| {
            edit.exchange.upstream = Some(edit.grants.upstream(&name)?.0.clone());
            Ok(())
        })
    }
}

fn set_target(edit: &mut Edit, target: String) -> Result<(), Problem> {
    if target.len() + headers::size(&edit.exchange.request.headers) > edit.grants.max_header_size {
        return Err(Problem::limit("the request would pass limits.max_header_size"));
    }
    edit.exchange.request.target = parse_target(target)?;
    Ok(())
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
        self.edit(Side::Response, |edit| {
            edit.exchange.response = Some(ResponseHead::new(final_status(status)?));
            edit.exchange.replied_by = Some(edit.grants.log.plugin.clone());
            edit.swap_body(Side::Response, Body::empty());
            Ok(())
        })
    }

    fn status(&mut self) -> Option<u16> {
        self.read(|exchange| exchange.response.as_ref().map(|response| response.status.as_u16()))
    }

    fn set_status(&mut self, status: u16) -> Result<(), Problem> {
        self.edit(Side::Response, |edit| {
            edit.exchange.response.as_mut().ok_or_else(no_response)?.status = final_status(status)?;
            Ok(())
        })
    }
}

fn final_status(status: u16) -> Result<StatusCode, Problem> {
    let parsed = StatusCode::from_u16(status).ok().filter(|status| !status.is_informational());
    parsed.ok_or_else(|| Problem::invalid(format_args!("{status} is not a status from 200 to 999")))
}
