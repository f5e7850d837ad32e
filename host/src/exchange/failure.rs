//! Why an exchange failed, and the one place that turns that into a reply.

use std::{error::Error, fmt::Display, sync::Arc};

use http::{HeaderMap, HeaderValue, Method, StatusCode, header::CONTENT_TYPE};

use super::{Body, ResponseHead, grpc};

#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub kind: FailureKind,
    /// For the log. It never reaches the client, since it may name servers and plugins.
    pub message: Arc<str>,
    pub resend: Resend,
    /// The connection had gone stale, which says nothing against its server.
    pub stale_connection: bool,
    /// The request itself may have caused it, so it says nothing against the server either.
    pub provoked: bool,
    /// It would do the same to the next server, so no `retry` or fallback sends it again.
    pub is_final: bool,
    /// The server has asked for the request over HTTP/1.1 instead.
    pub wants_http1: bool,
    /// The gRPC status for the code with which the server reset the stream, if it did.
    pub grpc_code: Option<u16>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FailureKind {
    BadRequest,
    DestinationDenied,
    NoRoute,
    MethodNotAllowed,
    RequestTimeout,
    BodyTooLarge,
    UriTooLong,
    UnsupportedEncoding,
    HeadersTooLarge,
    ClientGone,
    FilterFailed,
    FilterBusy,
    NoUpstream,
    RerouteLoop,
    UpstreamUnreachable,
    ConnectTimeout,
    UpstreamBroken,
    ResponseTooLarge,
    UpstreamBusy,
    NoHealthyServer,
    BreakerOpen,
    UpstreamTimeout,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Blame {
    Client,
    Filter,
    Gateway,
    Upstream,
}

/// Whether sending the request again could repeat its effect.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Resend {
    Never,
    /// The server may have seen it.
    IfIdempotent,
    /// It was never written.
    Safe,
}

struct Facts {
    name: &'static str,
    status: u16,
    grpc_status: u16,
    blame: Blame,
}

impl FailureKind {
    fn facts(self) -> Facts {
        use Blame::*;
        let (name, status, grpc_status, blame) = match self {
            Self::BadRequest => ("bad_request", 400, 13, Client),
            Self::DestinationDenied => ("destination_denied", 403, 7, Client),
            Self::NoRoute => ("no_route", 404, 12, Client),
            Self::MethodNotAllowed => ("method_not_allowed", 405, 12, Client),
            Self::RequestTimeout => ("request_timeout", 408, 4, Client),
            Self::BodyTooLarge => ("body_too_large", 413, 8, Client),
            Self::UriTooLong => ("uri_too_long", 414, 8, Client),
            Self::UnsupportedEncoding => ("unsupported_encoding", 415, 12, Client),
            Self::HeadersTooLarge => ("headers_too_large", 431, 8, Client),
            Self::ClientGone => ("client_gone", 499, 1, Client),
            Self::FilterFailed => ("filter_failed", 500, 13, Filter),
            Self::FilterBusy => ("filter_busy", 503, 14, Gateway),
            Self::NoUpstream => ("no_upstream", 500, 13, Filter),
            Self::RerouteLoop => ("reroute_loop", 500, 13, Gateway),
            Self::UpstreamUnreachable => ("upstream_unreachable", 502, 14, Upstream),
            Self::ConnectTimeout => ("connect_timeout", 504, 14, Upstream),
            Self::UpstreamBroken => ("upstream_broken", 502, 14, Upstream),
            Self::ResponseTooLarge => ("response_too_large", 502, 8, Upstream),
            Self::UpstreamBusy => ("upstream_busy", 503, 14, Gateway),
            Self::NoHealthyServer => ("no_healthy_server", 503, 14, Upstream),
            Self::BreakerOpen => ("breaker_open", 503, 14, Gateway),
            Self::UpstreamTimeout => ("upstream_timeout", 504, 4, Upstream),
        };
        Facts { name, status, grpc_status, blame }
    }

    /// The stable name that replies, logs and filters see.
    pub fn name(self) -> &'static str {
        self.facts().name
    }

    pub fn status(self) -> StatusCode {
        StatusCode::from_u16(self.facts().status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    pub fn blame(self) -> Blame {
        self.facts().blame
    }

    /// Whether the upstream could not serve, be it broken or spared by our own limits.
    pub fn is_upstreams(self) -> bool {
        self.blame() == Blame::Upstream || matches!(self, Self::UpstreamBusy | Self::BreakerOpen)
    }

    pub fn because(self, message: impl Display) -> Failure {
        Failure {
            kind: self,
            message: message.to_string().into(),
            resend: Resend::Never,
            stale_connection: false,
            provoked: false,
            is_final: false,
            wants_http1: false,
            grpc_code: None,
        }
    }
}

impl Failure {
    pub fn with_resend(self, resend: Resend) -> Self {
        Self { resend, ..self }
    }

    pub fn on_stale_connection(self, stale_connection: bool) -> Self {
        Self { stale_connection, ..self }
    }

    pub fn provoked_if(self, provoked: bool) -> Self {
        Self { provoked: self.provoked || provoked, ..self }
    }

    pub fn is_harmless_to_resend(&self, method: &Method) -> bool {
        self.resend == Resend::Safe
            || (self.resend == Resend::IfIdempotent && method.is_idempotent())
    }

    /// The fields that end a gRPC call with this failure.
    pub fn grpc_status(&self) -> HeaderMap {
        let Facts { name, grpc_status, .. } = self.kind.facts();
        grpc::status(self.grpc_code.unwrap_or(grpc_status), name)
    }

    /// The gateway's own answer to a request with these headers.
    pub fn reply(&self, request: &HeaderMap) -> (ResponseHead, Body) {
        let Facts { name, status, .. } = self.kind.facts();
        let mut head = ResponseHead::new(self.kind.status());
        if let Some(content_type) = grpc::content_type(request) {
            (head.status, head.headers) = (StatusCode::OK, self.grpc_status());
            head.headers.insert(CONTENT_TYPE, content_type.clone());
            return (head, Body::empty());
        }
        head.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        (head, Body::whole(format!("{{\"status\":{status},\"error\":\"{name}\"}}\n")))
    }
}

/// An error with all its causes, which is where libraries keep the useful part.
pub fn describe(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |error| (*error).source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
