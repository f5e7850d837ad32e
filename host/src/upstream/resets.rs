//! What it means when a server resets a stream, on HTTP/2 and 3 alike.

use h2::Reason;

use crate::{
    exchange::{Failure, FailureKind, Resend, grpc},
    transport::http3::Code,
};

/// The codes that differ in effect.
#[derive(Clone, Copy, PartialEq)]
pub enum Reset {
    /// The server has not begun the request.
    Refused,
    Cancelled,
    ExcessiveLoad,
    InadequateSecurity,
    Other,
}

impl From<Reason> for Reset {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::REFUSED_STREAM => Self::Refused,
            Reason::CANCEL => Self::Cancelled,
            Reason::ENHANCE_YOUR_CALM => Self::ExcessiveLoad,
            Reason::INADEQUATE_SECURITY => Self::InadequateSecurity,
            _ => Self::Other,
        }
    }
}

impl From<Code> for Reset {
    fn from(code: Code) -> Self {
        match code {
            Code::H3_REQUEST_REJECTED => Self::Refused,
            Code::H3_REQUEST_CANCELLED => Self::Cancelled,
            Code::H3_EXCESSIVE_LOAD => Self::ExcessiveLoad,
            _ => Self::Other,
        }
    }
}

impl Reset {
    pub fn because(self, message: impl std::fmt::Display) -> Failure {
        // The table in gRPC's documents on HTTP/2 and HTTP/3.
        let grpc_code = match self {
            Self::Refused => grpc::UNAVAILABLE,
            Self::Cancelled => grpc::CANCELLED,
            Self::ExcessiveLoad => grpc::RESOURCE_EXHAUSTED,
            Self::InadequateSecurity => grpc::PERMISSION_DENIED,
            Self::Other => grpc::INTERNAL,
        };
        // A client can bring about any other code: gRPC answers a GET with INTERNAL_ERROR.
        let failure =
            FailureKind::UpstreamBroken.because(message).provoked_if(self != Self::Refused);
        Failure { grpc_code: Some(grpc_code), ..failure }
    }
}

/// For a large head that the server has answered with a reset or a close.
pub fn head_refused(detail: impl std::fmt::Display) -> Failure {
    FailureKind::HeadersTooLarge
        .because(format_args!("the server refused the request's large head: {detail}"))
}

/// For a request that the server has turned away unread, to have it over HTTP/1.1.
pub fn http1_required(detail: impl std::fmt::Display) -> Failure {
    let failure = Reset::Other.because(format_args!("the server asks for HTTP/1.1: {detail}"));
    Failure { wants_http1: true, ..failure.with_resend(Resend::Safe).on_stale_connection(true) }
}
