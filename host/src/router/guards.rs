//! What a route's filters are, so that two routes can be compared.

use super::names_method;
use crate::config::{Filter, Route, SkipDefaults};

#[derive(Debug)]
pub(super) struct Guards {
    filters: Vec<Filter>,
    skipped: SkipDefaults,
    pub names_options: bool,
}

impl Guards {
    pub fn new(route: &Route) -> Self {
        Self {
            filters: route.filters.clone(),
            skipped: route.skip_default_filters.clone(),
            names_options: names_method(&route.matches, "OPTIONS"),
        }
    }

    /// Whether every filter that runs on `other` runs here too.
    pub fn include(&self, other: &Self) -> bool {
        let keeps_defaults = match (&self.skipped, &other.skipped) {
            (_, SkipDefaults::All) => true,
            (SkipDefaults::All, SkipDefaults::Named(_)) => false,
            (SkipDefaults::Named(ours), SkipDefaults::Named(theirs)) => {
                ours.iter().all(|name| theirs.contains(name))
            }
        };
        keeps_defaults && other.filters.iter().all(|filter| self.has(filter))
    }

    fn has(&self, filter: &Filter) -> bool {
        self.filters.iter().any(|own| {
            own.plugin == filter.plugin
                && own.settings == filter.settings
                && own.when == filter.when
        })
    }
}
