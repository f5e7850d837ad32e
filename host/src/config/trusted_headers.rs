//! Which forwarding headers a listener believes from its `trusted_proxies`.

use std::{fmt, str::FromStr};

use http::HeaderName;

use super::{Config, Error, did_you_mean};

const X_FORWARDED: &str = "x-forwarded";
/// Offered for a misspelling.
const USUAL: [&str; 7] = [
    X_FORWARDED,
    "forwarded",
    "x-forwarded-for",
    "x-forwarded-host",
    "x-forwarded-port",
    "x-forwarded-proto",
    "x-real-ip",
];

#[derive(Debug, Clone, PartialEq)]
pub enum TrustedHeader {
    /// Every `X-Forwarded-*`, and `X-Real-IP`.
    XForwarded,
    Named(HeaderName),
}

impl TrustedHeader {
    /// `name` is that of a forwarding header.
    pub fn covers(&self, name: &HeaderName) -> bool {
        match self {
            Self::XForwarded => name != http::header::FORWARDED,
            Self::Named(own) => own == name,
        }
    }
}

impl FromStr for TrustedHeader {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.to_ascii_lowercase();
        if name == X_FORWARDED {
            return Ok(Self::XForwarded);
        }
        let is_word = |rest: &str| {
            !rest.is_empty() && rest.chars().all(|it| it.is_ascii_alphanumeric() || it == '-')
        };
        let is_forwarding =
            USUAL.contains(&&*name) || name.strip_prefix("x-forwarded-").is_some_and(is_word);
        name.parse().ok().filter(|_| is_forwarding).map(Self::Named).ok_or_else(|| {
            let hint = did_you_mean(&name, USUAL);
            format!(
                "`{text}` is not `x-forwarded`, `forwarded`, `x-real-ip` or one header such as \
                 `x-forwarded-for`{hint}"
            )
        })
    }
}

impl fmt::Display for TrustedHeader {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::XForwarded => X_FORWARDED,
            Self::Named(name) => name.as_str(),
        })
    }
}

pub(super) fn warnings(config: &Config) -> impl Iterator<Item = Error> {
    config.listeners.values().filter_map(|listener| {
        let (key, advice) = match (&*listener.trusted_proxies, &listener.trusted_headers) {
            ([_, ..], None) => (
                "trusted_proxies",
                "a client can forge the forwarding headers that these proxies do not write, and \
                 X-Forwarded-Proto and X-Real-IP count only beside X-Forwarded-For; \
                 name those that they do with `trusted_headers: x-forwarded`, `forwarded`, or a \
                 list such as [x-forwarded-for, x-forwarded-proto]",
            ),
            ([], Some(_)) => (
                "trusted_headers",
                "no peer is trusted to send them; name your proxies in `trusted_proxies`",
            ),
            _ => return None,
        };
        Some(listener.origin.key(key).error(advice))
    })
}
