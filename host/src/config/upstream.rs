use std::num::NonZeroUsize;

use serde::Deserialize;

use super::{List, Origin, Period};

/// A named group of servers.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Upstream {
    pub servers: List<ServerUrl>,
    pub timeouts: UpstreamTimeouts,
    pub pool: Pool,
    #[serde(skip)]
    pub origin: Origin,
}

/// `http://HOST[:PORT][/PATH]` or the same with `https`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ServerUrl {
    pub tls: bool,
    /// A name, or an IP address without brackets.
    pub host: String,
    pub port: u16,
    /// Host and port as written: the `Host` that the server gets.
    pub authority: http::uri::Authority,
    /// Put in front of each request's path. Empty, or starts with `/` and does not end in one.
    pub prefix: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct UpstreamTimeouts {
    /// For opening a connection.
    pub connect: Period,
    /// For the response's headers, once the whole request has been sent.
    pub response: Period,
    /// For a body, in either direction, on which nothing moves.
    pub idle: Period,
}

impl Default for UpstreamTimeouts {
    fn default() -> Self {
        Self { connect: Period::secs(5), response: Period::secs(60), idle: Period::secs(300) }
    }
}

/// Limits hold for each server, across all workers.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Pool {
    pub max_connections: NonZeroUsize,
    /// Requests that may wait for a connection. More get 503 at once.
    pub max_pending: usize,
    /// How long a request waits for a connection before it gets 503.
    pub acquire_timeout: Period,
    /// How long an unused connection is kept.
    pub max_idle_time: Period,
}

impl Default for Pool {
    fn default() -> Self {
        Self {
            max_connections: NonZeroUsize::new(4096).unwrap_or(NonZeroUsize::MIN),
            max_pending: 4096,
            acquire_timeout: Period::secs(5),
            max_idle_time: Period::secs(50),
        }
    }
}
