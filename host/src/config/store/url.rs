//! The URL of a Redis server.

use std::{path::PathBuf, str::FromStr};

use http::uri::Authority;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{HIDDEN, Password};

pub(super) const DEFAULT_PORT: u16 = 6379;

/// `redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE]`, `rediss://` for TLS, or `unix:PATH`.
#[derive(Debug, Clone, PartialEq)]
pub struct RedisUrl {
    pub address: RedisAddress,
    pub tls: bool,
    pub(super) username: Option<String>,
    pub(super) password: Option<Password>,
    pub(super) database: Option<u32>,
    /// It was not written, and stands for the first node of `sentinel` or `cluster`.
    pub(super) is_implied: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum RedisAddress {
    Tcp(String, u16),
    Unix(PathBuf),
}

impl RedisUrl {
    fn plain(address: RedisAddress) -> Self {
        Self {
            address,
            tls: false,
            username: None,
            password: None,
            database: None,
            is_implied: false,
        }
    }

    pub(super) fn implied() -> Self {
        Self { is_implied: true, ..Self::plain(RedisAddress::Tcp(String::new(), DEFAULT_PORT)) }
    }

    pub(super) fn is_implied(&self) -> bool {
        self.is_implied
    }
}

/// No error repeats any part of the URL, which may hold a password.
impl FromStr for RedisUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        if let Some(path) = text.strip_prefix("unix://").or(text.strip_prefix("unix:")) {
            if path.is_empty() || path.contains('?') {
                return Err("write unix:PATH, with `password` and `database` as settings");
            }
            return Ok(Self::plain(RedisAddress::Unix(path.into())));
        }
        let (scheme, rest) = text.split_once("://").unwrap_or_default();
        let tls = has_tls(scheme).ok_or("the URL must start with redis://, rediss:// or unix:")?;
        let (credentials, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        if rest.contains(['?', '#']) {
            return Err("the URL cannot have a query or a fragment");
        }
        let (username, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        let database = (!database.is_empty()).then(|| database.parse()).transpose();
        let (host, port) = host_and_port(authority).ok_or("the URL has no valid host and port")?;
        Ok(Self {
            address: RedisAddress::Tcp(host, port.unwrap_or(DEFAULT_PORT)),
            tls,
            username: decode(username)?,
            password: decode(password)?.map(Password),
            database: database.map_err(|_| "the URL's path must be a database's number")?,
            is_implied: false,
        })
    }
}

/// None for a scheme that is not Redis's.
pub(super) fn has_tls(scheme: &str) -> Option<bool> {
    match scheme.to_ascii_lowercase().as_str() {
        "redis" | "valkey" => Some(false),
        "rediss" | "valkeys" => Some(true),
        _ => None,
    }
}

pub(super) fn host_and_port(authority: &str) -> Option<(String, Option<u16>)> {
    let authority: Authority = authority.parse().ok()?;
    let port = match authority.as_str().strip_prefix(authority.host()) {
        Some("") => None,
        _ => Some(authority.port_u16().filter(|port| *port > 0)?),
    };
    let host = authority.host().trim_matches(['[', ']']);
    (!host.is_empty() && !host.contains(',')).then(|| (host.to_owned(), port))
}

pub(super) fn authority(host: &str, port: u16) -> String {
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

fn decode(part: &str) -> Result<Option<String>, &'static str> {
    let text = percent_decode_str(part).decode_utf8();
    let text = text.map_err(|_| "the URL's credentials are not UTF-8; write a `%` as %25")?;
    Ok((!text.is_empty()).then(|| text.into_owned()))
}

impl<'de> Deserialize<'de> for RedisUrl {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        String::deserialize(from)?.parse().map_err(de::Error::custom)
    }
}

/// Without its credentials.
impl Serialize for RedisUrl {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let place = match &self.address {
            RedisAddress::Unix(path) => {
                return to.collect_str(&format_args!("unix:{}", path.display()));
            }
            RedisAddress::Tcp(host, port) => authority(host, *port),
        };
        let scheme = if self.tls { "rediss" } else { "redis" };
        let has_credentials = self.username.is_some() || self.password.is_some();
        let login = if has_credentials { format!("{HIDDEN}@") } else { String::new() };
        let database = self.database.map(|number| format!("/{number}")).unwrap_or_default();
        to.collect_str(&format_args!("{scheme}://{login}{place}{database}"))
    }
}
