//! A route's filters.

mod run;

use std::sync::{Arc, LazyLock};

use http::HeaderName;
use tokio::sync::watch;

use super::{
    contract::{Hook, Phases},
    declaration::{Declaration, Property},
    instance::Settings,
    plugin::Plugin,
};
use crate::{
    exchange::{Exchange, SharedExchange, Stay},
    observe::trace::Scope,
    router::Conditions,
};
use run::Run;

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
    has_when: bool,
    /// The reserved headers of the default filters that the route skips.
    also_reserved: Vec<HeaderName>,
}

impl Chain {
    pub(super) fn new(filters: Vec<Filter>, also_reserved: Vec<HeaderName>) -> Self {
        let phases =
            filters.iter().fold(Phases::empty(), |all, filter| all | filter.declaration.phases);
        let has_when = filters.iter().any(|filter| filter.when.is_some());
        Self { filters, phases, has_when, also_reserved }
    }

    /// Whether a filter could reply or choose an upstream.
    pub fn can_answer(&self) -> bool {
        self.phases.intersects(Phases::PRE | Phases::ROUTE)
    }

    pub fn reserved_headers(&self) -> Vec<HeaderName> {
        let own = self.filters.iter().flat_map(Filter::reserved_headers);
        own.chain(&self.also_reserved).cloned().collect()
    }

    /// Whether it reserves such a header, or has a `when` on one.
    pub fn names_header(&self, wanted: fn(&HeaderName) -> bool) -> bool {
        let mut whens = self.filters.iter().filter_map(|filter| filter.when.as_ref());
        whens.any(|when| when.read_header(wanted)) || self.reserved_headers().iter().any(wanted)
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
