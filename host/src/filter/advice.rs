//! Warnings that follow from what filters declare about themselves.

use std::collections::HashSet;

use http::Method;

use super::{
    chain::Filter,
    contract::Phases,
    declaration::{ExpectedAttribute, Property},
};
use crate::config::{self, Config, Error, OnFailure, Origin};

/// A filter as it is written and as it was loaded.
pub type Listed<'a> = (&'a config::Filter, &'a Filter);

/// `chains` has each route's filters, in the order of the routes.
pub fn warnings(config: &Config, all: &[Listed], chains: &[Vec<Listed>]) -> Vec<Error> {
    let mut warnings = Vec::new();
    for (written, filter) in all {
        let own = filter.declaration.warnings.iter();
        warnings.extend(own.map(|message| within(&written.settings_origin, message)));
    }
    warnings.extend(skipped_access_control(config, all));
    let routes = || config.routes.iter().zip(chains);
    warnings.extend(routes().filter_map(|(route, chain)| only_refuses(route, chain)));
    warnings.extend(missing_attributes(config, chains));
    warnings
}

/// A plugin quotes parts of a value, which the hiding of whole secrets would miss.
fn within(settings: &Origin, message: &str) -> Error {
    let warning = settings.error_within(message);
    if !warning.origin().is_secret() {
        return warning;
    }
    let unquoted: Vec<_> = message.split('`').step_by(2).collect();
    settings.error_within(&unquoted.join("`...`"))
}

fn skipped_access_control(config: &Config, all: &[Listed]) -> Vec<Error> {
    let guards = |name: &String| {
        all.iter().any(|(written, filter)| {
            written.plugin == *name && filter.declaration.is(Property::AccessControl)
        })
    };
    let advice = "`skip` lets a request in unchecked whenever this filter fails; use `reject`";
    let skipped = config.plugins.iter().filter(|(_, plugin)| plugin.on_failure == OnFailure::Skip);
    let guarding = skipped.filter(|(name, _)| guards(name));
    guarding.map(|(_, plugin)| plugin.origin.key("on_failure").error(advice)).collect()
}

/// A route with no filter that could answer at all is an error already.
fn only_refuses(route: &config::Route, chain: &[Listed]) -> Option<Error> {
    let methods = &route.matches.methods;
    let is_for_preflights = !methods.is_empty() && methods.iter().all(|it| it.0 == Method::OPTIONS);
    let serves = |(_, filter): &Listed| {
        filter.declaration.phases.intersects(Phases::PRE | Phases::ROUTE | Phases::ERROR)
            && !filter.declaration.is(Property::OnlyRefuses)
    };
    let is_served = route.to.is_some() || route.diversion().is_some() || chain.iter().any(serves);
    (!is_served && !is_for_preflights).then(|| {
        route.origin.error(
            "has no `to`, and its filters can only refuse, so a request that they admit gets 500; \
             add `to`, or a `respond` filter",
        )
    })
}

/// One warning for each filter and attribute, also for a default filter.
fn missing_attributes(config: &Config, chains: &[Vec<Listed>]) -> Vec<Error> {
    let reroutes = |fallback: &config::Switch<config::Fallback>| {
        fallback.0.as_ref().is_some_and(|fallback| fallback.reroute.is_some())
    };
    let mut upstreams = config.upstreams.values().chain([&config.upstream_defaults]);
    let any_may_fall_back = upstreams.any(|upstream| reroutes(&upstream.fallback));
    // Where a reroute leads is known only when it happens, so its filters may precede any route's.
    let mut handing_on = Providers::default();
    for (route, chain) in config.routes.iter().zip(chains) {
        if any_may_fall_back || route.reroute.is_some() || route.fallback.iter().any(reroutes) {
            chain.iter().for_each(|(_, filter)| handing_on.add(filter));
        }
    }
    let (mut warnings, mut warned) = (Vec::new(), HashSet::new());
    for (route, chain) in config.routes.iter().zip(chains) {
        let mut earlier = Providers::default();
        for (written, filter) in chain {
            for ExpectedAttribute { name, setting } in &filter.declaration.expected_attributes {
                let is_set = earlier.set(name) || handing_on.set(name) || is_the_hosts(name);
                if !is_set && warned.insert((format!("{:?}", written.origin), name)) {
                    let known = earlier.names.iter().copied();
                    let mut advice = config::did_you_mean(name, known);
                    if advice.is_empty() {
                        advice = "; list the filter that sets it first".to_owned();
                    }
                    let message = format!(
                        "{setting}: no earlier filter of the route `{}` sets the attribute \
                         `{name}`{advice}",
                        route.name
                    );
                    warnings.push(within(&written.settings_origin, &message));
                }
            }
            earlier.add(filter);
        }
    }
    warnings
}

fn is_the_hosts(attribute: &str) -> bool {
    attribute.starts_with("fallback.")
}

/// The attributes that some filters may set before the upstream is asked.
#[derive(Default)]
struct Providers<'a> {
    names: HashSet<&'a str>,
    /// One of them sets attributes, and does not say which.
    is_open: bool,
}

impl<'a> Providers<'a> {
    fn add(&mut self, filter: &'a Filter) {
        let Filter { declaration, plugin, .. } = filter;
        if declaration.phases.intersects(Phases::PRE | Phases::ROUTE) {
            self.names.extend(declaration.provided_attributes.iter().map(String::as_str));
            self.is_open |= declaration.provided_attributes.is_empty() && plugin.sets_attributes;
        }
    }

    fn set(&self, name: &str) -> bool {
        self.is_open || self.names.contains(name)
    }
}
