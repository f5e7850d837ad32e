use std::fmt;

use serde::de::{self, Expected, Unexpected};

use super::node::Node;

/// A fault in the settings, which gathers its key path on the way out.
#[derive(Debug)]
pub(super) struct Fault {
    path: String,
    message: String,
    /// The message is another type's own, so it may repeat a value.
    may_echo: bool,
}

impl Fault {
    fn new(message: String) -> Self {
        Self { path: String::new(), message, may_echo: false }
    }

    pub(super) fn under_key(self, key: &Node) -> Self {
        self.under(&key.text().unwrap_or_default())
    }

    pub(super) fn under(mut self, step: &str) -> Self {
        let dot = if self.path.is_empty() || self.path.starts_with('[') { "" } else { "." };
        self.path = format!("{step}{dot}{}", self.path);
        self
    }

    /// Blanks the value of `node`, which failed to load, out of the message.
    pub(super) fn without_value(mut self, node: &Node) -> Self {
        if std::mem::take(&mut self.may_echo) {
            self.blank(node);
        }
        self
    }

    fn blank(&mut self, node: &Node) {
        match node {
            Node::List(items) => items.iter().for_each(|item| self.blank(item)),
            Node::Map(entries) => entries.iter().for_each(|(_, value)| self.blank(value)),
            // Blanking a shorter value would mangle words, and hide nothing worth hiding.
            Node::Text(text) if text.len() >= 4 => {
                let escaped = text.escape_debug().to_string();
                self.message = self.message.replace(text, "...").replace(&escaped, "...");
            }
            _ => {}
        }
    }
}

/// Suggests the known name that is closest to `name`, or else lists them all.
pub(super) fn advice(name: &str, known: &[&str]) -> String {
    let name = name.to_ascii_lowercase();
    let closest = known.iter().map(|known| (strsim::osa_distance(&name, known), known)).min();
    match closest {
        None => "there are no settings here".to_owned(),
        Some((distance, known)) if distance <= known.len().div_ceil(3) => {
            format!("did you mean `{known}`?")
        }
        Some(_) => format!("expected one of `{}`", known.join("`, `")),
    }
}

/// Puts the names of Rust's types into an operator's words.
fn plain(expected: &dyn Expected) -> String {
    let expected = expected.to_string();
    match expected.as_str() {
        "a string" => "text",
        "a boolean" => "true or false",
        "a sequence" => "a list",
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" | "u64" | "usize" => "a whole number, not negative or huge",
        "i8" | "i16" | "i32" | "i64" | "isize" => "a whole number in range",
        "f32" | "f64" => "a number",
        other if other.starts_with("struct ") => "a map of settings",
        other => other,
    }
    .to_owned()
}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self { may_echo: true, ..Self::new(message.to_string()) }
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Bool(_) => "a boolean",
            Unexpected::Unsigned(_) | Unexpected::Signed(_) | Unexpected::Float(_) => "a number",
            Unexpected::Char(_) | Unexpected::Str(_) => "text",
            Unexpected::Unit => "nothing",
            Unexpected::Seq => "a list",
            Unexpected::Map => "a map",
            _ => "something else",
        };
        Self::new(format!("expected {}, found {found}", plain(expected)))
    }

    fn invalid_value(_: Unexpected, expected: &dyn Expected) -> Self {
        Self::new(format!("expected {}", plain(expected)))
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self::new(format!("unknown choice; {}", advice(name, known)))
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        Self::new(format!("unknown setting; {}", advice(name, known)))
    }

    fn missing_field(name: &'static str) -> Self {
        Self::new("this setting is required".to_owned()).under(name)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if !self.path.is_empty() {
            write!(f, "{}: ", self.path)?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Fault {}
