//! The host's side of `wit/`.

use crate::exchange::{Failure, Side};

wasmtime::component::bindgen!({
    path: "wit",
    world: "plugin",
    imports: {
        "witgate:filter/body.read": async,
        "witgate:filter/body.read-raw": async,
        "witgate:filter/chunks.read": async,
        "witgate:filter/chunks.write": async,
        "witgate:filter/locks.acquire": async,
        "witgate:filter/locks.acquire-permit": async,
        "witgate:filter/outbound.send": async,
        "witgate:filter/system.random": trappable,
        "witgate:filter/system.sleep": async,
    },
    exports: { default: async },
});

pub use exports::witgate::filter::{connection_hooks::ConnectionEvent, hooks::Phases};
pub use witgate::filter::{types::Problem, *};

pub const HOOKS: &str = "witgate:filter/hooks@1.0.0";
pub const ATTRIBUTES: &str = "witgate:filter/attributes@1.0.0";
pub const HEADERS: &str = "witgate:filter/headers@1.0.0";
pub const STORE: &str = "witgate:filter/store@1.0.0";
pub const CONNECTION_HOOKS: &str = "witgate:filter/connection-hooks@1.0.0";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Hook {
    Pre,
    Route,
    Error,
    Post,
    Transform(Side),
    End,
}

impl Hook {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pre => "pre",
            Self::Route => "route",
            Self::Error => "error",
            Self::Post => "post",
            Self::Transform(_) => "transform",
            Self::End => "end",
        }
    }

    pub fn phase(self) -> Phases {
        match self {
            Self::Pre => Phases::PRE,
            Self::Route => Phases::ROUTE,
            Self::Error => Phases::ERROR,
            Self::Post => Phases::POST,
            // Asked for by each exchange, not by the settings.
            Self::Transform(_) => Phases::empty(),
            Self::End => Phases::END,
        }
    }
}

impl Problem {
    fn new(kind: &str, message: impl std::fmt::Display) -> Self {
        Self { kind: kind.to_owned(), message: message.to_string() }
    }

    pub fn invalid(message: impl std::fmt::Display) -> Self {
        Self::new("invalid", message)
    }

    pub fn denied(message: impl std::fmt::Display) -> Self {
        Self::new("denied", message)
    }

    pub fn limit(message: impl std::fmt::Display) -> Self {
        Self::new("limit", message)
    }

    pub fn unavailable(message: impl std::fmt::Display) -> Self {
        Self::new("unavailable", message)
    }

    pub fn wrong_phase(message: impl std::fmt::Display) -> Self {
        Self::new("wrong_phase", message)
    }
}

impl From<Failure> for Problem {
    fn from(failure: Failure) -> Self {
        Self::new(failure.kind.name(), &failure)
    }
}

impl From<types::Side> for Side {
    fn from(side: types::Side) -> Self {
        match side {
            types::Side::Request => Self::Request,
            types::Side::Response => Self::Response,
        }
    }
}

impl From<Side> for types::Side {
    fn from(side: Side) -> Self {
        side.pick(Self::Request, Self::Response)
    }
}
