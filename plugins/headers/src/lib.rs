//! `headers`: edits the headers of the request and of the response.

mod edits;
mod values;

use serde::Deserialize;
use witgate_sdk::{
    Error, Failure, Filter, Flow, Phase, Property, Reply, Request, Response, Result, Setup,
};

use crate::edits::Edits;

/// Set once the exchange has failed, so that the response is not the upstream's.
const FAILED: &str = "headers.failed";

#[derive(Default, Deserialize)]
#[serde(default)]
struct EditHeaders {
    request: Edits,
    response: Edits,
}

impl Filter for EditHeaders {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        setup.declare(Property::OnlyRefuses)?;
        for attribute in self.response.save_status.as_deref().into_iter().chain([FAILED]) {
            setup.provide_attribute(attribute)?;
        }
        if self.request.only_writes() && self.response.only_writes() {
            setup.declare(Property::GuardsNothing)?;
        }
        setup.declare(Property::ReservesWhereSkipped)?;
        self.request.set_from_attributes().try_for_each(|name| setup.reserve_header(name))?;
        if self.request.status.is_some() {
            return Err(Error::setting("request.status", "only a response has a status"));
        }
        if self.request.save_status.is_some() {
            return Err(Error::setting("request.save_status", "only a response has a status"));
        }
        if self.request.upstream_only {
            return Err(Error::setting("request.upstream_only", "is for the response"));
        }
        if self.response.status.is_some_and(|status| !(200..=999).contains(&status)) {
            return Err(Error::setting("response.status", "must be from 200 to 999"));
        }
        if self.request.is_empty() {
            setup.skip(Phase::Pre);
        }
        if self.response.is_empty() {
            setup.skip(Phase::Post);
        }
        if !self.response.upstream_only {
            setup.skip(Phase::Error);
        }
        Ok(())
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        self.request.ask_to_remember(request);
        match self.request.apply(request.headers(), request) {
            Err(error) if error.kind() == Some("limit") => Ok(Flow::reply(431)),
            outcome => outcome.map(|()| Flow::Continue),
        }
    }

    fn error(&self, request: &Request, _: &Failure) -> Result<Flow> {
        request.remember(None);
        request.attributes().try_set(FAILED, "").map(|()| Flow::Continue)
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        self.response.ask_to_remember(request);
        if self.response.upstream_only && !is_from_upstream(request) {
            return Ok(());
        }
        if let Some(attribute) = &self.response.save_status {
            request.attributes().try_set(attribute, response.status().to_string())?;
        }
        // The upstream has switched protocols, whatever the client is told.
        let must_stay = self.response.upstream_only && response.status() == 101;
        if let Some(status) = self.response.status.filter(|_| !must_stay) {
            response.set_status(status)?;
        }
        match self.response.apply(response.headers(), request) {
            // Repeating a huge request is the client's fault, not the filter's.
            Err(error) if error.kind() == Some("limit") && self.response.has_placeholders() => {
                response.replace(Reply::new(431))
            }
            outcome => outcome,
        }
    }
}

fn is_from_upstream(request: &Request) -> bool {
    let attribute = |name| request.attributes().get(name);
    let fell_back = attribute("fallback.route").is_some_and(|it| it == request.route_name());
    request.server_url().is_some() && attribute(FAILED).is_none() && !fell_back
}

witgate_sdk::export!(EditHeaders);

#[cfg(test)]
mod tests;
