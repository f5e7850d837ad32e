//! A filter's own HTTP calls.

use std::time::Duration;

use http::{
    HeaderMap, HeaderName,
    header::{CONTENT_ENCODING, CONTENT_LENGTH, HOST},
};

use super::{
    body::{check_size, gather_response},
    http::{parse_host, parse_method, parse_target},
    lines::{add_within, entries, parse_name, parse_value},
};
use crate::{
    exchange::{Body, Failure, FailureKind, RequestHead, headers, own_headers},
    filter::{
        contract::{
            Problem,
            outbound::{Host, OutboundRequest, OutboundResponse},
        },
        guest::{Guest, Task},
        record::Recorder,
    },
    upstream::Timeouts,
};

const MAX_CALLS_PER_HOOK: u32 = 32;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);

impl Host for Guest {
    async fn send(&mut self, request: OutboundRequest) -> Result<OutboundResponse, Problem> {
        self.task.record(Recorder::need_time_limit);
        let Task::Hook(call) = &mut self.task else {
            return Err(Problem::wrong_phase("calls are for the hooks of an exchange"));
        };
        let grants = &*self.grants;
        let (_, upstream) = grants.upstream(&request.upstream)?;
        if call.outbound_calls == MAX_CALLS_PER_HOOK {
            return Err(Problem::limit(format_args!("a hook may make {MAX_CALLS_PER_HOOK} calls")));
        }
        call.outbound_calls += 1;
        check_size(&request.body, grants.max_body_buffer)?;
        let mut head = parse_head(&request, grants.max_header_size)?;
        let limit =
            request.timeout_ms.map_or(DEFAULT_TIMEOUT, |ms| Duration::from_millis(ms.into()));
        let trace = call.exchange.lock().trace.clone();
        if let Some(trace) = &trace {
            trace.propagate_state(&mut head.headers);
        }
        let exchange = async {
            let timeouts = Timeouts { response: limit, idle: limit };
            let (mut response, body) =
                upstream.call(&head, Body::whole(request.body), timeouts, trace.as_deref()).await?;
            let body = gather_response(&response.headers, body, grants.max_body_buffer).await?;
            if response.headers.remove(CONTENT_ENCODING).is_some() {
                response.headers.remove(CONTENT_LENGTH);
            }
            let (status, headers) = (response.status.as_u16(), entries(&response.headers));
            Ok::<_, Failure>(OutboundResponse { status, headers, body: body.into() })
        };
        let late = |_| {
            FailureKind::UpstreamTimeout.because(format_args!("no whole response within {limit:?}"))
        };
        Ok(self.cpu.excuse(tokio::time::timeout(limit, exchange)).await.map_err(late)??)
    }
}

fn parse_head(request: &OutboundRequest, max_size: usize) -> Result<RequestHead, Problem> {
    let mut head = RequestHead {
        method: parse_method(&request.method)?,
        target: parse_target(request.target.clone())?,
        headers: HeaderMap::new(),
        host: None,
        accepts_trailers: false,
        wants_websocket: false,
        forwarding: None,
    };
    for (name, value) in &request.headers {
        let name: HeaderName = parse_name(name)?;
        if name == HOST {
            head.host = Some(parse_host(&String::from_utf8_lossy(value))?);
        } else if !headers::is_gateway_owned(&name) {
            let value = parse_value(&name, value)?;
            add_within(&mut head.headers, name, value, false, max_size)?;
        }
    }
    own_headers::add_agent(&mut head.headers);
    // Some servers refuse a POST that does not say its length.
    if !head.method.is_safe() {
        head.headers.insert(CONTENT_LENGTH, request.body.len().into());
    }
    Ok(head)
}
