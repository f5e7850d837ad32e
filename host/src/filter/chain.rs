//! A route's filters, and the order in which their hooks run.

use std::sync::{Arc, LazyLock};

use http::HeaderName;
use tokio::sync::watch;

use super::{
    contract::{Hook, Phases},
    declaration::{Declaration, Property},
    instance::Settings,
    plugin::{Outcome, Plugin},
    subject,
};
use crate::{
    exchange::{Exchange, Failure, FailureKind, SharedExchange, Stay},
    observe::trace::Scope,
    router::Conditions,
};

/// Each exchange whose `end` hooks are still running holds a receiver.
static ENDING: LazyLock<watch::Sender<()>> = LazyLock::new(|| watch::Sender::new(()));

pub async fn ends_finished() {
    ENDING.closed().await;
}

#[derive(Clone)]
pub struct Filter {
    pub plugin: Arc<Plugin>,
    pub settings: Arc<Settings>,
    pub declaration: Arc<Declaration>,
    pub when: Option<Arc<Conditions>>,
}

impl Filter {
    /// On a route where it runs.
    fn reserved_headers(&self) -> &[HeaderName] {
        match self.declaration.is(Property::ReservesWhereSkipped) {
            true => &[],
            false => &self.declaration.reserved_headers,
        }
    }

    fn is(&self, (plugin, settings): &(Arc<str>, u32)) -> bool {
        self.plugin.name == *plugin && self.settings.number == *settings
    }

    /// Whether it has neither this hook nor a `when` to be judged.
    fn sits_out(&self, hook: Hook) -> bool {
        self.when.is_none() && !self.declaration.phases.contains(hook.phase())
    }
}

pub struct Chain {
    filters: Vec<Filter>,
    /// What any of the filters wants.
    phases: Phases,
    /// The reserved headers of the default filters that the route skips.
    also_reserved: Vec<HeaderName>,
}

impl Chain {
    pub(super) fn new(filters: Vec<Filter>, also_reserved: Vec<HeaderName>) -> Self {
        let phases =
            filters.iter().fold(Phases::empty(), |all, filter| all | filter.declaration.phases);
        Self { filters, phases, also_reserved }
    }

    /// Whether a filter could reply or choose an upstream.
    pub fn can_answer(&self) -> bool {
        self.phases.intersects(Phases::PRE | Phases::ROUTE)
    }

    pub fn reserved_headers(&self) -> Vec<HeaderName> {
        let own = self.filters.iter().flat_map(Filter::reserved_headers);
        own.chain(&self.also_reserved).cloned().collect()
    }

    /// The headers that hold nothing of the client's once this exchange has passed the route.
    pub fn cleared_headers(&self, exchange: &Exchange) -> Vec<HeaderName> {
        let taking_part = self.taking_part(exchange);
        let overwritten = taking_part.flat_map(|filter| &filter.declaration.reserved_headers);
        overwritten.cloned().chain(self.reserved_headers()).collect()
    }

    fn taking_part(&self, exchange: &Exchange) -> impl Iterator<Item = &Filter> {
        let takes_part =
            |(index, _): &(usize, _)| exchange.verdicts.get(*index) != Some(&Some(false));
        self.filters.iter().enumerate().filter(takes_part).map(|(_, filter)| filter)
    }

    /// The filters that have passed this exchange, and that a reroute must not run again.
    pub fn done(&self, exchange: &Exchange) -> impl Iterator<Item = (Arc<str>, u32)> {
        let once = |filter: &&Filter| filter.declaration.is(Property::OncePerExchange);
        self.taking_part(exchange)
            .filter(once)
            .map(|it| (it.plugin.name.clone(), it.settings.number))
    }

    /// Leaves out of a rerouted exchange the filters that are done with it. Returns the reserved
    /// headers that stay: those that an earlier route's filters set, and no filter here will.
    pub fn take_over(&self, exchange: &mut Exchange) -> Vec<HeaderName> {
        let Some(rerouted) = &exchange.rerouted else { return Vec::new() };
        let mut kept = rerouted.reserved.clone();
        for filter in &self.filters {
            let is_done = rerouted.done.iter().any(|done| filter.is(done));
            exchange.verdicts.push(is_done.then_some(false));
            kept.retain(|name| is_done || !filter.reserved_headers().contains(name));
        }
        kept
    }

    /// Each filter's hooks, and its `when`.
    pub fn outline(&self) -> impl Iterator<Item = (Vec<&'static str>, Option<&Conditions>)> {
        let hooks = [Hook::Pre, Hook::Route, Hook::Error, Hook::Post, Hook::End];
        self.filters.iter().map(move |filter| {
            let wanted =
                hooks.iter().filter(|hook| filter.declaration.phases.contains(hook.phase()));
            (wanted.map(|hook| hook.name()).collect(), filter.when.as_deref())
        })
    }

    pub fn wants_end(&self) -> bool {
        self.phases.contains(Phases::END)
    }

    /// Runs the `end` hooks in a task of their own, since the exchange's may be gone. Those of
    /// the routes that it was handed to come first.
    pub fn end(
        own: Option<Arc<Self>>,
        visited: Vec<(Arc<Self>, Stay)>,
        exchange: SharedExchange,
        trace: Option<Box<Scope>>,
    ) {
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        let running = ENDING.subscribe();
        runtime.spawn(async move {
            for (chain, mut stay) in visited {
                exchange.lock().swap_stay(&mut stay);
                chain.on(&exchange, trace.as_deref()).end().await;
                exchange.lock().swap_stay(&mut stay);
            }
            if let Some(chain) = own {
                chain.on(&exchange, trace.as_deref()).end().await;
            }
            drop(running);
        });
    }

    pub fn on<'a>(&'a self, exchange: &'a SharedExchange, trace: Option<&'a Scope>) -> Run<'a> {
        Run { chain: self, exchange, trace }
    }
}

/// A chain at work on one exchange.
pub struct Run<'a> {
    chain: &'a Chain,
    exchange: &'a SharedExchange,
    trace: Option<&'a Scope>,
}

impl Run<'_> {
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
        let mut remaining = if self.wants(Hook::Post) { self.chain.filters.len() } else { 0 };
        while let Some(index) = remaining.checked_sub(1) {
            remaining = index;
            if let Err(failure) = self.call(index, Hook::Post).await {
                self.exchange.lock().fail(failure);
                Box::pin(self.error()).await;
                self.exclude(index);
                remaining = self.chain.filters.len();
            }
        }
    }

    async fn end(&self) {
        for index in (0..self.chain.filters.len()).rev() {
            // The plugin has reported a failure, and there is nobody left to answer.
            let _ = self.call(index, Hook::End).await;
        }
    }

    fn wants(&self, hook: Hook) -> bool {
        self.chain.phases.contains(hook.phase())
    }

    async fn forwards(&self, hook: Hook, is_over: impl Fn(&Exchange) -> bool) {
        for (index, filter) in self.chain.filters.iter().enumerate() {
            if filter.sits_out(hook) {
                continue;
            }
            if is_over(&self.exchange.lock()) {
                break;
            }
            if let Err(failure) = self.call(index, hook).await {
                self.exchange.lock().fail(failure);
            }
        }
    }

    async fn call(&self, index: usize, hook: Hook) -> Result<(), Failure> {
        let filter = &self.chain.filters[index];
        if filter.sits_out(hook)
            || !self.takes_part(index, filter)?
            || !filter.declaration.phases.contains(hook.phase())
        {
            return Ok(());
        }
        let outcome = match self.trace.filter(|trace| trace.is_sampled()) {
            Some(trace) => Box::pin(self.run_traced(filter, hook, trace)).await,
            None if filter.plugin.replay(hook, &filter.settings, self.exchange) => return Ok(()),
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
        if plugin.replay(hook, &filter.settings, self.exchange) {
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

    fn takes_part(&self, index: usize, filter: &Filter) -> Result<bool, Failure> {
        let mut exchange = self.exchange.lock();
        if let Some(Some(verdict)) = exchange.verdicts.get(index) {
            return Ok(*verdict);
        }
        let Some(when) = &filter.when else { return Ok(true) };
        // Both paths are tried, so that an earlier rewrite cannot switch a guard off.
        let routed = exchange.rerouted.as_ref().map_or(&exchange.arrival.target, |it| &it.target);
        let (sent, current) = (routed.path(), exchange.request.target.path());
        let holds = |path| when.hold(&subject(&exchange, path));
        let mut verdict = holds(sent);
        if verdict != Ok(true) && current != sent {
            verdict = match holds(current) {
                Ok(false) => verdict,
                other => other,
            };
        }
        self.record(&mut exchange, index, verdict == Ok(true));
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
