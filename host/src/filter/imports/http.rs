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

impl request::Host for Guest {
    fn method(&mut self) -> String {
        self.read(|exchange| exchange.request.method.as_str().to_owned())
    }

    fn set_method(&mut self, method: String) -> Result<(), Problem> {
        let parsed = Method::try_from(method.as_str()).ok();
        let parsed =
            parsed.filter(|parsed| parsed != Method::CONNECT && method.len() <= MAX_METHOD_LENGTH);
        self.edit(Side::Request, |edit| {
            edit.exchange.request.method =
                parsed.ok_or_else(|| Problem::invalid("not a method that can be forwarded"))?;
            Ok(())
        })
    }

    fn scheme(&mut self) -> String {
        self.read(|exchange| exchange.arrival.scheme().to_owned())
    }

    fn host(&mut self) -> String {
        self.read(|exchange| exchange.arrival.host().to_owned())
    }

    fn set_host(&mut self, host: String) -> Result<(), Problem> {
        let is_valid = host.len() <= 261 && headers::is_valid_host(&host);
        let value = HeaderValue::try_from(host).ok().filter(|_| is_valid);
        self.edit(Side::Request, |edit| {
            edit.exchange.request.host =
                Some(value.ok_or_else(|| Problem::invalid("not a host with an optional port"))?);
            Ok(())
        })
    }

    fn path(&mut self) -> String {
        self.read(|exchange| exchange.request.target.path().to_owned())
    }

    fn set_path(&mut self, mut path: String) -> Result<(), Problem> {
        self.edit(Side::Request, |edit| {
            if !path.starts_with('/') || path.contains('?') {
                return Err(Problem::invalid("a path starts with `/`, and has no `?`"));
            }
            router::check_path(&path).map_err(Problem::invalid)?;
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
            edit.exchange.upstream = Some(edit.grants.upstream(&name)?.clone());
            Ok(())
        })
    }
}

fn set_target(edit: &mut Edit, target: String) -> Result<(), Problem> {
    if target.len() + headers::size(&edit.exchange.request.headers) > edit.grants.max_header_size {
        return Err(Problem::limit("the request would pass limits.max_header_size"));
    }
    // The parser would drop a fragment without a word.
    let has_fragment = target.contains('#');
    let parsed = PathAndQuery::try_from(target).ok().filter(|_| !has_fragment);
    edit.exchange.request.target = parsed
        .ok_or_else(|| Problem::invalid("the URL has a character that needs percent-encoding"))?;
    Ok(())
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
