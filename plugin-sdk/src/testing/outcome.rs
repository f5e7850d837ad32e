use crate::Failure;
use crate::host::state::{Message, State};

/// How an exchange ended: the request as the filter left it, and the client's response.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(super) end: State,
    pub(super) forwarded: bool,
}

impl Outcome {
    /// Whether the request went on to an upstream.
    pub fn forwarded(&self) -> bool {
        self.forwarded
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
        values(&self.end.request, name)
    }

    /// The response's status.
    pub fn status(&self) -> u16 {
        self.end.response.as_ref().map_or(0, |response| response.status)
    }

    /// Every value of a response header, as text. Bytes that are not UTF-8 show as `\xff`.
    pub fn response_header(&self, name: &str) -> Vec<String> {
        self.end.response.as_ref().map(|response| values(response, name)).unwrap_or_default()
    }

    /// The response's body.
    pub fn body(&self) -> &[u8] {
        self.end.response.as_ref().map_or(&[], |response| &response.body)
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

fn values(message: &Message, name: &str) -> Vec<String> {
    let text = |value: &[u8]| {
        let chunks = value.utf8_chunks();
        chunks.map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())).collect()
    };
    let lines = message.headers.iter().filter(|line| line.0.eq_ignore_ascii_case(name));
    lines.map(|line| text(&line.1)).collect()
}
