//! Spring Cloud Gateway: its routes, and the order of their filters.

mod cors;
mod definition;
mod destination;
mod filters;
mod predicates;
mod settings;
mod size;

use serde_json::Value;

use super::{
    Import,
    draft::{self, Route},
    property::Property,
    report::Loss,
    text::Text,
};
use definition::Definition;
pub use size::check_size;

/// The prefixes below `spring.cloud.gateway`, which is one itself. Oldest first.
const PREFIXES: [&str; 3] = ["mvc", "server.webmvc", "server.webflux"];

/// What the translators of one route work with.
struct Scope<'a, 'b> {
    import: &'b mut Import<'a>,
    /// The prefix that the route is under, for settings such as `filter.secure-headers`.
    gateway: &'a Property,
    /// Whether that is the MVC server's.
    is_mvc: bool,
    /// The route's own properties. None while the default filters are translated by themselves.
    source: Option<&'a Property>,
    /// Its `match` is complete before any filter is translated.
    route: Route,
    /// Whether a PrefixPath has had its turn.
    is_prefixed: bool,
}

pub fn section(root: &Property) -> Option<&Property> {
    root.get("spring.cloud.gateway")
}

/// Each prefix that is in use, and whether it is the MVC server's.
fn prefixes(root: &Property) -> Vec<(&Property, bool)> {
    let Some(section) = section(root) else { return Vec::new() };
    let newer = PREFIXES.iter().filter_map(|key| Some((section.get(key)?, key.contains("mvc"))));
    [(section, false)].into_iter().chain(newer).collect()
}

/// Whether `trusted-proxies` narrows the peers that Spring Boot would believe.
pub fn names_proxies(root: &Property) -> bool {
    prefixes(root).iter().any(|(gateway, _)| gateway.value("trusted-proxies").is_some())
}

pub fn translate(import: &mut Import) {
    let prefixes = prefixes(import.root);
    for (gateway, _) in &prefixes {
        settings::translate(import, gateway);
        cors::translate(import, gateway);
    }
    let limits = ["httpclient.response-timeout", "http-client.read-timeout"];
    let is_limited = prefixes.iter().any(|(it, _)| limits.iter().any(|key| it.get(key).is_some()));
    if let Some((gateway, _)) = prefixes.first().filter(|_| !is_limited) {
        let message = "Spring waits for a response for ever, and witgate for 60s; \
            for slower servers raise `upstream_defaults.timeouts.response`";
        import.report.note(&gateway.place, message);
    }
    let listed = |key| prefixes.iter().rev().find_map(|(it, mvc)| Some((it.get(key)?, *it, *mvc)));
    let defaults = listed("default-filters").map(|(list, gateway, is_mvc)| {
        let route = Route::default();
        let scope = Scope { import, gateway, is_mvc, source: None, route, is_prefixed: false };
        Defaults::new(scope, list)
    });
    let defaults = defaults.unwrap_or_default();
    let mut routes = Vec::new();
    for (gateway, is_mvc) in prefixes {
        let listed = gateway.get("routes").map(Property::items).unwrap_or_default();
        let mapped = gateway.get("routes-map").into_iter().flat_map(Property::entries);
        for (source, key) in
            listed.into_iter().map(|it| (it, None)).chain(mapped.map(|it| (it, Some(&it.name))))
        {
            let id = source.value("id").and_then(Text::assumed).map(|id| id.to_string());
            let name = id.or(key.cloned()).unwrap_or_else(|| format!("route-{}", routes.len() + 1));
            let route = import.draft.new_route(&name, &source.place);
            let scope =
                Scope { import, gateway, is_mvc, source: Some(source), route, is_prefixed: false };
            routes.extend(scope.translate(source, &defaults));
        }
    }
    routes.sort_by_key(|(order, _)| *order);
    import.draft.routes.extend(routes.into_iter().map(|(_, route)| route));
    predicates::finish(import);
    filters::finish(import);
    cors::finish(import);
}

#[derive(Default)]
struct Defaults<'a> {
    /// Each with what it becomes in `default_filters`. None if it is lost.
    all: Vec<(&'a Property, Option<Vec<Value>>)>,
    /// The filters ahead of them in `default_filters`, which a route that skips those still needs.
    ahead: Vec<Value>,
}

impl<'a> Defaults<'a> {
    fn new(mut scope: Scope<'a, '_>, list: &'a Property) -> Self {
        let ahead = scope.import.draft.default_filters.clone();
        let mut all = Vec::new();
        for source in definitions(list) {
            let filters =
                scope.filter(source).map_err(|loss| scope.import.draft.hold_all(loss)).ok();
            scope.import.draft.default_filters.extend(filters.iter().flatten().cloned());
            all.push((source, filters));
        }
        filters::hoist(&mut scope.import.draft.default_filters);
        Self { all, ahead }
    }
}

/// A lone value where a list belongs is a list of one.
fn definitions(list: &Property) -> Vec<&Property> {
    let items = list.items();
    let is_lone = items.is_empty() && list.text().is_some_and(|text| !text.is_empty());
    if is_lone { vec![list] } else { items }
}

impl<'a> Scope<'a, '_> {
    /// The route with its `order`, unless it is disabled.
    fn translate(mut self, source: &'a Property, defaults: &Defaults<'a>) -> Option<(i64, Route)> {
        let report = &mut self.import.report;
        let enabled = source.value("enabled").and_then(|it| self.route.keep(it.boolean(report)));
        if enabled == Some(false) {
            source.ignore();
            report.note(
                &source.place,
                format_args!("left out the disabled route `{}`", self.route.name),
            );
            return None;
        }
        let order = source.value("order").and_then(|it| self.route.keep(it.number(report)));
        let listed = |key| source.get(key).map(definitions).unwrap_or_default();
        for predicate in listed("predicates") {
            let outcome = Definition::apply(predicate, |it| predicates::translate(&mut self, it));
            self.route.keep(outcome);
        }
        let outcome = destination::translate(&mut self, source);
        self.route.keep(outcome);
        self.interleave(&listed("filters"), defaults);
        let outcome = settings::metadata(&mut self, source).and(destination::finish(&mut self));
        self.route.keep(outcome);
        // A mistyped `filters` may have held the authentication.
        self.route.losses.extend(source.unread().into_iter().map(Loss::unknown));
        source.ignore();
        Some((order.unwrap_or(0), self.route))
    }

    /// Spring takes the defaults and the route's own by turns. The route keeps to
    /// `default_filters` if running those first comes to the same.
    fn interleave(&mut self, own: &[&'a Property], defaults: &Defaults<'a>) {
        let mut in_turn = std::mem::take(&mut self.route.filters);
        let (mut only_own, mut is_same) = (in_turn.clone(), true);
        for index in 0..own.len().max(defaults.all.len()) {
            if let Some((source, Some(shared))) = defaults.all.get(index) {
                let outcome = self.filter(source);
                let filters = self.route.keep(outcome).unwrap_or_default();
                let passes = |filter| only_own.iter().all(|it| draft::commute(it, filter));
                is_same &= filters == *shared && filters.iter().all(passes);
                in_turn.extend(filters);
            }
            if let Some(source) = own.get(index) {
                let outcome = self.filter(source);
                let filters = self.route.keep(outcome).unwrap_or_default();
                in_turn.extend_from_slice(&filters);
                only_own.extend(filters);
            }
        }
        is_same &= !filters::must_precede(&only_own, &self.import.draft.default_filters);
        self.route.filters =
            if is_same { only_own } else { [defaults.ahead.clone(), in_turn].concat() };
        filters::hoist(&mut self.route.filters);
        if !is_same {
            self.route.set(&["skip_default_filters"], true);
            self.route
                .remarks
                .push("It lists the default filters itself, in Spring's order.".into());
        }
    }

    /// Whether the route has a filter of one of these kinds anywhere, its own or by default.
    fn lists(&self, kinds: &[&str]) -> bool {
        let mut newest_first = prefixes(self.import.root).into_iter().rev();
        let defaults = newest_first.find_map(|(gateway, _)| gateway.get("default-filters"));
        let own = self.source.and_then(|source| source.get("filters"));
        let mut all = own.into_iter().chain(defaults).flat_map(definitions);
        all.any(|it| Definition::kind_of(it).is_some_and(|kind| kinds.contains(&&*kind)))
    }

    /// What one of Spring's filters adds to the list.
    fn filter(&mut self, source: &Property) -> Result<Vec<Value>, Loss> {
        let outcome = Definition::apply(source, |definition| filters::translate(self, definition));
        let added = std::mem::take(&mut self.route.filters);
        outcome.map(|()| added)
    }
}
