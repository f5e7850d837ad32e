use std::time::Duration;

use super::{Outcome, body, request, require, state, with};
use crate::headers::{is_gateway_owned, is_token};
use crate::host::state::{Access, Lines};
use crate::http::Answer;
use crate::testing::SentCall;

const MAX_CALLS_PER_HOOK: usize = 32;

#[derive(Clone, Debug)]
pub struct OutboundRequest {
    pub upstream: String,
    pub method: String,
    pub target: String,
    pub headers: Lines,
    pub body: Vec<u8>,
    pub timeout_ms: Option<u32>,
}

pub fn send(request: &OutboundRequest) -> Outcome<Answer> {
    with(|state| {
        state.check_in_hook()?;
        let has_exchange = state.access != Access::Event;
        require(has_exchange, "wrong_phase", "calls are for the hooks of an exchange")?;
        state.check_upstream(&request.upstream)?;
        state.turn.calls += 1;
        require(state.turn.calls <= MAX_CALLS_PER_HOOK, "limit", "a hook may make 32 calls")?;
        state.calls.push(check(request)?);
        let next = state.answers.iter().position(|(upstream, _)| *upstream == request.upstream);
        let unanswered = || state::problem("upstream_unreachable", "the test gave no answer");
        let (_, answer) = state.answers.remove(next.ok_or_else(unanswered)?);
        let reply = answer.map_err(|kind| state::problem(&kind, "the call failed"))?;
        let fits = reply.body.len() <= body::MAX_BODY_BUFFER;
        require(fits, "response_too_large", "the body is larger than max_body_buffer")?;
        let headers = reply.headers.into_iter();
        let headers = headers.map(|(name, value)| (name.to_ascii_lowercase(), value)).collect();
        Ok(Answer { status: reply.status, headers, body: reply.body })
    })
}

fn check(call: &OutboundRequest) -> Outcome<SentCall> {
    let OutboundRequest { upstream, method, target, headers, body, timeout_ms } = call.clone();
    body::check_size(&body)?;
    let (path, query) = target.split_once('?').unwrap_or((&target, ""));
    require(is_token(&method), "invalid", "not a valid method")?;
    require(request::is_path(path) && request::is_query(query), "invalid", "not a valid target")?;
    let mut sent = Lines::new();
    for (name, value) in headers {
        let name = name.to_ascii_lowercase();
        require(is_token(&name), "invalid", "not a header name")?;
        if name == "host" || !is_gateway_owned(&name) {
            state::add_line(&mut sent, name, &value)?;
        }
    }
    let timeout = timeout_ms.map(|ms| Duration::from_millis(ms.into()));
    Ok(SentCall { upstream, method, target, headers: sent, body, timeout })
}
