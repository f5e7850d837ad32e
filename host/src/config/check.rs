//! Rules that span settings, and the names by which sections refer to each other.

mod diversion;
mod http3;
mod observe;
mod own_headers;
mod transport;
mod upstream;

use std::collections::HashMap;

use indexmap::IndexMap;

use super::{
    Admin, Bind, Compress, Config, Destination, Error, Filter, Listener, Match, MinBodyRate,
    Origin, Period, Plugin, Route, Size, SkipDefaults, did_you_mean,
    tree::{Kind, Node},
};

/// A suggestion compares a name with all others, so a flood of errors goes without.
const MAX_SUGGESTIONS: usize = 20;

pub(super) fn all(config: &Config, main: &Origin) -> Vec<Error> {
    let mut check = Check { config, errors: Vec::new() };
    check.require(
        (Size::kib(1)..=Size::mib(16)).contains(&config.limits.max_header_size),
        &main.key("limits").key("max_header_size"),
        "must be between 1KiB and 16MiB",
    );
    check.require(
        config.runtime.workers.is_none_or(|count| count.get() <= 4096),
        &main.key("runtime").key("workers"),
        "must be 4096 at most",
    );
    check.body_rate(config.limits.min_body_rate.0, &main.key("limits"));
    check.require(
        !config.listeners.is_empty(),
        &main.key("listeners"),
        "at least one listener is needed, such as `web: { bind: 127.0.0.1:8080 }`",
    );
    config.listeners.values().for_each(|listener| check.listener(listener));
    check.addresses();
    config.admin.iter().for_each(|admin| check.admin(admin));
    check.errors.extend(config.store.iter().flat_map(|store| store.mistakes()));
    check.upstreams();
    check.observe(&main.key("observe"));
    check.http3();
    config.plugins.values().for_each(|plugin| check.plugin(plugin));
    check.filters(&config.default_filters);
    let mut names = HashMap::new();
    for route in &config.routes {
        if let Some(first) = names.insert(&route.name, &route.origin) {
            check.errors.push(duplicate("a route", &route.name, &route.origin.key("name"), first));
        }
        check.route(route);
    }
    check.breaker_groups();
    check.errors
}

pub(super) fn duplicate(what: &str, name: &str, second: &Origin, first: &Origin) -> Error {
    second.error(format_args!("there is already {what} named `{name}`, in {first:?}"))
}

struct Check<'a> {
    config: &'a Config,
    errors: Vec<Error>,
}

impl Check<'_> {
    fn require(&mut self, holds: bool, origin: &Origin, message: &str) {
        if !holds {
            self.errors.push(origin.error(message));
        }
    }

    fn dangling<'a>(
        &mut self,
        what: &str,
        name: &str,
        known: impl Iterator<Item = &'a String>,
        origin: &Origin,
    ) {
        let mut help = String::new();
        // A near miss would give a secret away.
        if self.errors.len() < MAX_SUGGESTIONS && !origin.is_secret() {
            help = did_you_mean(name, known.map(String::as_str));
        }
        if help.is_empty() && what == "upstream" && (name.contains('.') || name == "localhost") {
            help = "; a URL starts with http:// or https://".into();
        }
        self.errors.push(origin.error(format_args!("no {what} named `{name}`{help}")));
    }

    fn names<T>(&mut self, what: &str, names: &[String], known: &IndexMap<String, T>, at: &Origin) {
        for (index, name) in names.iter().enumerate().filter(|(_, name)| !known.contains_key(*name))
        {
            self.dangling(what, name, known.keys(), &at.item(index));
        }
    }

    /// Inherited values are reported where they were written, so those not written here pass.
    fn timeouts(&mut self, section: &Origin, timeouts: &[(&str, Option<Period>)]) {
        for (key, _) in timeouts.iter().filter(|(_, period)| *period == Some(Period::secs(0))) {
            let origin = section.key(key);
            self.require(origin.node().is_none(), &origin, "must be longer than zero");
        }
    }

    fn body_rate(&mut self, rate: Option<MinBodyRate>, section: &Origin) {
        let Some(MinBodyRate { per_second, grace, .. }) = rate else { return };
        let origin = section.key("min_body_rate");
        self.timeouts(&origin, &[("grace", Some(grace))]);
        let advice = "must be above zero; `min_body_rate: false` turns the limit off";
        self.require(per_second.0 > 0, &origin.key("per_second"), advice);
    }

    fn listener(&mut self, listener: &Listener) {
        let Listener { origin, timeouts, .. } = listener;
        self.require(!listener.bind.is_empty(), &origin.key("bind"), "needs an address");
        // Left empty by a slip, each would open the listener to more than was meant.
        for origin in ["tls", "client_auth", "proxy_protocol"].map(|key| origin.key(key)) {
            let is_empty = origin.node().is_some_and(Node::is_empty);
            self.require(!is_empty, &origin, "is empty; fill it in, or remove it to go without");
        }
        self.require(
            listener.client_auth.is_none() || !listener.tls.is_empty(),
            &origin.key("client_auth"),
            "needs `tls` on the same listener",
        );
        self.timeouts(
            &origin.key("timeouts"),
            &[
                ("handshake", Some(timeouts.handshake)),
                ("header", Some(timeouts.header)),
                ("keep_alive", Some(timeouts.keep_alive)),
                ("send", Some(timeouts.send)),
            ],
        );
        if let Some(proxy_protocol) = &listener.proxy_protocol {
            let origin = origin.key("proxy_protocol");
            let advice = "needs the addresses or networks of the balancers";
            self.require(!proxy_protocol.from.is_empty(), &origin.key("from"), advice);
            let has_tcp = listener.bind.iter().any(|bind| matches!(bind, Bind::Tcp(_)));
            self.require(has_tcp, &origin, "needs a TCP address in `bind`");
        }
        if let Some(name) = &listener.redirect_to_https {
            self.redirect(name, &origin.key("redirect_to_https"));
        }
    }

    fn redirect(&mut self, name: &str, origin: &Origin) {
        let listeners = &self.config.listeners;
        let Some(target) = listeners.get(name) else {
            return self.dangling("listener", name, listeners.keys(), origin);
        };
        let fault = if target.tls.is_empty() {
            "has no `tls`"
        } else if !target.bind.iter().any(|bind| matches!(bind, Bind::Tcp(_))) {
            "has no TCP address to redirect to"
        } else if target.redirect_to_https.is_some() {
            "redirects too"
        } else {
            return;
        };
        self.errors.push(origin.error(format_args!("the listener `{name}` {fault}")));
    }

    fn addresses(&mut self) {
        let mut bound = HashMap::new();
        let admin = "admin".to_owned();
        bound.extend(self.config.admin.iter().map(|it| (&it.bind, &admin)));
        for (name, listener) in &self.config.listeners {
            for (index, bind) in listener.bind.iter().enumerate() {
                let any_port = matches!(bind, Bind::Tcp(address) if address.port() == 0);
                if let Some(first) = bound.insert(bind, name).filter(|_| !any_port) {
                    let message = format!("the listener `{first}` already binds this address");
                    self.errors.push(listener.origin.key("bind").item(index).error(message));
                }
            }
        }
    }

    fn admin(&mut self, Admin { bind, token, origin }: &Admin) {
        let is_local = !matches!(bind, Bind::Tcp(address) if !address.ip().is_loopback());
        self.require(
            is_local || token.is_some(),
            origin,
            "needs a `token` on any address but loopback",
        );
        self.require(token.as_deref() != Some(""), &origin.key("token"), "must not be empty");
    }

    fn plugin(&mut self, plugin: &Plugin) {
        self.timeouts(
            &plugin.origin,
            &[
                ("cpu_time", plugin.cpu_time),
                ("timeout", Some(plugin.timeout)),
                ("acquire_timeout", Some(plugin.acquire_timeout)),
            ],
        );
        // A pin that is left empty must not pass for none.
        let pin = plugin.origin.key("sha256");
        let is_digest =
            |pin: &String| pin.len() == 64 && pin.bytes().all(|byte| byte.is_ascii_hexdigit());
        self.require(
            pin.node().is_none() || plugin.sha256.as_ref().is_some_and(is_digest),
            &pin,
            "must be 64 hex digits",
        );
        let origin = plugin.origin.key("allow_upstreams");
        self.names("upstream", &plugin.allow_upstreams, &self.config.upstreams, &origin);
    }

    fn route(&mut self, route: &Route) {
        let Route { origin, timeouts, .. } = route;
        let Config { upstreams, default_filters, .. } = self.config;
        self.conditions(&route.matches, &origin.key("match"));
        self.filters(&route.filters);
        self.body_rate(route.min_body_rate.as_ref().and_then(|own| own.0), origin);
        self.timeouts(
            &origin.key("timeouts"),
            &[("response", timeouts.response), ("idle", timeouts.idle), ("total", timeouts.total)],
        );
        self.diversions(route);
        if let Some(compress) = route.compress.as_ref().and_then(|own| own.0.as_ref()) {
            self.compress(compress, &origin.key("compress"));
        }
        let retry = route.retry.as_ref().and_then(|own| own.0.as_ref());
        self.recovery(retry, route.fallback.as_ref().and_then(|own| own.0.as_ref()), origin);
        for (destination, _) in route.to.iter().flat_map(|to| &to.0) {
            if let Destination::Upstream(name) = destination
                && !upstreams.contains_key(name)
            {
                let to = origin.key("to");
                let weighted = Some(to.key(name)).filter(|entry| entry.node().is_some());
                self.dangling("upstream", name, upstreams.keys(), &weighted.unwrap_or(to));
            }
        }
        if let SkipDefaults::Named(names) = &route.skip_default_filters {
            let known = default_filters.iter().map(|filter| (filter.plugin.clone(), ())).collect();
            self.names("default filter", names, &known, &origin.key("skip_default_filters"));
        }
    }

    fn compress(&mut self, Compress { encodings, types, level, .. }: &Compress, origin: &Origin) {
        self.require(!encodings.is_empty(), &origin.key("encodings"), "needs an encoding");
        self.require(!types.is_empty(), &origin.key("types"), "needs a media type");
        self.require((1..=9).contains(level), &origin.key("level"), "must be from 1 to 9");
    }

    fn filters(&mut self, filters: &[Filter]) {
        for filter in filters {
            if let Some(when) = &filter.when {
                self.conditions(when, &filter.origin.key("when"));
            }
        }
    }

    fn conditions(&mut self, conditions: &Match, origin: &Origin) {
        let before = self.errors.len();
        for (key, node) in origin.node().into_iter().flat_map(Node::entries) {
            self.not_empty(node, &origin.key(key), compares_values(key));
        }
        if self.errors.len() == before {
            let listeners = &self.config.listeners;
            self.names("listener", &conditions.listener, listeners, &origin.key("listener"));
            for (key, inner) in [("all", &conditions.all), ("not", &conditions.not)] {
                for (index, conditions) in inner.iter().enumerate() {
                    self.conditions(conditions, &origin.key(key).member(index, inner.len()));
                }
            }
        }
        if let (Some(after), Some(before)) = (conditions.after, conditions.before) {
            self.require(after.0 < before.0, &origin.key("after"), "must be earlier than `before`");
        }
    }

    /// In the model an empty condition looks like an absent one, which matches every request.
    fn not_empty(&mut self, node: &Node, origin: &Origin, may_be_blank: bool) {
        let blank_on_purpose = may_be_blank && matches!(node, Node::Scalar(_, Kind::Text));
        self.require(
            !node.is_empty() || blank_on_purpose,
            origin,
            "this condition is empty; give it a value, or remove it",
        );
        for (index, item) in node.items().iter().enumerate() {
            self.not_empty(item, &origin.index(index), may_be_blank);
        }
        for (key, value) in node.entries() {
            self.not_empty(value, &origin.key(key), may_be_blank || compares_values(key));
        }
    }
}

fn compares_values(key: &str) -> bool {
    matches!(key, "headers" | "query" | "cookies")
}
