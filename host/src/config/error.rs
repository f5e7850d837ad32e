//! What is wrong with a configuration, and where.

use std::fmt;

use super::Origin;

/// Each costs a search for its line and for secrets, and nobody reads further.
const MAX_SHOWN: usize = 20;
/// Comparing two names takes the product of their lengths.
const MAX_SUGGESTED_LENGTH: usize = 256;

/// Shown as `FILE:LINE: KEY.PATH: MESSAGE`, with no secret in it.
#[derive(Clone)]
pub struct Error {
    pub(super) origin: Origin,
    /// Set when there is no key path to find the line by.
    pub(super) line: Option<usize>,
    /// May hold secrets, which are hidden when it is shown.
    pub(super) message: String,
}

impl Error {
    pub fn origin(&self) -> &Origin {
        &self.origin
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(file) = self.origin.file_name() {
            match self.line.or_else(|| self.origin.line()) {
                Some(line) => write!(f, "{file}:{line}: ")?,
                None => write!(f, "{file}: ")?,
            }
        }
        let message = self.origin.redact(&self.message);
        let hint = self.origin.unquoted_braces().unwrap_or_default();
        match self.origin.key_path().as_str() {
            "" => write!(f, "{message}{hint}"),
            path => write!(f, "{path}: {message}{hint}"),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Shown one to a line.
#[derive(Debug, Clone)]
pub struct Errors(pub Vec<Error>);

impl From<Error> for Errors {
    fn from(error: Error) -> Self {
        Self(vec![error])
    }
}

impl fmt::Display for Errors {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut lines: Vec<_> = self.0.iter().take(MAX_SHOWN).map(Error::to_string).collect();
        if self.0.len() > MAX_SHOWN {
            lines.push(format!("and {} more", self.0.len() - MAX_SHOWN));
        }
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for Errors {}

/// ``"; did you mean `x`?"`` if a candidate is close to `name`, else nothing.
pub fn did_you_mean<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let name = name.to_lowercase();
    let tolerance = name.chars().count().div_ceil(3);
    candidates
        .into_iter()
        .filter(|known| name.len().max(known.len()) <= MAX_SUGGESTED_LENGTH)
        .map(|known| (strsim::osa_distance(&name, &known.to_lowercase()), known))
        .filter(|(distance, _)| *distance <= tolerance)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, known)| format!("; did you mean `{known}`?"))
        .unwrap_or_default()
}
