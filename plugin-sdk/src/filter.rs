use std::time::Duration;

use serde::de::DeserializeOwned;

use crate::headers::lossy_text;
use crate::host::headers::Section;
use crate::{BodyStream, Headers, Reply, Request, Response, Result, Setup};

/// A filter: its settings, and what it does in each phase of an exchange.
///
/// Write only the hooks you need: in an optimised build the gateway does not enter the others.
/// Two hooks of one exchange may run in different instances, so keep what must outlive a hook
/// in [`Request::attributes`].
#[allow(unused_variables)]
pub trait Filter: DeserializeOwned + 'static {
    /// Checks the settings and declares what the filter needs. It runs when the config is
    /// loaded, where an error rejects the config, and again in each new instance.
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        Ok(())
    }

    /// Runs first, in list order, to inspect and edit the request. After a reply, no later
    /// `pre` or `route` hook runs.
    fn pre(&self, request: &mut Request) -> Result<Flow> {
        Ok(Flow::Continue)
    }

    /// Runs after every `pre` hook, in list order, until one replies or calls
    /// [`Request::set_upstream`].
    fn route(&self, request: &mut Request) -> Result<Flow> {
        Ok(Flow::Continue)
    }

    /// Runs when the gateway or a filter has failed, in list order, until one replies. An
    /// upstream's own 5xx is a response, not a failure.
    fn error(&self, request: &Request, failure: &Failure) -> Result<Flow> {
        Ok(Flow::Continue)
    }

    /// Runs on every response, in reverse list order: also on a reply or the answer to a
    /// failure, and even if this filter's `pre` hook was never reached.
    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        Ok(())
    }

    /// Runs when a body starts to flow, if an earlier hook asked with
    /// [`Request::transform_body`] or [`Response::transform_body`]. Whatever it has not read when
    /// it returns passes on unchanged.
    ///
    /// The plugin's `cpu_time` and `timeout` apply to each chunk. If it fails, the body is cut
    /// short with an error, whatever `on_failure` says.
    fn transform(&self, request: &Request, body: &mut BodyStream) -> Result<()> {
        Ok(())
    }

    /// Runs once the exchange is over, in reverse list order, however it ended: also when the
    /// client left or a body broke. Nothing waits for it, and it can change no message.
    fn end(&self, request: &Request, ending: &Ending) -> Result<()> {
        Ok(())
    }

    /// Runs after each event of an upstream named in [`Setup::watch_upstream`], in order. Nothing
    /// waits for it. It may use the store, metrics and the log, and make no call.
    fn on_connection(&self, event: &ConnectionEvent) -> Result<()> {
        Ok(())
    }
}

/// What happens after a hook.
#[derive(Debug)]
#[non_exhaustive]
#[must_use = "a flow takes effect only when the hook returns it"]
pub enum Flow {
    /// The exchange goes on.
    Continue,
    /// The client gets this reply.
    Reply(Reply),
}

impl Flow {
    /// Answers with this status and nothing else. For more, build a [`Reply`].
    pub fn reply(status: u16) -> Self {
        Self::Reply(Reply::new(status))
    }
}

impl From<Reply> for Flow {
    fn from(reply: Reply) -> Self {
        Self::Reply(reply)
    }
}

/// Why an exchange failed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Failure {
    /// A stable name, such as `upstream_timeout` or `filter_failed`. More may come.
    pub kind: String,
    /// The status that the gateway answers with if no hook replies.
    pub status: u16,
    /// The detail, meant for logs: it may name servers and plugins.
    pub message: String,
}

/// How an exchange ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Ending {
    /// The response's status. None if the client left before there was one.
    pub status: Option<u16>,
    /// The latest failure, such as `client_gone`. One in mid-body leaves the status as it was sent.
    pub failure: Option<Failure>,
    /// The bytes of body that the client was sent.
    pub bytes_sent: u64,
    /// The time from the request's headers to the end.
    pub elapsed: Duration,
}

impl Ending {
    /// The first value of a response header, as text. Bytes that are not UTF-8 become U+FFFD.
    pub fn response_header(&self, name: &str) -> Option<String> {
        self.response_headers().get(name).map(lossy_text)
    }

    /// The response's headers, to read. There are none if there was no response.
    pub fn response_headers(&self) -> Headers<'_> {
        Headers::of(Section::Response)
    }
}

/// A step in the life of an upstream's connections.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ConnectionEvent {
    /// `resolve`, `resolved`, `resolve_failed`, `connect`, `connected`, `connect_failed` or
    /// `disconnected`. More may come.
    pub kind: String,
    /// The upstream's name.
    pub upstream: String,
    /// The server, or the name that is being resolved.
    pub subject: String,
    /// The addresses that were found, or the reason for a failure. Otherwise empty.
    pub detail: String,
}

/// One of the hooks of [`Filter`] that run unless they are skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// [`Filter::pre`]
    Pre,
    /// [`Filter::route`]
    Route,
    /// [`Filter::error`]
    Error,
    /// [`Filter::post`]
    Post,
    /// [`Filter::end`]
    End,
}
