//! `json-body`: removes, masks and sets fields in the JSON of the request and of the response.

mod edits;
mod media;
mod pass;
mod path;
mod scan;

use serde::Deserialize;
use witgate_sdk::{
    Error, Filter, Flow, Headers, Phase, Property, Reply, Request, Response, Result, Setup, log,
};

use crate::edits::{Edits, OtherTypes};
use crate::media::Media;
use crate::pass::Fault;

const TEXT: &str = "text/plain; charset=utf-8";

#[derive(Deserialize)]
struct JsonBody {
    request: Option<Edits>,
    response: Option<Edits>,
}

impl Filter for JsonBody {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        setup.declare(Property::OnlyRefuses)?;
        for (side, edits) in [("request", &self.request), ("response", &self.response)] {
            if edits.as_ref().is_some_and(Edits::is_empty) {
                return Err(Error::setting(side, "give `remove`, `mask` or `set`"));
            }
        }
        match (&self.request, &self.response) {
            (None, None) => return Err(Error::new("give `request`, `response` or both")),
            (_, None) => setup.skip(Phase::Post),
            _ => {}
        }
        Ok(())
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        // A part of a JSON text cannot be edited, so the upstream is asked for the whole.
        if self.response.is_some()
            && request.headers().get_all("range").iter().any(|it| in_bytes(it))
        {
            request.headers().remove("range")?;
            request.headers().remove("if-range")?;
        }
        let Some(edits) = &self.request else { return Ok(Flow::Continue) };
        Ok(edit_request(edits, request)?.map_or(Flow::Continue, |(status, why)| {
            Reply::new(status).header("content-type", TEXT).body(format!("{why}\n")).into()
        }))
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        let Some(edits) = &self.response else { return Ok(()) };
        let Some(why) = edit_response(edits, request, response)? else { return Ok(()) };
        log::warn("the response is withheld", &[("reason", why)]);
        // It is mended rather than replaced, to keep what later filters have added, such as CORS.
        response.set_status(502)?;
        response.set_body("the upstream's response cannot be filtered\n")?;
        let headers = response.headers();
        ["content-range", "content-disposition"]
            .iter()
            .try_for_each(|name| headers.remove(name))?;
        headers.set("cache-control", "no-store")?;
        headers.set("content-type", TEXT)
    }
}

/// Returns the status and the reason of a refusal.
fn edit_request(edits: &Edits, request: &mut Request) -> Result<Option<(u16, &'static str)>> {
    match Media::of(request.headers()) {
        Media::Json => {}
        Media::Other | Media::Ranges if edits.other_types == Some(OtherTypes::Allow) => {
            return Ok(None);
        }
        // Many servers read JSON whatever its label, or take the same fields from a form.
        _ => {
            let has_body = has_length(request.headers()) || !request.raw_body()?.is_empty();
            return Ok(has_body.then_some((415, "the body must be JSON in UTF-8")));
        }
    }
    let body = request.body()?;
    if body.is_empty() {
        return Ok(None);
    }
    let fault = store(edits.apply(&body, request), |text| request.set_body(text))?;
    Ok(fault.map(|fault| (if fault == Fault::TooLarge { 413 } else { 400 }, fault.reason())))
}

/// Returns the reason to withhold the response.
fn edit_response(
    edits: &Edits,
    request: &Request,
    response: &mut Response,
) -> Result<Option<&'static str>> {
    let status = response.status();
    match Media::of(response.headers()) {
        _ if matches!(status, 101 | 204 | 304) => return Ok(None),
        Media::Json | Media::DoubtfulJson => {}
        Media::Ranges => return Ok(Some("the body is in ranges")),
        Media::Other if edits.other_types == Some(OtherTypes::Reject) && status < 300 => {
            let has_body = has_length(response.headers()) || !response.raw_body()?.is_empty();
            return Ok(has_body.then_some("the body's type is not JSON"));
        }
        Media::Other => return Ok(None),
    }
    // Even a piece that parses, such as one string, has lost the keys that paths go by.
    if status == 206 && response.headers().get("content-range").is_none_or(|it| in_bytes(&it)) {
        return Ok(Some("the body is a range"));
    }
    let body = response.body()?;
    if body.is_empty() {
        // The answer to HEAD describes the body as it was before any edit.
        if has_length(response.headers()) {
            response.set_body("")?;
        }
        if request.method() == "HEAD" {
            response.headers().remove("etag")?;
        }
        return Ok(None);
    }
    Ok(store(edits.apply(&body, request), |text| response.set_body(text))?.map(Fault::reason))
}

/// Hands an edited body to the gateway, and tells the body's faults from the filter's.
fn store(
    edited: Result<Option<String>, Fault>,
    set_body: impl FnOnce(String) -> Result<()>,
) -> Result<Option<Fault>> {
    match edited.map(|text| text.map_or(Ok(()), set_body)) {
        Ok(Err(error)) if error.kind() == Some("limit") => Ok(Some(Fault::TooLarge)),
        Ok(outcome) => outcome.map(|()| None),
        Err(fault) => Ok(Some(fault)),
    }
}

fn has_length(headers: Headers) -> bool {
    headers.get("content-length").is_some_and(|digits| digits.iter().any(|digit| *digit != b'0'))
}

/// Other units, such as `items`, select whole JSON texts.
fn in_bytes(range: &[u8]) -> bool {
    range.to_ascii_lowercase().starts_with(b"bytes")
}

witgate_sdk::export!(JsonBody);

#[cfg(test)]
mod tests;
