use std::fmt::Display;

use crate::{Error, Phase, Result, host};

/// What a filter declares about itself in [`Filter::setup`](crate::Filter::setup).
#[derive(Debug)]
pub struct Setup {
    pub(crate) phases: Vec<Phase>,
}

impl Setup {
    /// Keeps the gateway out of a hook that has nothing to do with these settings.
    pub fn skip(&mut self, phase: Phase) {
        self.phases.retain(|wanted| *wanted != phase);
    }

    /// Declares a request header that only this filter may vouch for. On the filter's routes
    /// the gateway removes the client's value before any hook runs, even if `when` skips it.
    pub fn reserve_header(&mut self, name: &str) -> Result<()> {
        host::setup::reserve_header(name).map_err(Error::refused)
    }

    /// Declares an upstream that the filter will use, so that a missing `allow_upstreams`
    /// grant is found when the config is loaded.
    pub fn require_upstream(&mut self, name: &str) -> Result<()> {
        host::setup::require_upstream(name).map_err(Error::refused)
    }

    /// Has [`Filter::on_connection`](crate::Filter::on_connection) told of this upstream's connections. Fails with `denied`
    /// unless the plugin's `allow_upstreams` has it.
    pub fn watch_upstream(&mut self, name: &str) -> Result<()> {
        host::setup::watch_upstream(name).map_err(Error::refused)
    }

    /// A text that changes when a reload points this upstream at other servers. Put it in the
    /// store's key of whatever was learned from them. Fails with `denied` unless the plugin's
    /// `allow_upstreams` has it.
    pub fn upstream_identity(&self, name: &str) -> Result<String> {
        host::setup::upstream_identity(name).map_err(Error::refused)
    }

    /// The names that the filter's route captures. A default filter gets those of all its routes.
    /// Each [`Template`](crate::Template) in the settings is checked against them already.
    pub fn route_captures(&self) -> Vec<String> {
        host::setup::route_captures()
    }

    /// Reports that the setting at `path` (`keys.alice`, or empty for the whole filter) is almost
    /// certainly a mistake. The config still loads, but `witgate check --strict` fails.
    pub fn warn(&mut self, path: impl Display, message: impl Display) {
        match path.to_string().as_str() {
            "" => host::setup::warn(&message.to_string()),
            path => host::setup::warn(&format!("{path}: {message}")),
        }
    }

    /// States a fact about the filter.
    pub fn declare(&mut self, property: Property) -> Result<()> {
        host::setup::declare(property.name()).map_err(Error::refused)
    }

    /// Declares an attribute that the filter may set. Declare all of them, or none.
    pub fn provide_attribute(&mut self, name: &str) -> Result<()> {
        host::setup::provide_attribute(name).map_err(Error::refused)
    }

    /// Asks for a warning, at the setting with this path, if no earlier filter of the route sets
    /// the attribute.
    pub fn expect_attribute(&mut self, name: &str, setting: &str) -> Result<()> {
        host::setup::expect_attribute(name, setting).map_err(Error::refused)
    }
}

/// A fact about a filter, for [`Setup::declare`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Property {
    /// It keeps requests out, so `on_failure: skip` gets a warning.
    AccessControl,
    /// It replies only to refuse and chooses no upstream, so a route with only such filters and
    /// no `to` gets a warning.
    OnlyRefuses,
    /// Once it has passed a request, a reroute does not run it again with the same settings. For
    /// a filter that removes the credential that it has checked.
    OncePerExchange,
    /// It keeps nobody out and hides nothing, so a request whose repeated values disagree only
    /// about such filters is not refused.
    GuardsNothing,
    /// Its reserved headers are removed only on routes that skip it as a default filter. For a
    /// filter that overwrites them wherever it runs.
    ReservesWhereSkipped,
}

impl Property {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::AccessControl => "access-control",
            Self::OnlyRefuses => "only-refuses",
            Self::OncePerExchange => "once-per-exchange",
            Self::GuardsNothing => "guards-nothing",
            Self::ReservesWhereSkipped => "reserves-where-skipped",
        }
    }
}
