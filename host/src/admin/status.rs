//! `/status.json`: all that the status page shows.

use std::time::SystemTime;

use http::Response;
use serde_json::{Value, json};

use super::{MAX_LISTED, Reload, View, certificates, reply, routes, unix_ms};
use crate::{
    config::Config,
    exchange::Body,
    explain::shown,
    filter::Usage,
    observe::{
        listeners,
        traffic::{self, Totals},
    },
};

pub fn reply(view: &View, query: &str) -> Response<Body> {
    let View { admin, in_force, .. } = view;
    let search = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "search");
    let search = search.map(|(_, words)| words.to_lowercase()).unwrap_or_default();
    let search: Vec<_> = search.split_whitespace().collect();
    // Copied first, so that the thread of the probes never waits for these locks.
    let state = *admin.state.lock();
    let last_reload = admin.last_reload.lock().clone();
    reply::json(&json!({
        "version": env!("CARGO_PKG_VERSION"),
        "state": state,
        "time_ms": unix_ms(SystemTime::now()),
        "uptime_seconds": admin.started.elapsed().as_secs(),
        "config_time_ms": unix_ms(in_force.since),
        "last_reload": last_reload.map(|it| reload(it, &in_force.config)),
        "traffic": totals(&traffic::overall()),
        "history": admin.history.samples(),
        "listeners": listeners(view),
        "certificates": certificates::list(&in_force.certificates),
        "routes": routes::list(view, &search),
        "upstreams": upstreams(view, &search),
        "plugins": plugins(view),
    }))
}

pub fn totals(totals: &Totals) -> Value {
    json!({
        "requests": totals.requests,
        "client_errors": totals.client_errors,
        "server_errors": totals.server_errors,
        "seconds": totals.seconds,
    })
}

/// An error has already lost the secrets of the config that failed, but not those of this one.
fn reload(Reload { time, outcome }: Reload, config: &Config) -> Value {
    json!({
        "time_ms": unix_ms(time),
        "error": outcome.as_ref().err().map(|error| config.origin.redact(error)),
        "needs_restart": outcome.unwrap_or_default(),
    })
}

fn listeners(view: &View) -> Value {
    let config = &view.in_force.config;
    let described = config.listeners.iter().map(|(name, listener)| {
        let own = view.in_force.addresses.iter().filter(|(owner, _)| owner == name);
        let mut addresses: Vec<_> = own.map(|(_, address)| shown(config, address)).collect();
        addresses.sort();
        json!({
            "name": name,
            "addresses": addresses,
            "tls": !listener.tls.is_empty(),
            "http3": listener.http3,
            "redirect_to_https": listener.redirect_to_https,
            "open_connections": listeners::open_connections(name),
        })
    });
    described.collect()
}

/// Those in trouble come first. The search applies only when there are too many to list.
fn upstreams(view: &View, search: &[&str]) -> Value {
    let all = view.proxy.upstreams().map(|it| (it.fitness(), &it.observer().upstream, it));
    let mut found: Vec<_> = all.collect();
    let total = found.len();
    if total > MAX_LISTED && !search.is_empty() {
        found.retain(|(_, name, _)| search.iter().all(|word| name.to_lowercase().contains(word)));
    }
    found.sort_unstable_by_key(|(health, name, _)| (health.is_sound(), *name));
    let listed = found.iter().take(MAX_LISTED).map(|(health, name, upstream)| {
        json!({ "name": name, "health": health, "servers": upstream.servers() })
    });
    json!({ "total": total, "found": found.len(), "listed": listed.collect::<Value>() })
}

fn plugins(view: &View) -> Value {
    let mut all: Vec<_> = view.proxy.plugins().collect();
    all.sort_by(|a, b| a.name.cmp(&b.name));
    all.into_iter().map(|usage| plugin(usage, &view.in_force.config)).collect()
}

fn plugin(usage: Usage, config: &Config) -> Value {
    let last_failure = usage.last_failure.map(|incident| {
        json!({
            "time_ms": unix_ms(incident.time),
            "cause": incident.cause,
            "hook": incident.hook,
            "route": incident.route.map(|route| shown(config, route)),
            "message": config.origin.redact(&incident.message),
        })
    });
    json!({
        "name": usage.name,
        "calls": usage.calls,
        "remembered": usage.remembered,
        "busy_seconds": usage.busy.as_secs_f64(),
        "instances": usage.instances,
        "memory_bytes": usage.memory,
        "failures": usage.failures,
        "last_failure": last_failure,
    })
}
