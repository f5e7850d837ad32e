//! The routes as the status page draws them.

use std::sync::OnceLock;

use serde::Serialize;
use serde_json::{Value, json};

use super::{MAX_LISTED, View};
use crate::{
    config::{self, Config},
    explain::{destination_shown, diversion, shown},
    filter::Chain,
    observe::traffic,
};

/// Made once for a config, when first asked for.
#[derive(Default)]
pub struct Outlines(OnceLock<Vec<Outline>>);

#[derive(Serialize)]
struct Outline {
    name: String,
    listeners: Vec<String>,
    methods: Vec<String>,
    hosts: Vec<String>,
    paths: Vec<String>,
    /// The other keys of `match`. Their values may be credentials.
    conditions: Vec<String>,
    filters: Vec<Filter>,
    /// What a search looks in. It holds only what is shown, so a search cannot find out a secret.
    #[serde(skip)]
    words: String,
}

#[derive(Serialize)]
struct Filter {
    plugin: String,
    hooks: Vec<&'static str>,
    conditional: bool,
}

/// The first routes that have every word of `search`, which is in lower case.
pub fn list(view: &View, search: &[&str]) -> Value {
    let config = &view.in_force.config;
    let outlines = view.in_force.outlines.0.get_or_init(|| {
        let routes = config.routes.iter().zip(view.proxy.chains());
        routes.map(|(route, chain)| Outline::new(route, chain, config)).collect()
    });
    let found = config.routes.iter().zip(outlines);
    let mut found = found.filter(|(_, it)| search.iter().all(|word| it.words.contains(word)));
    let listed: Vec<_> =
        found.by_ref().take(MAX_LISTED).map(|(route, it)| describe(route, it, view)).collect();
    json!({ "total": outlines.len(), "found": listed.len() + found.count(), "listed": listed })
}

fn describe(route: &config::Route, outline: &Outline, view: &View) -> Value {
    let to = route.to.iter().flat_map(|to| &to.0).map(|(destination, weight)| {
        json!({
            "upstream": destination_shown(&view.in_force.config, route, destination),
            "weight": weight,
            "health": view.proxy.target(destination).map(|target| target.upstream().fitness()),
        })
    });
    let sole = diversion(&view.in_force.config, route).filter(|_| route.to.is_none());
    let sole = sole.map(|upstream| json!({ "upstream": upstream, "weight": 1, "health": null }));
    let totals = traffic::of_route(&route.name);
    let mut described = json!(outline);
    described["to"] = sole.into_iter().chain(to).collect();
    described["traffic"] = super::status::totals(&totals);
    described
}

impl Outline {
    fn new(route: &config::Route, chain: &Chain, config: &Config) -> Self {
        let matches = &route.matches;
        let all = |values: &[String]| values.iter().map(|value| shown(config, value)).collect();
        let filters = route.chain(&config.default_filters).zip(chain.outline());
        let filters = filters.map(|(filter, (hooks, when))| Filter {
            plugin: filter.plugin.clone(),
            hooks,
            conditional: when.is_some(),
        });
        let mut outline = Self {
            name: shown(config, &route.name),
            listeners: all(&matches.listener),
            methods: matches.methods.iter().map(|method| shown(config, &method.0)).collect(),
            hosts: all(&matches.host),
            paths: all(&matches.path),
            conditions: other_conditions(matches),
            filters: filters.collect(),
            words: String::new(),
        };
        let Self { name, listeners, methods, hosts, paths, conditions, filters, .. } = &outline;
        let words = [listeners, methods, hosts, paths, conditions].into_iter().flatten();
        let words = words.chain([name]).chain(filters.iter().map(|filter| &filter.plugin));
        let to = route.to.iter().flat_map(|to| &to.0).map(|(it, _)| shown(config, it));
        outline.words = words.cloned().chain(to).collect::<Vec<_>>().join(" ").to_lowercase();
        outline
    }
}

fn other_conditions(matches: &config::Match) -> Vec<String> {
    let maps =
        [("headers", &matches.headers), ("query", &matches.query), ("cookies", &matches.cookies)];
    let named =
        maps.into_iter().flat_map(|(key, map)| map.keys().map(move |name| format!("{key}.{name}")));
    let plain = [
        ("client", !matches.client.is_empty()),
        ("peer", !matches.peer.is_empty()),
        ("forwarded_for", matches.forwarded_for.is_some()),
        ("client_certificate", matches.client_certificate.is_some()),
        ("websocket", matches.websocket.is_some()),
        ("version", matches.version.is_some()),
        ("all", !matches.all.is_empty()),
        ("not", !matches.not.is_empty()),
        ("after", matches.after.is_some()),
        ("before", matches.before.is_some()),
        ("split", matches.split.is_some()),
    ];
    named.chain(plain.iter().filter(|(_, is_set)| *is_set).map(|(key, _)| (*key).into())).collect()
}
