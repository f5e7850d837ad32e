//! `forward-auth`: admits a request that another service approves.

mod exchanged;
mod for_client;
mod question;

use std::collections::BTreeMap;

use serde::Deserialize;
use witgate_sdk::http::{Answer, Call};
use witgate_sdk::{
    Error, Filter, Flow, HeaderName, Period, Phase, Property, Reply, Request, Response, Result,
    Setup, log,
};

#[derive(Deserialize)]
struct ForwardAuth {
    upstream: String,
    path: Option<String>,
    method: Option<String>,
    timeout: Option<Period>,
    #[serde(default)]
    headers: BTreeMap<HeaderName, String>,
    request_headers: Option<Vec<HeaderName>>,
    #[serde(default)]
    copy_headers: Vec<HeaderName>,
    #[serde(default)]
    response_headers: Vec<HeaderName>,
    user_header: Option<HeaderName>,
    identity_header: Option<HeaderName>,
}

impl Filter for ForwardAuth {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        setup.require_upstream(&self.upstream).map_err(|why| Error::setting("upstream", why))?;
        self.check_call()?;
        self.check_headers()?;
        // The client's credentials must reach the service, which may exchange them for others.
        for name in self.vouched().filter(|name| !exchanged::is_credential(name)) {
            if self.request_headers.iter().flatten().any(|sent| sent == name) {
                let clash = format_args!("`{name}` comes from the service, never from the client");
                return Err(Error::setting("request_headers", clash));
            }
            setup.reserve_header(name)?;
        }
        setup.declare(Property::AccessControl)?;
        setup.declare(Property::OnlyRefuses)?;
        for name in self.exchanged() {
            setup.provide_attribute(&exchanged::attribute(&self.upstream, name))?;
        }
        if self.response_headers.is_empty() {
            setup.skip(Phase::Post);
        } else {
            setup.provide_attribute(for_client::ATTRIBUTE)?;
        }
        setup.provide_attribute("user")
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let mut call = Call::new(&self.upstream, self.method(), self.path());
        if let Some(timeout) = self.timeout {
            call = call.timeout(timeout.get());
        }
        let (mut lines, chosen) = (request.headers().entries(), self.request_headers.as_deref());
        for name in self.exchanged() {
            exchanged::show_original(request, &self.upstream, name, &mut lines);
        }
        if question::is_ambiguous(&lines, chosen) {
            return Ok(text(400, "the request has more than one credential\n").into());
        }
        let call = question::describe(request, lines, chosen, &self.headers, call);
        let outcome = match call.send() {
            Ok(answer) if (200..300).contains(&answer.status) => self.admit(request, &answer),
            Ok(answer) if answer.status >= 300 => return Ok(relay(answer).into()),
            Ok(answer) => {
                Ok(self.unanswered(&Error::new(format_args!("status {}", answer.status))))
            }
            Err(error) if error.is_limit() => Err(error),
            Err(error) => Ok(self.unanswered(&error)),
        };
        match outcome {
            Err(error) if error.is_limit() => Ok(Flow::reply(431)),
            outcome => outcome,
        }
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        for_client::deliver(request, &self.response_headers, response)
    }
}

impl ForwardAuth {
    fn admit(&self, request: &mut Request, answer: &Answer) -> Result<Flow> {
        let headers = request.headers();
        for name in self.vouched() {
            headers.remove(name)?;
        }
        for (name, value) in &answer.headers {
            if self.copy_headers.iter().any(|copied| **copied == **name) {
                headers.append(name, value)?;
            }
        }
        let source = self.user_header.as_deref().or(self.identity_header.as_deref());
        if let Some((_, user)) = answer.headers.iter().find(|(name, _)| Some(&**name) == source) {
            request.attributes().try_set("user", String::from_utf8_lossy(user))?;
            if let Some(identity) = &self.identity_header {
                headers.set(identity, user)?;
            }
        }
        for_client::keep(request, &self.response_headers, answer)?;
        Ok(Flow::Continue)
    }

    fn unanswered(&self, error: &Error) -> Flow {
        let fields = [("upstream", &*self.upstream), ("reason", &error.to_string())];
        log::warn("no answer from the service", &fields);
        let is_late = matches!(error.kind(), Some("upstream_timeout" | "connect_timeout"));
        text(if is_late { 504 } else { 503 }, "access cannot be checked at the moment\n").into()
    }

    fn check_call(&self) -> Result<()> {
        let is_legal = |byte: u8| byte.is_ascii_graphic() && !b"#<>`".contains(&byte);
        if !self.path().starts_with('/') || !self.path().bytes().all(is_legal) {
            return Err(Error::setting("path", "expected a percent-encoded path, from `/` on"));
        }
        let is_word = self.method().bytes().all(|byte| byte.is_ascii_uppercase());
        if !is_word || matches!(self.method(), "" | "CONNECT") {
            return Err(Error::setting("method", "expected one such as GET or POST, in capitals"));
        }
        if self.timeout.is_some_and(|timeout| timeout.get().is_zero()) {
            return Err(Error::setting("timeout", "must be longer than 0s"));
        }
        Ok(())
    }

    fn check_headers(&self) -> Result<()> {
        for (name, value) in &self.headers {
            let fault = if question::FACTS.contains(&&*name.replace('_', "-")) {
                "this header describes the client's request"
            } else if value.bytes().any(|byte| byte.is_ascii_control() && byte != b'\t') {
                "a header's value cannot have a control character"
            } else {
                continue;
            };
            return Err(Error::setting(format_args!("headers.{name}"), fault));
        }
        let is_about_a_body = |name: &&HeaderName| {
            matches!(&***name, "content-encoding" | "content-range" | "content-type" | "trailer")
        };
        self.response_headers.iter().find(is_about_a_body).map_or(Ok(()), |name| {
            let fault = format_args!("`{name}` is about the service's body, not the client's");
            Err(Error::setting("response_headers", fault))
        })
    }

    fn vouched(&self) -> impl Iterator<Item = &HeaderName> {
        self.copy_headers.iter().chain(&self.user_header).chain(&self.identity_header)
    }

    fn exchanged(&self) -> impl Iterator<Item = &HeaderName> {
        self.vouched().filter(|name| exchanged::is_credential(name))
    }

    fn path(&self) -> &str {
        self.path.as_deref().unwrap_or("/")
    }

    fn method(&self) -> &str {
        self.method.as_deref().unwrap_or("GET")
    }
}

fn text(status: u16, body: &str) -> Reply {
    Reply::new(status).header("content-type", "text/plain; charset=utf-8").body(body)
}

/// The service's refusal, less the headers that were about its own connection and framing.
fn relay(answer: Answer) -> Reply {
    let lines = answer.headers.into_iter();
    lines
        .filter(|(name, _)| name != "trailer" && name.parse::<HeaderName>().is_ok())
        .fold(Reply::new(answer.status), |reply, (name, value)| reply.header(&name, value))
        .body(answer.body)
}

witgate_sdk::export!(ForwardAuth);

#[cfg(test)]
mod tests;
