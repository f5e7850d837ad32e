//! Checks on HTTP/3, on listeners and on upstreams.

use super::Check;
use crate::config::{Bind, Destination, Listener, Origin, Protocol, Size, Upstream};

const NEEDS_HTTPS: &str = "`protocol: http3` needs https URLs, and cannot use a Unix socket";

fn is_http3(upstream: &Upstream) -> bool {
    upstream.protocol == Some(Protocol::Http3)
}

impl Check<'_> {
    pub(super) fn http3(&mut self) {
        let config = self.config;
        config.listeners.values().filter(|it| it.http3).for_each(|it| self.http3_listener(it));

        let defaults = &config.upstream_defaults;
        let is_inherited = is_http3(defaults) || config.upstreams.values().any(is_http3);
        self.quic_is_used(defaults, is_inherited);
        let before = self.errors.len();
        self.quic(defaults);
        // Every upstream would repeat what it inherits.
        let defaults_hold = self.errors.len() == before;
        for upstream in config.upstreams.values().filter(|_| defaults_hold) {
            self.quic_is_used(upstream, is_http3(upstream));
            if is_http3(upstream) {
                self.quic(upstream);
            }
        }
        for route in config.routes.iter().filter(|_| is_http3(defaults)) {
            let mut destinations = route.to.iter().flat_map(|to| &to.0);
            let is_plain =
                destinations.any(|it| matches!(&it.0, Destination::Url(url) if !url.tls));
            self.require(!is_plain, &route.origin.key("to"), NEEDS_HTTPS);
        }
    }

    fn http3_listener(&mut self, listener: &Listener) {
        let origin = listener.origin.key("http3");
        self.require(!listener.tls.is_empty(), &origin, "needs `tls` on the same listener");
        let has_port = listener.bind.iter().any(|bind| matches!(bind, Bind::Tcp(_)));
        self.require(has_port, &origin, "needs an IP address in `bind`");
    }

    fn quic_is_used(&mut self, upstream: &Upstream, is_used: bool) {
        let origin = upstream.origin.key("quic");
        self.require(is_used || origin.node().is_none(), &origin, "needs `protocol: http3`");
    }

    fn quic(&mut self, upstream: &Upstream) {
        let Upstream { origin, quic, .. } = upstream;
        let section = origin.key("quic");
        self.timeouts(&section, &[("idle_timeout", Some(quic.idle_timeout))]);
        self.require(
            quic.keep_alive.is_none_or(|period| period < quic.idle_timeout),
            &section.key("keep_alive"),
            "must be shorter than `idle_timeout`",
        );
        let windows = [
            ("stream_window", Some(quic.stream_window)),
            ("connection_window", quic.connection_window),
        ];
        for (key, window) in windows {
            let fits = window.is_none_or(|window| window >= Size::kib(1));
            self.require(fits, &section.key(key), "must be at least 1KiB");
        }
        self.require(
            quic.max_unidirectional_streams >= 3,
            &section.key("max_unidirectional_streams"),
            "must be at least 3, which HTTP/3 needs",
        );
        self.tcp_fallback(upstream, &section.key("fall_back_to_tcp"));
        if is_http3(upstream) {
            for (index, member) in upstream.servers.iter().enumerate() {
                self.require(member.url.tls, &origin.key("servers").item(index), NEEDS_HTTPS);
            }
            let message = "cannot carry `protocol: http3`; `proxy: false` turns it off";
            self.require(upstream.proxy.0.is_none(), &origin.key("proxy"), message);
        }
    }

    fn tcp_fallback(&mut self, upstream: &Upstream, origin: &Origin) {
        let Some(fallback) = upstream.quic.fall_back_to_tcp.0 else { return };
        let periods = [("wait", Some(fallback.wait)), ("duration", Some(fallback.duration))];
        self.timeouts(origin, &periods);
        self.require(
            upstream.health_check.0.as_ref().is_none_or(|check| fallback.wait < check.timeout),
            &origin.key("wait"),
            "must be shorter than `health_check.timeout`, or no check would get as far as TCP",
        );
    }
}
