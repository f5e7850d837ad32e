//! HTTP calls of a filter's own, to the upstreams in the plugin's `allow_upstreams`. They use the
//! gateway's pools, and the wait is not CPU time.
//!
//! ```
//! use witgate_sdk::{Result, http::Call, url};
//!
//! fn plan_of(user: &str) -> Result<Option<String>> {
//!     let target = format!("/plans?user={}", url::encode(user));
//!     let answer = Call::get("accounts", &target).header("accept", "text/plain").send()?;
//!     Ok(answer.header("x-plan").filter(|_| answer.status == 200))
//! }
//! ```

use std::time::Duration;

use crate::headers::first_text;
use crate::host::outbound::{self, OutboundRequest};
use crate::period::millis;
use crate::{Error, Result};

/// A request that the filter makes.
#[derive(Clone, Debug)]
#[must_use = "a call is made only by `send`"]
pub struct Call(OutboundRequest);

impl Call {
    /// A call to the upstream of that name. `target` is a percent-encoded path and query.
    pub fn new(upstream: &str, method: &str, target: &str) -> Self {
        Self(OutboundRequest {
            upstream: upstream.into(),
            method: method.into(),
            target: target.into(),
            headers: Vec::new(),
            body: Vec::new(),
            timeout_ms: None,
        })
    }

    /// A GET request.
    pub fn get(upstream: &str, target: &str) -> Self {
        Self::new(upstream, "GET", target)
    }

    /// A POST request.
    pub fn post(upstream: &str, target: &str) -> Self {
        Self::new(upstream, "POST", target)
    }

    /// Adds a header line. `host` overrides the server's own. Framing and hop-by-hop headers are
    /// dropped.
    pub fn header(mut self, name: &str, value: impl Into<Vec<u8>>) -> Self {
        self.0.headers.push((name.to_owned(), value.into()));
        self
    }

    /// Sets the body, of up to the plugin's `max_body_buffer`.
    pub fn body(mut self, content: impl Into<Vec<u8>>) -> Self {
        self.0.body = content.into();
        self
    }

    /// Limits the whole call. Default: 5 seconds. The plugin's `timeout` applies too.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.0.timeout_ms = Some(millis(timeout).try_into().unwrap_or(u32::MAX));
        self
    }

    /// Makes the call and waits for the whole answer. Any status is an answer, and redirects are
    /// not followed.
    ///
    /// It fails with `denied` unless the upstream is granted, `limit` past 32 calls in one hook,
    /// `wrong_phase` in `setup`, or a failure's kind such as `upstream_unreachable`,
    /// `upstream_timeout` or `response_too_large`.
    pub fn send(self) -> Result<Answer> {
        let response = outbound::send(&self.0).map_err(Error::refused)?;
        Ok(Answer { status: response.status, headers: response.headers, body: response.body })
    }
}

/// The response to a [`Call`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The status.
    pub status: u16,
    /// Every header line, as lower-case name and value.
    pub headers: Vec<(String, Vec<u8>)>,
    /// The body, with its `content-encoding` undone.
    pub body: Vec<u8>,
}

impl Answer {
    /// The first value of a header, as text. Bytes that are not UTF-8 become U+FFFD.
    pub fn header(&self, name: &str) -> Option<String> {
        first_text(&self.headers, name)
    }
}
