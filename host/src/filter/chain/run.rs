//! The order in which a chain's hooks run on one exchange.

use super::{Chain, Filter};
use crate::{
    exchange::{Exchange, Failure, FailureKind, SharedExchange},
    filter::{contract::Hook, plugin::Outcome, subject},
    observe::trace::Scope,
};

/// A chain at work on one exchange.
pub struct Run<'a> {
    pub(super) chain: &'a Chain,
    pub(super) exchange: &'a SharedExchange,
    pub(super) trace: Option<&'a Scope>,
}

#[derive(PartialEq)]
enum Begun {
    Done,
    MustRun,
}

impl Run<'_> {
    /// Whether `pre` or `route` has anything to do.
    pub fn precede(&self) -> bool {
        self.chain.has_when || self.chain.can_answer()
    }

    /// Whether `post` has.
    pub fn follow(&self) -> bool {
        self.wants(Hook::Post)
    }

    /// Every filter gets its turn here, with or without a hook, so that `when` is judged
    /// in list order.
    pub async fn pre(&self) {
        self.forwards(Hook::Pre, Exchange::is_settled).await;
    }

    pub async fn route(&self) {
        if self.wants(Hook::Route) {
            let chosen_before = self.exchange.lock().upstream.clone();
            self.forwards(Hook::Route, |exchange| {
                exchange.is_settled() || exchange.upstream != chosen_before
            })
            .await;
        }
    }

    /// Leaves a response for a failure that has none.
    pub async fn error(&self) {
        if self.wants(Hook::Error) {
            for index in 0..self.chain.filters.len() {
                if self.exchange.lock().response.is_some() {
                    break;
                }
                // The first failure is the one to answer, but not with half a reply.
                if self.call(index, Hook::Error).await.is_err() {
                    self.exchange.lock().drop_response();
                }
            }
        }
        self.exchange.lock().answer_failure();
    }

    /// If a hook fails, the answer to that failure passes all the other filters again, so
    /// that it too gets its CORS and security headers.
    pub async fn post(&self) {
        let mut remaining = self.chain.filters.len();
        while let Some(index) = remaining.checked_sub(1) {
            remaining = index;
            if self.chain.filters[index].sits_out(Hook::Post) {
                continue;
            }
            let begun = self.begin(index, Hook::Post, &mut self.exchange.lock());
            let outcome = match begun {
                Ok(Begun::Done) => continue,
                Ok(Begun::MustRun) => self.run(index, Hook::Post).await,
                Err(failure) => Err(failure),
            };
            if let Err(failure) = outcome {
                self.exchange.lock().fail(failure);
                Box::pin(self.error()).await;
                self.exclude(index);
                remaining = self.chain.filters.len();
            }
        }
    }

    pub(super) async fn end(&self) {
        for index in (0..self.chain.filters.len()).rev() {
            // The plugin has reported a failure, and there is nobody left to answer.
            let _ = self.call(index, Hook::End).await;
        }
    }

    fn wants(&self, hook: Hook) -> bool {
        self.chain.phases.contains(hook.phase())
    }

    async fn forwards(&self, hook: Hook, is_over: impl Fn(&Exchange) -> bool) {
        let mut next = 0;
        while let Some(index) = self.replay_forwards(next, hook, &is_over) {
            if let Err(failure) = self.run(index, hook).await {
                self.exchange.lock().fail(failure);
            }
            next = index + 1;
        }
    }

    /// Goes on as far as the next hook that has to run, and returns its place.
    fn replay_forwards(
        &self,
        start: usize,
        hook: Hook,
        is_over: &impl Fn(&Exchange) -> bool,
    ) -> Option<usize> {
        let mut exchange = self.exchange.lock();
        for (index, filter) in self.chain.filters.iter().enumerate().skip(start) {
            if filter.sits_out(hook) {
                continue;
            }
            if is_over(&exchange) {
                break;
            }
            match self.begin(index, hook, &mut exchange) {
                Ok(Begun::Done) => {}
                Ok(Begun::MustRun) => return Some(index),
                Err(failure) => exchange.fail(failure),
            }
        }
        None
    }

    async fn call(&self, index: usize, hook: Hook) -> Result<(), Failure> {
        if self.chain.filters[index].sits_out(hook) {
            return Ok(());
        }
        let begun = self.begin(index, hook, &mut self.exchange.lock())?;
        if begun == Begun::MustRun { self.run(index, hook).await } else { Ok(()) }
    }

    /// The part of a call that needs no instance.
    fn begin(&self, index: usize, hook: Hook, exchange: &mut Exchange) -> Result<Begun, Failure> {
        let filter = &self.chain.filters[index];
        let is_done = !self.takes_part(index, filter, exchange)?
            || !filter.declaration.phases.contains(hook.phase())
            || (self.sampled().is_none() && filter.plugin.replay(hook, &filter.settings, exchange));
        Ok(if is_done { Begun::Done } else { Begun::MustRun })
    }

    fn sampled(&self) -> Option<&Scope> {
        self.trace.filter(|trace| trace.is_sampled())
    }

    async fn run(&self, index: usize, hook: Hook) -> Result<(), Failure> {
        let filter = &self.chain.filters[index];
        let outcome = match self.sampled() {
            Some(trace) => Box::pin(self.run_traced(filter, hook, trace)).await,
            None => filter.plugin.run(hook, &filter.settings, self.exchange).await,
        };
        match outcome {
            Outcome::Done => {}
            Outcome::Skipped => self.exclude(index),
            Outcome::Failed(failure) => return Err(failure),
        }
        Ok(())
    }

    async fn run_traced(&self, filter: &Filter, hook: Hook, trace: &Scope) -> Outcome {
        let plugin = &filter.plugin;
        let mut span = trace.step(format!("{} {}", plugin.name, hook.name()));
        span.set_text("witgate.plugin", &plugin.name);
        span.set_text("witgate.hook", hook.name());
        if plugin.replay(hook, &filter.settings, &mut self.exchange.lock()) {
            return Outcome::Done;
        }
        let outer = self.exchange.lock().trace.replace(Box::new(span.scope().clone()));
        let outcome = plugin.run(hook, &filter.settings, self.exchange).await;
        self.exchange.lock().trace = outer;
        match &outcome {
            Outcome::Done => {}
            Outcome::Skipped => span.fail("filter_skipped", "the hook failed, and was skipped"),
            Outcome::Failed(failure) => span.fail(failure.kind.name(), &failure.message),
        }
        outcome
    }

    fn takes_part(
        &self,
        index: usize,
        filter: &Filter,
        exchange: &mut Exchange,
    ) -> Result<bool, Failure> {
        if let Some(Some(verdict)) = exchange.verdicts.get(index) {
            return Ok(*verdict);
        }
        let Some(when) = &filter.when else { return Ok(true) };
        // Both paths are tried, so that an earlier rewrite cannot switch a guard off.
        let routed = exchange.rerouted.as_ref().map_or(&exchange.arrival.target, |it| &it.target);
        let (sent, current) = (routed.path(), exchange.request.target.path());
        let holds = |path| {
            when.hold_for(&subject(exchange, path), exchange.arrival.connection.certificate())
        };
        let mut verdict = holds(sent);
        if verdict != Ok(true) && current != sent {
            verdict = match holds(current) {
                Ok(false) => verdict,
                other => other,
            };
        }
        self.record(exchange, index, verdict == Ok(true));
        match verdict {
            Err(reason) if !exchange.is_settled() => Err(FailureKind::BadRequest.because(reason)),
            // A request that goes no further gets round nothing.
            _ => Ok(verdict == Ok(true)),
        }
    }

    fn exclude(&self, index: usize) {
        self.record(&mut self.exchange.lock(), index, false);
    }

    fn record(&self, exchange: &mut Exchange, index: usize, verdict: bool) {
        exchange.verdicts.resize(self.chain.filters.len(), None);
        exchange.verdicts[index] = Some(verdict);
    }
}
