//! The order of an exchange's hooks, as the gateway keeps it.

use std::mem;

use super::outcome::Course;
use super::{Exchange, Harness};
use crate::host::state::{self, Access, Message, Turn};
use crate::host::{body, chunks};
use crate::{Failure, Filter, Phase, Result, Side, runtime};

impl<F: Filter> Harness<F> {
    pub(super) fn play(&self, exchange: Exchange) -> Course {
        let mut course = Course::default();
        let answered = self.before_upstream().and_then(|()| {
            course.forwarded = !has_response();
            if course.forwarded { self.forward(&exchange) } else { Ok(()) }
        });
        if course.forwarded && exchange.client_leaves {
            let gone = failure("client_gone", 499, "the client left");
            state::with(|state| (state.response, state.failure) = (None, Some(gone)));
        } else {
            self.respond(answered);
            if let Err(failure) = self.transform(Side::Response) {
                course.cut_short = true;
                state::with(|state| state.failure = Some(failure));
            }
        }
        state::with(|state| {
            state.bytes_sent = state.response.as_ref().map_or(0, Message::length) as u64;
        });
        course.end_error = self.hook(Phase::End).err().map(|failure| failure.message);
        course
    }

    fn before_upstream(&self) -> Result<(), Failure> {
        self.hook(Phase::Pre)?;
        if has_response() { Ok(()) } else { self.hook(Phase::Route) }
    }

    fn forward(&self, exchange: &Exchange) -> Result<(), Failure> {
        state::with(|state| state.server_url = Some(exchange.server_url.clone()));
        self.transform(Side::Request)?;
        state::with(|state| state.wait(exchange.upstream_delay));
        exchange.upstream_failure.clone().map_or(Ok(()), Err)?;
        state::with(|state| state.response = Some(exchange.upstream_answer.clone()));
        Ok(())
    }

    fn respond(&self, answered: Result<(), Failure>) {
        if let Err(failure) = answered.or_else(|failure| self.recover(failure)) {
            answer(failure);
        }
        // A `post` hook that has failed is not run again on the answer to its own failure.
        if let Err(failure) = self.hook(Phase::Post).or_else(|failure| self.recover(failure)) {
            answer(failure);
        }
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
        let access = match phase {
            Phase::Pre | Phase::Route => Access::Both,
            Phase::Error | Phase::Post => Access::Response,
            Phase::End => Access::Neither,
        };
        let run = || {
            runtime::run(&self.filter, phase)?;
            state::with(|state| state.remembered.extend(state.turn.remember.map(|it| (phase, it))));
            Ok(())
        };
        if let Some(side) = enter(access, run)? {
            state::with(|state| {
                let has_body = |message: &Message| side == Side::Response || message.length() > 0;
                if let Some(message) = state.message(side).filter(|message| has_body(message)) {
                    body::forget(message);
                    message.awaits_transform = true;
                }
            });
        }
        Ok(())
    }

    fn transform(&self, side: Side) -> Result<(), Failure> {
        if !state::with(|state| state.message(side).is_some_and(|body| body.awaits_transform)) {
            return Ok(());
        }
        chunks::open(side);
        let outcome = enter(Access::Neither, || runtime::transform(&self.filter, side));
        chunks::close(outcome.is_ok());
        outcome.map(drop)
    }
}

/// Runs a hook, and returns the side that it asked to transform.
fn enter(access: Access, hook: impl FnOnce() -> Result<()>) -> Result<Option<Side>, Failure> {
    state::with(|state| state.access = access);
    let outcome = hook();
    let Turn { transform, body_failure, .. } = state::with(|state| mem::take(&mut state.turn));
    // A hook that gives up on a body is not at fault.
    outcome.map(|()| transform).map_err(|error| {
        body_failure.unwrap_or_else(|| failure("filter_failed", 500, &error.to_string()))
    })
}

fn failure(kind: &str, status: u16, message: &str) -> Failure {
    Failure { kind: kind.to_owned(), status, message: message.to_owned() }
}

fn has_response() -> bool {
    state::with(|state| state.response.is_some())
}

/// Gives the gateway's own answer to a failure.
fn answer(failure: Failure) {
    state::with(|state| {
        state.response = Some(Message::reply(failure.status));
        state.failure = Some(failure);
    });
}
