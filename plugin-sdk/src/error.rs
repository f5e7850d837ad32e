use std::fmt;

use crate::host::types::Problem;

/// The result of a hook, or of a call that the gateway may refuse.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a hook failed, or why the gateway refused a call. `?` makes one from any other error.
///
/// Returned from a hook, it fails the exchange. Its text goes to the log, never to the client.
#[derive(Debug)]
pub struct Error {
    kind: Option<String>,
    message: String,
}

impl Error {
    /// An error with this text.
    pub fn new(message: impl fmt::Display) -> Self {
        Self { kind: None, message: message.to_string() }
    }

    /// An error in the setting at `path` (`keys.alice`), for [`Filter::setup`](crate::Filter::setup).
    /// The gateway points at that line of the config.
    pub fn setting(path: impl fmt::Display, message: impl fmt::Display) -> Self {
        Self::new(format_args!("{path}: {message}"))
    }

    /// Why the gateway refused the call, if it did: `invalid`, `denied`, `limit`,
    /// `wrong_phase`, `unavailable`, or a failure's kind such as `upstream_timeout` or
    /// `body_too_large`. More kinds may come.
    pub fn kind(&self) -> Option<&str> {
        self.kind.as_deref()
    }

    /// Whether the gateway refused the call because a bound on size or count would be passed.
    pub fn is_limit(&self) -> bool {
        self.kind() == Some("limit")
    }

    pub(crate) fn limit(message: impl fmt::Display) -> Self {
        Self { kind: Some("limit".to_owned()), message: message.to_string() }
    }

    pub(crate) fn refused(problem: Problem) -> Self {
        Self { kind: Some(problem.kind), message: problem.message }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl<E: std::error::Error> From<E> for Error {
    fn from(error: E) -> Self {
        let mut message = error.to_string();
        for cause in std::iter::successors(error.source(), |cause| cause.source()) {
            message = format!("{message}: {cause}");
        }
        Self { kind: None, message }
    }
}
