//! Checks on `observe`.

use http::HeaderName;

use super::Check;
use crate::{
    config::{Destination, Origin, OtlpProtocol, Protocol, Tracing},
    exchange::headers,
};

/// An id in one of these would break the message, or put a credential in the log.
const TAKEN_HEADERS: &[&str] = &[
    "authorization",
    "connection",
    "content-length",
    "cookie",
    "host",
    "keep-alive",
    "proxy-authorization",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

impl Check<'_> {
    pub(super) fn observe(&mut self, origin: &Origin) {
        let observe = &self.config.observe;
        if let Some(request_id) = &observe.request_id.0 {
            let name = HeaderName::try_from(&request_id.header);
            self.require(
                name.is_ok_and(|name| !TAKEN_HEADERS.contains(&name.as_str())),
                &origin.key("request_id").key("header"),
                "must be the name of a header that has no other use",
            );
        }
        if let Some(via) = &observe.via.0 {
            self.require(
                via.name.len() <= 255 && headers::is_valid_host(&via.name),
                &origin.key("via").key("name"),
                "must be one word or a host, with an optional port, of 255 bytes at most",
            );
        }
        if let Some(tracing) = &observe.tracing.0 {
            self.tracing(tracing, origin);
        }
    }

    fn tracing(&mut self, tracing: &Tracing, section: &Origin) {
        self.periods(section, "tracing", [("interval", tracing.interval)]);
        let origin = section.key("tracing");
        // The exporter drops those that are the gateway's.
        self.own_headers(&tracing.headers, |_| true, &origin);
        let Destination::Upstream(name) = &tracing.endpoint else { return };
        let (upstreams, endpoint) = (&self.config.upstreams, origin.key("endpoint"));
        match upstreams.get(name) {
            Some(upstream) => self.require(
                tracing.protocol != OtlpProtocol::Grpc
                    || upstream.protocol == Some(Protocol::Http2),
                &endpoint,
                "gRPC needs an upstream with `protocol: http2`",
            ),
            None if name.is_empty() => self.errors.push(
                origin.error("needs an `endpoint`, or a valid URL in OTEL_EXPORTER_OTLP_ENDPOINT"),
            ),
            None => self.dangling("upstream", name, upstreams.keys(), &endpoint),
        }
    }
}
