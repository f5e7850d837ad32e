//! A loaded plugin: running its hooks, and what happens when one goes wrong.

use std::sync::Arc;

use super::{
    contract::{ATTRIBUTES, ConnectionEvent, Hook},
    declaration::Declaration,
    fault::{Cause, Fault},
    guest::Call,
    instance::Settings,
    program::{Borrowed, Program},
    remember::Remembered,
    successor,
    transform::{self, Pipe},
    undo::Undo,
};
use crate::{
    config::{self, Isolation, OnFailure},
    exchange::{Codings, Exchange, Failure, FailureKind, SharedExchange, Side, headers},
    observe::{Throttle, plugins::Incident},
};

pub struct Plugin {
    pub name: Arc<str>,
    pub program: Program,
    /// Whether its code imports `attributes.set`.
    pub sets_attributes: bool,
    on_failure: OnFailure,
    faults: Throttle,
    remembered: Option<Remembered>,
}

pub enum Outcome {
    Done,
    /// The hook failed and its edits are undone.
    Skipped,
    Failed(Failure),
}

impl Plugin {
    pub fn new(program: Program, config: &config::Plugin, workers: usize) -> Self {
        let remembers = config.remember && config.isolation == Isolation::Shared;
        Self {
            name: program.grants.log.plugin.clone(),
            sets_attributes: program.imports(ATTRIBUTES, "set"),
            program,
            on_failure: config.on_failure,
            faults: Throttle::new(),
            remembered: remembers.then(|| Remembered::new(workers, config.audits_remembering)),
        }
    }

    /// Proves that the plugin fits the contract and starts within its limits.
    pub async fn start(&self) -> Result<(), Fault> {
        self.program.borrow().await?.instance(&self.program).await.map(drop)
    }

    pub async fn declare(&self, settings: &Arc<Settings>) -> Result<Declaration, Fault> {
        self.program.borrow().await?.configure(&self.program, settings).await
    }

    /// Does what the hook did for an exchange like this one. Returns false if it has to run.
    pub fn replay(&self, hook: Hook, settings: &Settings, exchange: &mut Exchange) -> bool {
        let remembered = self.remembered.as_ref();
        remembered.is_some_and(|it| it.replay(hook, settings, exchange, &self.program.grants))
    }

    pub async fn run(
        self: &Arc<Self>,
        hook: Hook,
        settings: &Arc<Settings>,
        exchange: &SharedExchange,
    ) -> Outcome {
        let (fault, call) = match self.try_run(hook, settings, exchange).await {
            Ok(outcome) => return outcome,
            Err(failed) => *failed,
        };
        let (body_failure, undo) = call.map_or((None, None), |call| (call.body_failure, call.undo));
        if let Some(failure) = blame_body(&fault, body_failure) {
            return Outcome::Failed(failure);
        }
        let failure = self.report(hook, &fault, exchange);
        if self.on_failure == OnFailure::Reject {
            return Outcome::Failed(failure);
        }
        if let Some(undo) = undo {
            undo.apply(&mut exchange.lock());
        }
        Outcome::Skipped
    }

    async fn try_run(
        self: &Arc<Self>,
        hook: Hook,
        settings: &Arc<Settings>,
        exchange: &SharedExchange,
    ) -> Result<Outcome, Box<(Fault, Option<Call>)>> {
        let before_call = |fault| Box::new((fault, None));
        let mut borrowed = self.program.borrow().await.map_err(before_call)?;
        let instance = borrowed.configured(&self.program, settings).await.map_err(before_call)?;
        let mut call = Call::new(hook, settings.number, exchange.clone());
        if self.on_failure == OnFailure::Skip {
            call.undo = Some(Box::new(Undo::begin(&exchange.lock())));
        }
        let (remembered, grants) = (self.remembered.as_ref(), &*self.program.grants);
        let expected = remembered.and_then(|it| it.before(&mut call, settings, grants));
        let (verdict, mut call) = instance.call(&self.program, call).await;
        successor::prepare(self, instance);
        if let Err(fault) = verdict {
            return Err(Box::new((fault, call)));
        }
        if let (Some(remembered), Some(call)) = (remembered, &mut call) {
            remembered.after(call, expected, settings, grants);
        }
        let attached = match call.and_then(|call| call.transform) {
            Some(side) => self.attach_transform(borrowed, settings.number, side, exchange),
            None => Ok(()),
        };
        Ok(attached.map_or_else(Outcome::Failed, |()| Outcome::Done))
    }

    pub async fn tell(&self, settings: &Arc<Settings>, event: ConnectionEvent) {
        let told = async {
            let mut borrowed = self.program.borrow().await?;
            borrowed
                .configured(&self.program, settings)
                .await?
                .tell(&self.program, settings.number, event)
                .await
        };
        if let Err(fault) = told.await {
            self.log("on-connection", &fault, None);
        }
    }

    pub fn note_lag(&self, upstream: &str, dropped: u64) {
        if self.faults.admit(&self.name) {
            tracing::warn!(
                plugin = &*self.name,
                upstream,
                dropped,
                "fell behind on connection events"
            );
        }
    }

    /// The instance stays with the body, so that a response never starts without one.
    fn attach_transform(
        self: &Arc<Self>,
        borrowed: Borrowed,
        filter: u32,
        side: Side,
        shared: &SharedExchange,
    ) -> Result<(), Failure> {
        let mut exchange = shared.lock();
        exchange.keeps_response = true;
        let Some((headers, body)) = exchange.message(side) else { return Ok(()) };
        if side == Side::Request && http_body::Body::is_end_stream(body) {
            return Ok(());
        }
        let plain = Codings::of(headers, side)?
            .decode(body.take(), self.program.grants.max_body_buffer.bytes());
        headers::forget_body(headers);
        *body = transform::through(plain, side, |pipe| {
            self.clone().transform(borrowed, filter, pipe, shared.clone())
        });
        Ok(())
    }

    async fn transform(
        self: Arc<Self>,
        mut borrowed: Borrowed,
        filter: u32,
        pipe: Pipe,
        exchange: SharedExchange,
    ) -> Result<Pipe, Failure> {
        let hook = Hook::Transform(pipe.side);
        let call = Call { pipe: Some(Box::new(pipe)), ..Call::new(hook, filter, exchange.clone()) };
        let (verdict, call) = match borrowed.instance(&self.program).await {
            Ok(instance) => instance.call(&self.program, call).await,
            Err(fault) => (Err(fault), None),
        };
        let (pipe, body_failure) = call.map_or((None, None), |call| (call.pipe, call.body_failure));
        let lost = || Fault::new(Cause::Trap, "the body was lost");
        verdict.and_then(|()| pipe.map(|pipe| *pipe).ok_or_else(lost)).map_err(|fault| {
            blame_body(&fault, body_failure).unwrap_or_else(|| self.report(hook, &fault, &exchange))
        })
    }

    /// Returns the fault's message, without secrets.
    fn log(&self, hook: &'static str, fault: &Fault, route: Option<&str>) -> String {
        let message = self.program.grants.log.config.redact(&fault.message);
        let (plugin, backtrace) = (&*self.name, fault.backtrace.as_deref());
        self.program.scheduler.tally.count_failure(Incident {
            time: std::time::SystemTime::now(),
            cause: fault.cause.name(),
            hook,
            route: route.map(str::to_owned),
            message: message.clone(),
        });
        if self.faults.admit(plugin) {
            tracing::error!(plugin, route, hook, backtrace, "filter failed: {message}");
        }
        message
    }

    fn report(&self, hook: Hook, fault: &Fault, exchange: &SharedExchange) -> Failure {
        let (plugin, hook) = (&*self.name, hook.name());
        let route = exchange.lock().route.clone();
        let message = self.log(hook, fault, route.as_deref());
        let kind = if fault.cause == Cause::Busy {
            FailureKind::FilterBusy
        } else {
            FailureKind::FilterFailed
        };
        kind.because(format_args!("plugin `{plugin}` failed in `{hook}`: {message}"))
    }
}

/// A hook that gives up on a body, or runs out of time waiting for one, is not at fault.
fn blame_body(fault: &Fault, body_failure: Option<Failure>) -> Option<Failure> {
    body_failure.filter(|_| matches!(fault.cause, Cause::Error | Cause::Timeout))
}
