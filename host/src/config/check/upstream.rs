//! Checks on upstreams, and on the settings that a route may override.

use super::Check;
use crate::config::{
    Breaker, Fallback, HealthCheck, Origin, Period, Retry, Upstream, UpstreamFailure,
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
        let Upstream { origin, timeouts, pool, .. } = upstream;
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
        self.transport(upstream);
        if let Some(check) = &upstream.health_check.0 {
            self.health_check(check, origin);
        }
        self.periods(
            origin,
            "ejection",
            upstream.ejection.0.as_ref().map(|it| ("duration", it.duration)),
        );
        if let Some(breaker) = &upstream.breaker.0 {
            self.breaker(breaker, origin);
            let group = origin.key("breaker").key("group");
            self.require(breaker.group.is_none(), &group, "belongs in a route's breaker");
        }
        self.recovery(upstream.retry.0.as_ref(), upstream.fallback.0.as_ref(), origin);
    }

    pub(super) fn breaker(&mut self, breaker: &Breaker, origin: &Origin) {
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
        let window = origin.key("breaker").key("window");
        let is_alone = breaker.window_requests.is_none() || window.node().is_none();
        self.require(is_alone, &window, "cannot stand beside `window_requests`");
    }

    pub(super) fn periods<'a>(
        &mut self,
        origin: &Origin,
        section: &str,
        periods: impl IntoIterator<Item = (&'a str, Period)>,
    ) {
        let periods: Vec<_> =
            periods.into_iter().map(|(key, period)| (key, Some(period))).collect();
        self.timeouts(&origin.key(section), &periods);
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
        self.own_headers(&check.headers, |_| false, &origin);
        for key in ["host", "headers", "statuses"].map(|key| origin.key(key)) {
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
            let is_overload =
                |it: &_| matches!(it, UpstreamFailure::UpstreamBusy | UpstreamFailure::BreakerOpen);
            self.require(
                !retry.failures.as_ref().is_some_and(|listed| listed.iter().any(is_overload)),
                &origin.key("retry").key("failures"),
                "a full pool and an open breaker are never retried",
            );
        }
        let Some(Fallback { upstream, reply, reroute, .. }) = fallback else { return };
        let origin = origin.key("fallback");
        self.require(
            [upstream.is_some(), reply.is_some(), reroute.is_some()]
                .map(u8::from)
                .iter()
                .sum::<u8>()
                == 1,
            &origin,
            "needs either `upstream` or `reply` or `reroute`",
        );
        reroute.iter().for_each(|path| self.reroute(path, &origin.key("reroute")));
        self.names(
            "upstream",
            upstream.as_slice(),
            &self.config.upstreams,
            &origin.key("upstream"),
        );
    }
}
