//! Checks on upstreams, and on the settings that a route may override.

use super::Check;
use crate::config::{
    Fallback, HealthCheck, Origin, OutboundProxy, Period, ProxyKind, Retry, Upstream,
    urls::URL_MARKS,
};

impl Check<'_> {
    pub(super) fn upstreams(&mut self) {
        let defaults = &self.config.upstream_defaults;
        let servers = defaults.origin.key("servers");
        self.require(servers.node().is_none(), &servers, "belongs in each upstream");
        self.upstream(defaults);
        if !self.errors.is_empty() {
            // Every upstream would repeat what it inherits.
            return;
        }
        for (name, upstream) in &self.config.upstreams {
            let Upstream { origin, servers, .. } = upstream;
            self.require(!name.contains(URL_MARKS), origin, "a name cannot contain `:` or `/`");
            let message = if servers.is_empty() {
                "needs at least one server"
            } else {
                "needs a weight above 0"
            };
            self.require(
                servers.iter().any(|member| member.weight > 0),
                &origin.key("servers"),
                message,
            );
            let fallback = origin.key("fallback").key("upstream");
            let is_itself =
                upstream.fallback.0.as_ref().is_some_and(|it| it.upstream.as_ref() == Some(name));
            self.require(
                !is_itself || fallback.node().is_none(),
                &fallback,
                "names the upstream itself",
            );
            self.upstream(upstream);
        }
    }

    fn upstream(&mut self, upstream: &Upstream) {
        let Upstream { origin, timeouts, pool, tls, dns, .. } = upstream;
        self.periods(
            origin,
            "timeouts",
            [
                ("connect", timeouts.connect),
                ("handshake", timeouts.handshake),
                ("response", timeouts.response),
                ("idle", timeouts.idle),
            ],
        );
        self.periods(
            origin,
            "pool",
            [
                ("acquire_timeout", pool.acquire_timeout),
                ("max_idle_time", pool.max_idle_time),
                ("evict_interval", pool.evict_interval),
            ],
        );
        self.periods(origin, "pool", pool.max_lifetime.map(|lifetime| ("max_lifetime", lifetime)));
        self.periods(
            origin,
            "dns",
            [
                ("min_ttl", dns.min_ttl),
                ("max_ttl", dns.max_ttl),
                ("negative_ttl", dns.negative_ttl),
                ("timeout", dns.timeout),
            ],
        );
        let minimum = origin.key("pool").key("min_connections");
        self.require(
            pool.min_connections <= pool.max_connections.get(),
            &minimum,
            "is above `max_connections`",
        );
        self.require(
            pool.enabled || pool.min_connections == 0,
            &minimum,
            "needs the pool to be enabled",
        );
        self.require(
            tls.cert.is_some() == tls.key.is_some(),
            &origin.key("tls"),
            "needs `cert` and `key` together",
        );
        self.require(
            !tls.danger_skip_verification || tls.ca.is_none(),
            &origin.key("tls"),
            "has a `ca`, which `danger_skip_verification` would ignore",
        );
        let min_ttl = origin.key("dns").key("min_ttl");
        self.require(
            dns.min_ttl <= dns.max_ttl || min_ttl.node().is_none(),
            &min_ttl,
            "is above `max_ttl`",
        );
        if let Some(keep_alive) = &upstream.socket.keep_alive.0 {
            let fits = |period: Period| (1..=32767).contains(&period.0.as_secs());
            let holds = fits(keep_alive.after)
                && fits(keep_alive.interval)
                && keep_alive.probes.get() < 128;
            self.require(
                holds,
                &origin.key("socket").key("keep_alive"),
                "takes times from 1s to 9h, and up to 127 probes",
            );
        }
        if let Some(proxy) = &upstream.proxy.0 {
            self.proxy(proxy, &origin.key("proxy"));
        }
        if let Some(check) = &upstream.health_check.0 {
            self.health_check(check, origin);
        }
        self.periods(
            origin,
            "ejection",
            upstream.ejection.0.as_ref().map(|it| ("duration", it.duration)),
        );
        if let Some(breaker) = &upstream.breaker.0 {
            self.periods(
                origin,
                "breaker",
                [("window", breaker.window), ("open_for", breaker.open_for)],
            );
            self.require(
                breaker.failure_rate.0 > 0.0,
                &origin.key("breaker").key("failure_rate"),
                "must be above 0%",
            );
        }
        self.recovery(upstream.retry.0.as_ref(), upstream.fallback.0.as_ref(), origin);
    }

    fn periods<'a>(
        &mut self,
        origin: &Origin,
        section: &str,
        periods: impl IntoIterator<Item = (&'a str, Period)>,
    ) {
        let periods: Vec<_> =
            periods.into_iter().map(|(key, period)| (key, Some(period))).collect();
        self.timeouts(&origin.key(section), &periods);
    }

    fn proxy(&mut self, proxy: &OutboundProxy, origin: &Origin) {
        let (has_name, has_password) = (proxy.username.is_some(), proxy.password.is_some());
        let password = origin.key("password");
        self.require(has_name || !has_password, &password, "needs a `username`");
        match proxy.url.kind {
            ProxyKind::Socks4 => self.require(!has_password, &password, "SOCKS4 has no passwords"),
            ProxyKind::Socks5 => self.require(
                has_name == has_password,
                &password,
                "SOCKS5 needs one with a `username`",
            ),
            ProxyKind::Connect => {}
        }
        for (index, entry) in proxy.bypass.iter().enumerate() {
            let name = entry.strip_prefix("*.").unwrap_or(entry);
            let is_name = !name.is_empty()
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
            let holds = is_name || entry == "*" || entry.parse::<crate::config::Network>().is_ok();
            self.require(
                holds,
                &origin.key("bypass").item(index),
                "expected a name, `*.suffix`, an address or a network",
            );
        }
    }

    fn health_check(&mut self, check: &HealthCheck, upstream: &Origin) {
        let origin = upstream.key("health_check");
        self.periods(
            upstream,
            "health_check",
            [("interval", check.interval), ("timeout", check.timeout)],
        );
        let is_path = |path: &String| {
            path.starts_with('/') && path.parse::<http::uri::PathAndQuery>().is_ok()
        };
        self.require(
            check.path.as_ref().is_none_or(is_path),
            &origin.key("path"),
            "must be a path such as /healthz",
        );
        let is_host = |host: &String| host.parse::<http::uri::Authority>().is_ok();
        self.require(
            check.host.as_ref().is_none_or(is_host),
            &origin.key("host"),
            "must be a host with an optional port",
        );
        for key in ["host", "statuses"].map(|key| origin.key(key)) {
            self.require(
                check.path.is_some() || key.node().is_none(),
                &key,
                "needs a `path` to ask for",
            );
        }
    }

    pub(super) fn recovery(
        &mut self,
        retry: Option<&Retry>,
        fallback: Option<&Fallback>,
        origin: &Origin,
    ) {
        if let Some(retry) = retry {
            let backoff = origin.key("retry").key("backoff");
            self.require(
                retry.backoff <= retry.max_backoff || backoff.node().is_none(),
                &backoff,
                "is above `max_backoff`",
            );
        }
        let Some(Fallback { upstream, reply, .. }) = fallback else { return };
        let origin = origin.key("fallback");
        self.require(
            upstream.is_some() != reply.is_some(),
            &origin,
            "needs either `upstream` or `reply`",
        );
        self.names(
            "upstream",
            upstream.as_slice(),
            &self.config.upstreams,
            &origin.key("upstream"),
        );
    }
}
