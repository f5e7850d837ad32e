use std::time::Duration;

use crate::headers::first_text;
use crate::host::state::State;
use crate::{Failure, Phase};

/// How an exchange ended: the request as the filter left it, and the client's response.
#[derive(Clone, Debug)]
pub struct Outcome {
    end: State,
    course: Course,
    request_body: Vec<u8>,
    body: Vec<u8>,
}

/// What the state does not show of the way that an exchange took.
#[derive(Clone, Debug, Default)]
pub(super) struct Course {
    pub forwarded: bool,
    pub cut_short: bool,
    pub end_error: Option<String>,
}

impl Outcome {
    pub(super) fn new(end: State, course: Course) -> Self {
        let body = end.response.as_ref().map(|response| response.chunks.concat());
        let request_body = end.request.chunks.concat();
        Self { end, course, request_body, body: body.unwrap_or_default() }
    }

    /// Whether the request went on to an upstream.
    pub fn forwarded(&self) -> bool {
        self.course.forwarded
    }

    /// For how long this hook asked to be [remembered](crate::Request::remember), if it did:
    /// [`Duration::MAX`] without a limit. The harness itself runs every hook.
    pub fn remembered(&self, phase: Phase) -> Option<Duration> {
        self.end.remembered.iter().find(|(asker, _)| *asker == phase).map(|(_, ttl)| *ttl)
    }

    /// The upstream that the filter chose, if it did.
    pub fn upstream(&self) -> Option<&str> {
        self.end.upstream.as_deref()
    }

    /// The `Host` that the filter set for the upstream, if it did.
    pub fn upstream_host(&self) -> Option<&str> {
        self.end.upstream_host.as_deref()
    }

    /// The request's method.
    pub fn method(&self) -> &str {
        &self.end.method
    }

    /// The request's path and query.
    pub fn target(&self) -> String {
        let State { path, query, .. } = &self.end;
        query.as_ref().map_or_else(|| path.clone(), |query| format!("{path}?{query}"))
    }

    /// Every value of a request header, as text. Bytes that are not UTF-8 show as `\xff`.
    pub fn request_header(&self, name: &str) -> Vec<String> {
        values(&self.end.request.headers, name)
    }

    /// The request's body.
    pub fn request_body(&self) -> &[u8] {
        &self.request_body
    }

    /// Every value of a request trailer, as text.
    pub fn request_trailer(&self, name: &str) -> Vec<String> {
        values(&self.end.request.trailers, name)
    }

    /// The response's status, or 0 if the client left before there was one.
    pub fn status(&self) -> u16 {
        self.end.response.as_ref().map_or(0, |response| response.status)
    }

    /// Every value of a response header, as text. Bytes that are not UTF-8 show as `\xff`.
    pub fn response_header(&self, name: &str) -> Vec<String> {
        values(self.end.response.as_ref().map_or(&[], |response| &response.headers), name)
    }

    /// The response's body.
    pub fn body(&self) -> &[u8] {
        &self.body
    }

    /// The response's body, in the pieces that the client was sent: one for each write.
    pub fn chunks(&self) -> &[Vec<u8>] {
        self.end.response.as_ref().map_or(&[], |response| &response.chunks)
    }

    /// Every value of a response trailer, as text.
    pub fn response_trailer(&self, name: &str) -> Vec<String> {
        values(self.end.response.as_ref().map_or(&[], |response| &response.trailers), name)
    }

    /// Whether `transform` failed on the response, so that the client saw a transfer error.
    pub fn cut_short(&self) -> bool {
        self.course.cut_short
    }

    /// The error that the `end` hook returned. The gateway would only log it.
    pub fn end_error(&self) -> Option<&str> {
        self.course.end_error.as_deref()
    }

    /// The filter's own calls, in order.
    pub fn calls(&self) -> &[SentCall] {
        &self.end.calls
    }

    /// The value of an attribute.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.end.attributes.get(name).map(String::as_str)
    }

    /// The latest failure, the filter's own included.
    pub fn failure(&self) -> Option<&Failure> {
        self.end.failure.as_ref()
    }

    /// What the filter logged, each line as `level: message name=value`.
    pub fn logs(&self) -> &[String] {
        &self.end.logs
    }
}

/// A call that the filter made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SentCall {
    /// The upstream's name.
    pub upstream: String,
    /// The method.
    pub method: String,
    /// The path and query.
    pub target: String,
    /// The headers that the gateway would send on, with names in lower case.
    pub headers: Vec<(String, Vec<u8>)>,
    /// The body.
    pub body: Vec<u8>,
    /// The timeout, if the filter set one.
    pub timeout: Option<Duration>,
}

impl SentCall {
    /// The first value of a header, as text.
    pub fn header(&self, name: &str) -> Option<String> {
        first_text(&self.headers, name)
    }
}

fn values(lines: &[(String, Vec<u8>)], name: &str) -> Vec<String> {
    let text = |value: &[u8]| {
        let chunks = value.utf8_chunks();
        chunks.map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())).collect()
    };
    let lines = lines.iter().filter(|line| line.0.eq_ignore_ascii_case(name));
    lines.map(|line| text(&line.1)).collect()
}
