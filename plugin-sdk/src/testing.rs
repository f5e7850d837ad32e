//! Unit-test a filter with plain `cargo test`, against an in-memory gateway that keeps the
//! contract's rules. The store, the clock and the metrics last from one run of a [`Harness`] to the
//! next. Bodies and headers have the gateway's default limits. There is none on CPU time, memory
//! or the store's size, and a panic is the test's own.
//!
//! The crate's front page has an example.

mod exchange;
mod outcome;
mod run;

use std::cell::RefCell;
use std::mem;
use std::time::{Duration, SystemTime};

pub use exchange::Exchange;
pub use outcome::{Outcome, SentCall};

use crate::host::metrics::Kind;
use crate::host::state::{self, Access, Declared, Lasting, State};
use crate::log::owned;
use crate::{ConnectionEvent, Error, Filter, Phase, Property, Result, runtime};

/// A route whose only filter is `F`.
#[derive(Debug)]
pub struct Harness<F> {
    filter: F,
    phases: Vec<Phase>,
    allowed_upstreams: Vec<String>,
    declared: Declared,
    lasting: RefCell<Lasting>,
}

impl<F: Filter> Harness<F> {
    /// Loads the filter from its settings, as JSON. An error is what `witgate check` would show.
    pub fn new(settings: &str) -> Result<Self> {
        Self::with_upstreams(settings, &[])
    }

    /// As [`new`](Self::new), for a plugin with these `allow_upstreams`.
    pub fn with_upstreams(settings: &str, upstreams: &[&str]) -> Result<Self> {
        let allowed_upstreams = upstreams.iter().map(|&name| name.into()).collect();
        Self::load(settings, State { allowed_upstreams, ..State::default() })
    }

    /// As [`new`](Self::new), on a route that captures these names.
    pub fn with_captures(settings: &str, names: &[&str]) -> Result<Self> {
        let captures = names.iter().map(|&name| (name.into(), String::new())).collect();
        Self::load(settings, State { captures, ..State::default() })
    }

    fn load(settings: &str, start: State) -> Result<Self> {
        state::with(|state| *state = start);
        let (filter, phases) = runtime::load(settings)?;
        let State { allowed_upstreams, declared, lasting, .. } = state::with(mem::take);
        Ok(Self { filter, phases, allowed_upstreams, declared, lasting: lasting.into() })
    }

    /// The warnings that the filter gave about its settings.
    pub fn warnings(&self) -> &[String] {
        &self.declared.warnings
    }

    /// Whether the filter's `setup` declared this.
    pub fn declares(&self, property: Property) -> bool {
        self.declared.properties.iter().any(|declared| declared == property.name())
    }

    /// Has others hold this lock, or all permits of this name, from now on.
    pub fn occupy_lock(&self, name: &str) {
        self.lasting.borrow_mut().busy_locks.push(name.to_owned());
    }

    /// Whether the filter's `setup` asked to skip this phase.
    pub fn skips(&self, phase: Phase) -> bool {
        !self.phases.contains(&phase)
    }

    /// Takes an exchange through every phase.
    pub fn run(&self, mut exchange: Exchange) -> Outcome {
        let mut start = mem::take(&mut exchange.start);
        start.allowed_upstreams.clone_from(&self.allowed_upstreams);
        start.request.headers.retain(|(name, _)| !self.is_reserved(name));
        start.request.trailers.retain(|(name, _)| !self.is_reserved(name));
        start.lasting = self.lasting.take();
        state::with(|state| *state = start);
        let course = self.play(exchange);
        let mut end = state::with(mem::take);
        self.lasting.replace(mem::take(&mut end.lasting));
        Outcome::new(end, course)
    }

    /// Gives [`Filter::on_connection`] an event, and returns the lines that it logged. Fails if
    /// the hook does, or if the filter does not watch that upstream.
    pub fn connection_event(
        &self,
        kind: &str,
        upstream: &str,
        subject: &str,
        detail: &str,
    ) -> Result<Vec<String>> {
        if !self.declared.watched_upstreams.iter().any(|watched| watched == upstream) {
            return Err(Error::new(format!("the filter does not watch `{upstream}`")));
        }
        let [kind, upstream, subject, detail] = [kind, upstream, subject, detail].map(Into::into);
        let event = ConnectionEvent { kind, upstream, subject, detail };
        let lasting = self.lasting.take();
        state::with(|state| *state = State { access: Access::Event, lasting, ..State::default() });
        let outcome = runtime::on_connection(&self.filter, &event);
        let State { lasting, logs, .. } = state::with(mem::take);
        self.lasting.replace(lasting);
        outcome.map(|()| logs)
    }

    /// The time that the filter sees. It starts 1,700,000,000 seconds after 1970, and moves only
    /// when the test moves it, the filter sleeps or the upstream is delayed.
    pub fn now(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + self.lasting.borrow().clock
    }

    /// Sets the clock, to 1970 at the earliest.
    pub fn set_time(&self, time: SystemTime) {
        let clock = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        self.lasting.borrow_mut().clock = clock;
    }

    /// Moves the clock on, so that entries expire and buckets fill.
    pub fn advance(&self, time: Duration) {
        self.lasting.borrow_mut().clock += time;
    }

    /// The value that the store holds for a key.
    pub fn stored(&self, key: &str) -> Option<Vec<u8>> {
        let lasting = self.lasting.borrow();
        lasting.store.live(key, lasting.clock).map(|(value, _)| value.clone())
    }

    /// The value of a counter or gauge, by the name and all the labels that the filter gave it.
    pub fn metric(&self, name: &str, labels: &[(&str, &str)]) -> Option<f64> {
        match self.lasting.borrow().metrics.find(name, &owned(labels))? {
            (Kind::Histogram, _) => None,
            (_, values) => values.first().copied(),
        }
    }

    /// Every value that the filter has recorded in a histogram, in order.
    pub fn observations(&self, name: &str, labels: &[(&str, &str)]) -> Vec<f64> {
        match self.lasting.borrow().metrics.find(name, &owned(labels)) {
            Some((Kind::Histogram, values)) => values.to_vec(),
            _ => Vec::new(),
        }
    }

    fn is_reserved(&self, name: &str) -> bool {
        let name = name.replace('_', "-");
        !self.declares(Property::ReservesWhereSkipped)
            && self
                .declared
                .reserved_headers
                .iter()
                .any(|reserved| reserved.replace('_', "-") == name)
    }
}

#[cfg(test)]
mod tests;
