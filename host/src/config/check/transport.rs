//! Checks on how an upstream's servers are found and reached.

use std::os::unix::net::SocketAddr;

use super::Check;
use crate::config::{
    Network, Origin, OutboundProxy, Period, Place, ProxyKind, ServerUrl, Upstream,
};

/// With the longest host, this fills the SOCKS library's buffer.
const MAX_SOCKS_USERNAME: usize = 250;
const MAX_SOCKS_PASSWORD: usize = 255;

impl Check<'_> {
    pub(super) fn transport(&mut self, upstream: &Upstream) {
        let Upstream { origin, servers, tls, dns, socket, .. } = upstream;
        for (index, member) in servers.iter().enumerate() {
            self.server_url(&member.url, &origin.key("servers").item(index));
        }
        // It would be ignored, and the traffic thought secure. Defaults have no servers.
        let is_plain = !servers.is_empty() && !servers.iter().any(|member| member.url.tls);
        self.require(
            !is_plain || origin.key("tls").node().is_none(),
            &origin.key("tls"),
            "has no effect, since no server's URL starts with https://",
        );
        for (key, size) in
            [("send_buffer", socket.send_buffer), ("receive_buffer", socket.receive_buffer)]
        {
            let fits = size.is_none_or(|size| (1..=1 << 30).contains(&size.bytes()));
            self.require(fits, &origin.key("socket").key(key), "must be from 1B to 1GiB");
        }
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
        // The defaults may hold only a password, for the files that upstreams name.
        let names_file = tls.cert.is_some() || tls.key.is_some() || tls.pkcs12.is_some();
        let is_own = |key| !servers.is_empty() && origin.key("tls").key(key).node().is_some();
        if let Err(why) = tls.certificate()
            && (names_file || is_own("password") || is_own("alias"))
        {
            self.require(false, &origin.key("tls"), why);
        }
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
    }

    fn server_url(&mut self, url: &ServerUrl, origin: &Origin) {
        if let Place::Unix(path) = &url.place {
            let fits = SocketAddr::from_pathname(path).is_ok();
            self.require(fits, origin, "the whole path is too long for a Unix socket");
        }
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
        self.credentials(proxy, origin);
        self.proxy_headers(proxy, origin);
        for (index, entry) in proxy.bypass.iter().enumerate() {
            let name = entry.strip_prefix("*.").unwrap_or(entry);
            let is_name = !name.is_empty()
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
            let holds = is_name || entry == "*" || entry.parse::<Network>().is_ok();
            self.require(
                holds,
                &origin.key("bypass").item(index),
                "expected a name, `*.suffix`, an address or a network",
            );
        }
    }

    fn credentials(&mut self, proxy: &OutboundProxy, origin: &Origin) {
        let OutboundProxy { url, username, password, .. } = proxy;
        if url.kind == ProxyKind::Connect {
            let is_one_word = username.as_ref().is_none_or(|name| !name.contains(':'));
            return self.require(is_one_word, &origin.key("username"), "cannot contain `:`");
        }
        for (key, text, limit) in
            [("username", username, MAX_SOCKS_USERNAME), ("password", password, MAX_SOCKS_PASSWORD)]
        {
            let fits = text.as_ref().is_none_or(|text| (1..=limit).contains(&text.len()));
            self.require(fits, &origin.key(key), &format!("must have from 1 to {limit} bytes"));
        }
    }
}
