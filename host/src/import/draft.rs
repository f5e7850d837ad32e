//! The config that is being written.

mod share;
mod tidy;
mod write;
mod yaml;

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value, json};

use super::{property::Place, report::Loss};
pub use tidy::commute;

#[derive(Default)]
pub struct Draft {
    /// All of the top level but the routes and the default filters.
    sections: Map<String, Value>,
    /// Comments, each above the entry at its keys.
    remarks: Vec<(Vec<String>, String)>,
    pub default_filters: Vec<Value>,
    /// In the order in which they are tried.
    pub routes: Vec<Route>,
    /// Losses for which no request may be served.
    pub holds: Vec<Loss>,
    route_names: HashSet<String>,
    /// How many routes have asked for each name.
    requested_names: HashMap<String, usize>,
}

#[derive(Debug, Clone, Default)]
pub struct Route {
    pub name: String,
    pub place: Place,
    /// Its `match`.
    pub conditions: Map<String, Value>,
    /// Each as the config lists it: `{ PLUGIN: SETTINGS }`, perhaps with `when`.
    pub filters: Vec<Value>,
    /// Its other keys, such as `to` and `retry`.
    pub settings: Map<String, Value>,
    /// With any, it answers 503 and the rest of it is commented out.
    pub losses: Vec<Loss>,
    /// Comments above it.
    pub remarks: Vec<String>,
    /// It stands for a setting, and not for a route of the input.
    pub is_auxiliary: bool,
}

impl Draft {
    /// Sets the entry at these keys, such as `["limits", "max_header_size"]`.
    pub fn set(&mut self, keys: &[&str], value: impl Into<Value>) {
        set(&mut self.sections, keys, value.into());
    }

    pub fn get(&self, keys: &[&str]) -> Option<&Value> {
        let (first, rest) = keys.split_first()?;
        rest.iter().try_fold(self.sections.get(*first)?, |value, key| value.get(key))
    }

    /// Puts a comment above a section, or above an entry of one.
    pub fn remark(&mut self, keys: &[&str], comment: impl Into<String>) {
        let remark = (keys.iter().map(|key| (*key).to_owned()).collect(), comment.into());
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }

    /// For a loss that may have guarded any route.
    pub fn hold_all(&mut self, loss: Loss) {
        if !self.holds.contains(&loss) {
            self.holds.push(loss);
        }
    }

    /// A route with this name, or with a number after it if that is taken.
    pub fn new_route(&mut self, name: &str, place: &Place) -> Route {
        let count = self.requested_names.entry(name.into()).or_default();
        *count += 1;
        let mut names =
            (*count..).map(|it| if it == 1 { name.into() } else { format!("{name}-{it}") });
        let name = names.find(|name| self.route_names.insert(name.clone())).unwrap_or_default();
        Route { name, place: place.clone(), ..Route::default() }
    }

    /// Every value in it.
    pub fn outline(&self) -> Value {
        let route = |it: &Route| json!([it.name, it.conditions, it.filters, it.settings]);
        json!([
            self.sections,
            self.default_filters,
            self.routes.iter().map(route).collect::<Value>()
        ])
    }
}

impl Route {
    pub fn add_filter(&mut self, plugin: &str, settings: Value) {
        self.filters.push(json!({ plugin: settings }));
    }

    /// Sets the entry at these keys, such as `["timeouts", "response"]`.
    pub fn set(&mut self, keys: &[&str], value: impl Into<Value>) {
        set(&mut self.settings, keys, value.into());
    }

    /// The value, or else holds the route back for its loss.
    pub fn keep<T>(&mut self, outcome: Result<T, Loss>) -> Option<T> {
        outcome.map_err(|loss| self.losses.push(loss)).ok()
    }
}

fn set(map: &mut Map<String, Value>, keys: &[&str], value: Value) {
    match keys {
        [] => {}
        [last] => drop(map.insert((*last).to_owned(), value)),
        [first, rest @ ..] => {
            let entry = map.entry(*first).or_insert(Value::Null);
            let mut inner = entry.as_object_mut().map(std::mem::take).unwrap_or_default();
            set(&mut inner, rest, value);
            *entry = inner.into();
        }
    }
}

/// One value by itself, and more as a list.
pub fn one_or_list<T: Into<Value>>(values: impl IntoIterator<Item = T>) -> Value {
    match <[Value; 1]>::try_from(values.into_iter().map(Into::into).collect::<Vec<_>>()) {
        Ok([only]) => only,
        Err(values) => values.into(),
    }
}
