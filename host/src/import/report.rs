//! What a person must know after an import.

use std::{
    collections::HashSet,
    fmt::{self, Display},
};

use indexmap::IndexSet;

use super::property::{Place, Property};

/// Something that was not carried over, which makes the import partial.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Loss {
    pub place: Place,
    /// What it is, and what to do about it.
    pub message: String,
}

/// The findings that belong to no single route. A route keeps its own losses.
#[derive(Debug, Default)]
pub struct Report {
    pub losses: IndexSet<Loss>,
    /// Differences that leave the import complete.
    pub notes: Vec<(Place, String)>,
    /// Notes that the output does not repeat.
    pub asides: Vec<(Place, String)>,
    /// The messages of `notes`.
    said: HashSet<String>,
}

impl Loss {
    pub fn new(place: &Place, message: impl Display) -> Self {
        Self { place: place.clone(), message: one_line(message) }
    }

    pub fn unknown(property: &Property) -> Self {
        let advice = "set its equivalent by hand, or remove it if it does not matter";
        Self::new(&property.place, format_args!("`{}` is not translated; {advice}", property.key))
    }
}

impl Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.message)
    }
}

/// Messages quote the input, and end up in the output's comments.
pub fn one_line(message: impl Display) -> String {
    let breaks = |it: char| it.is_control() || matches!(it, '\u{2028}' | '\u{2029}');
    message.to_string().replace(breaks, " ")
}

impl Report {
    pub fn lose(&mut self, loss: Loss) {
        self.losses.insert(loss);
    }

    /// The value, or else records its loss.
    pub fn keep<T>(&mut self, outcome: Result<T, Loss>) -> Option<T> {
        outcome.map_err(|loss| self.lose(loss)).ok()
    }

    /// The same words are said once, however many places give rise to them.
    pub fn note(&mut self, place: &Place, message: impl Display) {
        let message = one_line(message);
        if self.said.insert(message.clone()) {
            self.notes.push((place.clone(), message));
        }
    }

    /// A note about the import itself, or one that the output makes in other words.
    pub fn aside(&mut self, place: &Place, message: impl Display) {
        self.asides.push((place.clone(), one_line(message)));
    }
}
