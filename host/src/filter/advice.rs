//! Warnings that follow from what filters declare about themselves.

use std::collections::{HashMap, HashSet};

use http::Method;
use indexmap::IndexMap;

use super::{
    chain::Filter,
    contract::Phases,
    declaration::{ExpectedAttribute, Property},
};
use crate::config::{self, Config, Destination, Error, OnFailure, Origin};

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

/// A default filter gets a warning only if none of its routes sets the attribute.
fn missing_attributes(config: &Config, chains: &[Vec<Listed>]) -> Vec<Error> {
    let routes = || config.routes.iter().zip(chains);
    // Where a reroute leads is known only when it happens, so it may precede any other route.
    let mut handing_on: HashMap<Option<&str>, HashSet<&str>> = HashMap::new();
    for (route, chain) in routes().filter(|(route, _)| may_reroute(config, route)) {
        for name in chain.iter().flat_map(|(_, filter)| provided(filter)) {
            handing_on.entry(name).or_default().insert(&route.name);
        }
    }
    let mut verdicts = IndexMap::new();
    for (route, chain) in routes() {
        let mut earlier: HashSet<Option<&str>> = HashSet::new();
        for (written, filter) in chain {
            for ExpectedAttribute { name, setting } in &filter.declaration.expected_attributes {
                let is_set_as = |key: &Option<&str>| {
                    let mut others = handing_on.get(key).into_iter().flatten();
                    earlier.contains(key) || others.any(|other| **other != *route.name)
                };
                let verdict = verdicts.entry((format!("{:?}", written.origin), name));
                if is_the_hosts(name) || [Some(name.as_str()), None].iter().any(is_set_as) {
                    verdict.insert_entry(None);
                    continue;
                }
                verdict.or_insert_with(|| {
                    let mut advice = config::did_you_mean(name, earlier.iter().flatten().copied());
                    if advice.is_empty() {
                        advice = "; list the filter that sets it first".to_owned();
                    }
                    let message = format!(
                        "{setting}: no earlier filter of the route `{}` sets the attribute \
                         `{name}`{advice}",
                        route.name
                    );
                    Some(within(&written.settings_origin, &message))
                });
            }
            earlier.extend(provided(filter));
        }
    }
    verdicts.into_values().flatten().collect()
}

fn may_reroute(config: &Config, route: &config::Route) -> bool {
    let reroutes = |fallback: &config::Switch<config::Fallback>| {
        fallback.0.as_ref().is_some_and(|fallback| fallback.reroute.is_some())
    };
    let upstream = |destination: &Destination| match destination {
        Destination::Upstream(name) => config.upstreams.get(name),
        _ => Some(&config.upstream_defaults),
    };
    let mut upstreams = route.to.iter().flat_map(|to| &to.0).filter_map(|(it, _)| upstream(it));
    route.reroute.is_some()
        || route
            .fallback
            .as_ref()
            .map_or_else(|| upstreams.any(|it| reroutes(&it.fallback)), reroutes)
}

/// The attributes that a filter may set before the upstream is asked. None stands for any.
fn provided(filter: &Filter) -> impl Iterator<Item = Option<&str>> {
    let Filter { declaration, plugin, .. } = filter;
    let is_early = declaration.phases.intersects(Phases::PRE | Phases::ROUTE);
    let is_open = declaration.provided_attributes.is_empty() && plugin.sets_attributes;
    let named = declaration.provided_attributes.iter().map(|name| Some(name.as_str()));
    named.chain(is_open.then_some(None)).filter(move |_| is_early)
}

fn is_the_hosts(attribute: &str) -> bool {
    attribute.starts_with("fallback.")
}
