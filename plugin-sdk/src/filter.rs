use serde::de::DeserializeOwned;

use crate::{Error, Reply, Request, Response, Result, host};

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

/// One of the hooks of [`Filter`].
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
}

/// What a filter declares about itself in [`Filter::setup`].
#[derive(Debug)]
pub struct Setup {
    pub(crate) phases: Vec<Phase>,
}

impl Setup {
    /// Keeps the gateway out of a hook that has nothing to do with these settings.
    pub fn skip(&mut self, phase: Phase) {
        self.phases.retain(|wanted| *wanted != phase);
    }

    /// Declares a request header that only this filter may vouch for. On the filter's routes
    /// the gateway removes the client's value before any hook runs, even if `when` skips it.
    pub fn reserve_header(&mut self, name: &str) -> Result<()> {
        host::setup::reserve_header(name).map_err(Error::refused)
    }

    /// Declares an upstream that the filter will use, so that a missing `allow_upstreams`
    /// grant is found when the config is loaded.
    pub fn require_upstream(&mut self, name: &str) -> Result<()> {
        host::setup::require_upstream(name).map_err(Error::refused)
    }
}
