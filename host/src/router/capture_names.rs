//! The names that a route can capture, for checks at load.

use std::collections::BTreeSet;

use super::{Conditions, Router, conditions::Condition};

impl Router {
    pub fn capture_names(&self, route: usize) -> BTreeSet<String> {
        self.conditions.get(route).map(names).unwrap_or_default().into_iter().collect()
    }
}

fn names(conditions: &Conditions) -> Vec<String> {
    let own = |condition: &Condition| -> Vec<String> {
        let patterns: Vec<_> = match condition {
            Condition::Path(paths) => paths.iter().collect(),
            Condition::Host(hosts) => hosts.iter().map(|host| &host.name).collect(),
            Condition::All(inner) => return inner.iter().flat_map(names).collect(),
            _ => Vec::new(),
        };
        patterns.iter().flat_map(|pattern| &pattern.names).map(|name| name.to_string()).collect()
    };
    conditions.each().flat_map(own).collect()
}
