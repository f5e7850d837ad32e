//! The host's side of `wit/`.

wasmtime::component::bindgen!({
    path: "wit",
    world: "plugin",
    exports: { default: async },
});

pub use exports::witgate::filter::hooks::Phases;
pub use witgate::filter::{types::Problem, *};

pub const HOOKS: &str = "witgate:filter/hooks@1.0.0";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Hook {
    Pre,
    Route,
    Error,
    Post,
}

impl Hook {
    pub const ALL: [Self; 4] = [Self::Pre, Self::Route, Self::Error, Self::Post];

    pub fn name(self) -> &'static str {
        match self {
            Self::Pre => "pre",
            Self::Route => "route",
            Self::Error => "error",
            Self::Post => "post",
        }
    }

    pub fn phase(self) -> Phases {
        match self {
            Self::Pre => Phases::PRE,
            Self::Route => Phases::ROUTE,
            Self::Error => Phases::ERROR,
            Self::Post => Phases::POST,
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

    pub fn wrong_phase(message: impl std::fmt::Display) -> Self {
        Self::new("wrong_phase", message)
    }
}
