//! Unit-test a filter with plain `cargo test`, against an in-memory gateway that keeps the
//! contract's rules. There are no CPU or memory limits here, and a panic is the test's own.
//!
//! The crate's front page has an example.

mod exchange;
mod outcome;

use std::mem;

pub use exchange::Exchange;
pub use outcome::Outcome;

use crate::host::state::{self, Message, State};
use crate::{Failure, Filter, Phase, Result, runtime};

/// A route whose only filter is `F`.
#[derive(Debug)]
pub struct Harness<F> {
    filter: F,
    phases: Vec<Phase>,
    allowed_upstreams: Vec<String>,
    reserved_headers: Vec<String>,
}

impl<F: Filter> Harness<F> {
    /// Loads the filter from its settings, as JSON. An error is what `witgate check` would show.
    pub fn new(settings: &str) -> Result<Self> {
        Self::with_upstreams(settings, &[])
    }

    /// As [`new`](Self::new), for a plugin with these `allow_upstreams`.
    pub fn with_upstreams(settings: &str, upstreams: &[&str]) -> Result<Self> {
        let allowed_upstreams = upstreams.iter().map(|&name| name.into()).collect();
        state::with(|state| *state = State { allowed_upstreams, ..State::default() });
        let (filter, phases) = runtime::load(settings)?;
        let State { allowed_upstreams, reserved_headers, .. } = state::with(mem::take);
        Ok(Self { filter, phases, allowed_upstreams, reserved_headers })
    }

    /// Whether the filter's `setup` asked to skip this phase.
    pub fn skips(&self, phase: Phase) -> bool {
        !self.phases.contains(&phase)
    }

    /// Takes an exchange through every phase.
    pub fn run(&self, exchange: Exchange) -> Outcome {
        let Exchange { mut start, upstream_answer, upstream_failure } = exchange;
        start.allowed_upstreams.clone_from(&self.allowed_upstreams);
        start.request.headers.retain(|(name, _)| !self.is_reserved(name));
        state::with(|state| *state = start);

        let mut forwarded = false;
        let answered = self.before_upstream().and_then(|()| {
            forwarded = !has_response();
            if forwarded {
                upstream_failure.map_or(Ok(()), Err)?;
                state::with(|state| state.response = Some(upstream_answer));
            }
            Ok(())
        });
        // A `post` hook that has failed is not run again on the answer to its own failure.
        if let Err(failure) = answered.or_else(|failure| self.recover(failure)) {
            answer(failure);
        }
        if let Err(failure) = self.hook(Phase::Post).or_else(|failure| self.recover(failure)) {
            answer(failure);
        }
        Outcome { end: state::with(mem::take), forwarded }
    }

    fn is_reserved(&self, name: &str) -> bool {
        let name = name.replace('_', "-");
        self.reserved_headers.iter().any(|reserved| reserved.replace('_', "-") == name)
    }

    fn before_upstream(&self) -> Result<(), Failure> {
        self.hook(Phase::Pre)?;
        if has_response() { Ok(()) } else { self.hook(Phase::Route) }
    }

    /// Lets the `error` hook reply, and hands the failure back if it does not.
    fn recover(&self, failure: Failure) -> Result<(), Failure> {
        state::with(|state| (state.response, state.failure) = (None, Some(failure.clone())));
        self.hook(Phase::Error)?;
        if has_response() { Ok(()) } else { Err(failure) }
    }

    fn hook(&self, phase: Phase) -> Result<(), Failure> {
        if self.skips(phase) {
            return Ok(());
        }
        state::with(|state| state.phase = Some(phase));
        runtime::run(&self.filter, phase).map_err(|error| Failure {
            kind: "filter_failed".to_owned(),
            status: 500,
            message: error.to_string(),
        })
    }
}

fn has_response() -> bool {
    state::with(|state| state.response.is_some())
}

/// Gives the gateway's own answer to a failure.
fn answer(failure: Failure) {
    state::with(|state| {
        state.response = Some(Message { status: failure.status, ..Message::default() });
        state.failure = Some(failure);
    });
}

#[cfg(test)]
mod tests;
