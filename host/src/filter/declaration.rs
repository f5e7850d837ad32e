//! What a filter says about itself in `configure`, given its settings.

use std::sync::Arc;

use http::HeaderName;

use super::contract::Phases;
use crate::upstream::Upstream;

pub struct Declaration {
    pub phases: Phases,
    pub reserved_headers: Vec<HeaderName>,
    /// Those whose connections it wants to hear of.
    pub watched: Vec<Arc<Upstream>>,
    pub properties: Vec<Property>,
    pub warnings: Vec<String>,
    pub provided_attributes: Vec<String>,
    pub expected_attributes: Vec<ExpectedAttribute>,
    /// The names that its route captures.
    pub captures: Arc<[String]>,
    /// It has asked for those, so all of this holds only for routes with the same.
    pub has_read_captures: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Property {
    AccessControl,
    OnlyRefuses,
    OncePerExchange,
    GuardsNothing,
    ReservesWhereSkipped,
}

pub struct ExpectedAttribute {
    pub name: String,
    /// The path of the setting that names it.
    pub setting: String,
}

impl Declaration {
    pub fn new(captures: Arc<[String]>) -> Self {
        Self {
            phases: Phases::empty(),
            reserved_headers: Vec::new(),
            watched: Vec::new(),
            properties: Vec::new(),
            warnings: Vec::new(),
            provided_attributes: Vec::new(),
            expected_attributes: Vec::new(),
            captures,
            has_read_captures: false,
        }
    }

    pub fn is(&self, property: Property) -> bool {
        self.properties.contains(&property)
    }
}

impl Property {
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "access-control" => Some(Self::AccessControl),
            "only-refuses" => Some(Self::OnlyRefuses),
            "once-per-exchange" => Some(Self::OncePerExchange),
            "guards-nothing" => Some(Self::GuardsNothing),
            "reserves-where-skipped" => Some(Self::ReservesWhereSkipped),
            _ => None,
        }
    }
}
