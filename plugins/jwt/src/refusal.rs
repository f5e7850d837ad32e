//! Why a request is not admitted, and the reply that RFC 6750 gives for it.

use witgate_sdk::Reply;

pub enum Refusal {
    NoToken,
    SeveralTokens,
    Invalid(&'static str),
    /// Holds the scopes that are needed.
    Scope(String),
    NoKeys,
}

impl Refusal {
    pub const ALGORITHM: Self = Self::Invalid("the token's algorithm is not accepted");

    pub fn reply(self) -> Reply {
        let challenge =
            |code, reason| format!("Bearer error=\"{code}\", error_description=\"{reason}\"");
        let (status, reason, challenge) = match self {
            Self::NoToken => (401, "a bearer token is required", "Bearer".to_owned()),
            Self::SeveralTokens => {
                let reason = "the request has more than one token";
                (400, reason, challenge("invalid_request", reason))
            }
            Self::Invalid(reason) => (401, reason, challenge("invalid_token", reason)),
            Self::Scope(scopes) => (
                403,
                "the token lacks a required scope",
                format!("Bearer error=\"insufficient_scope\", scope=\"{scopes}\""),
            ),
            Self::NoKeys => return text(503, "tokens cannot be checked at the moment"),
        };
        text(status, reason).header("www-authenticate", challenge)
    }
}

fn text(status: u16, reason: &str) -> Reply {
    Reply::new(status)
        .header("content-type", "text/plain; charset=utf-8")
        .body(format!("{reason}\n"))
}
