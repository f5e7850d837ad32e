//! Checks on the `headers` settings of the gateway's own requests.

use http::{HeaderName, HeaderValue, header::PROXY_AUTHORIZATION};
use indexmap::IndexMap;

use super::Check;
use crate::{
    config::{Origin, OutboundProxy, ProxyKind},
    exchange::headers,
};

const MAX_LINES: usize = 100;

impl Check<'_> {
    /// `section` holds the setting. `allowed` may be named although it is the gateway's.
    pub(super) fn own_headers(
        &mut self,
        lines: &IndexMap<String, String>,
        allowed: impl Fn(&HeaderName) -> bool,
        section: &Origin,
    ) {
        let origin = section.key("headers");
        self.require(lines.len() <= MAX_LINES, &origin, "may have 100 headers at most");
        for (name, value) in lines {
            let origin = origin.key(name);
            let name = HeaderName::try_from(name);
            let is_sound = name.is_ok() && HeaderValue::try_from(value).is_ok();
            self.require(is_sound, &origin, "is not a valid header");
            let is_taken = name.is_ok_and(|it| headers::is_gateway_owned(&it) && !allowed(&it));
            self.require(!is_taken, &origin, "the gateway writes this header itself");
        }
    }

    pub(super) fn proxy_headers(&mut self, proxy: &OutboundProxy, origin: &Origin) {
        self.require(
            proxy.url.kind == ProxyKind::Connect || proxy.headers.is_empty(),
            &origin.key("headers"),
            "SOCKS has no headers",
        );
        let allowed = |name: &HeaderName| name == PROXY_AUTHORIZATION && proxy.username.is_none();
        self.own_headers(&proxy.headers, allowed, origin);
    }
}
