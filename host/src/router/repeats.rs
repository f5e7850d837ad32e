//! The ways in which servers may read a request that gives one name several values.
//!
//! Some take the first, some the last, and some act on each. A reading keeps one value of each
//! name. Values that no condition tells apart make one reading, so a long list of ids is cheap.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    rc::Rc,
};

use super::{fields::Source, version::Place};

const MAX_READINGS: usize = 64;
/// The most bytes of values that are tested over all readings.
const BUDGET: usize = 1 << 20;
/// What testing a value costs besides its length.
const VALUE_COST: usize = 16;

const DISAGREE: &str = "the request's repeated or overriding values disagree about a filter";
const TOO_MANY: &str = "the request's repeated values can be read in too many ways";

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Name {
    Method,
    Field(Source, Box<[u8]>),
    /// With the path, if one of its segments is among the places.
    Version(Vec<Place>, Option<String>),
}

/// `None` for a server that does not see the name at all.
pub(super) type Value = Option<Rc<[u8]>>;

/// The values that each name may still have.
type Values = HashMap<Name, Rc<[Value]>>;

/// Finds the readings as conditions ask: where the values disagree about one, the reading in
/// hand keeps those that fit, and the others are put by as a further reading.
#[derive(Default)]
pub(super) struct Search {
    sent: RefCell<Values>,
    current: RefCell<Values>,
    pending: RefCell<Vec<Values>>,
    further_readings: Cell<usize>,
    spent: Cell<usize>,
}

impl Search {
    /// Runs `evades` once for each reading, and refuses the request if it holds for any.
    pub fn check(&self, mut evades: impl FnMut() -> bool) -> Result<(), &'static str> {
        let mut next = Some(Values::new());
        while let Some(reading) = next {
            self.current.replace(reading);
            let has_evaded = evades();
            if self.is_exhausted() {
                return Err(TOO_MANY);
            }
            if has_evaded {
                return Err(DISAGREE);
            }
            next = self.pending.borrow_mut().pop();
        }
        Ok(())
    }

    /// Whether the value of `name` in the reading in hand is accepted.
    pub fn fits(
        &self,
        name: Name,
        sent: impl FnOnce() -> Vec<Value>,
        accepts: impl Fn(Option<&[u8]>) -> bool,
    ) -> bool {
        if self.is_exhausted() {
            return false;
        }
        let mut current = self.current.borrow_mut();
        let values = current.get(&name).cloned().unwrap_or_else(|| {
            self.sent.borrow_mut().entry(name.clone()).or_insert_with(|| sent().into()).clone()
        });
        let cost = |value: &Value| VALUE_COST + value.as_deref().map_or(0, <[u8]>::len);
        self.spent.set(self.spent.get() + values.iter().map(cost).sum::<usize>());
        let (fitting, others): (Vec<_>, Vec<_>) =
            values.iter().cloned().partition(|value| accepts(value.as_deref()));
        if fitting.is_empty() || others.is_empty() {
            return others.is_empty();
        }
        let mut further = current.clone();
        further.insert(name.clone(), others.into());
        self.pending.borrow_mut().push(further);
        self.further_readings.set(self.further_readings.get() + 1);
        current.insert(name, fitting.into());
        true
    }

    fn is_exhausted(&self) -> bool {
        self.further_readings.get() >= MAX_READINGS || self.spent.get() > BUDGET
    }
}
