//! The operator's YAML as plain, checked data. It knows nothing of the request path.

mod advice;
mod budget;
mod certificate;
mod check;
mod compress;
mod de;
mod effective;
mod error;
mod files;
mod forms;
mod include;
mod listener;
mod load;
mod observe;
mod origin;
mod place;
mod plugin;
mod quic;
mod resilience;
mod route;
mod scalars;
mod schema;
mod secrets;
mod sources;
mod store;
mod template;
#[cfg(test)]
mod tests;
mod text;
mod to_url;
mod transport;
mod tree;
mod trusted_headers;
mod upstream;
mod urls;
mod value;
mod write;
mod yaml;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use certificate::{Certificate, CertificateField, CertificateMatch, TextMatch};
pub use compress::*;
pub use error::{Error, Errors, did_you_mean};
pub use listener::*;
pub use load::{check_yaml, load, load_text, read};
pub use observe::*;
pub use origin::Origin;
pub use plugin::*;
pub use quic::*;
pub use resilience::*;
pub use route::*;
pub use schema::schema;
pub use sources::{CertificateRole, Stamp};
pub use store::{
    ListedNode, Password, RedisAddress, RedisCluster, RedisNodes, RedisSentinel, RedisUrl, Store,
};
pub use template::{Template, TemplatePart};
pub(crate) use text::decode;
pub use to_url::{Allowed, ServerPattern, ToUrl};
pub use transport::*;
pub use trusted_headers::TrustedHeader;
pub use upstream::*;
pub use value::*;

/// A whole configuration, with its includes merged in.
#[derive(Debug, Clone, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// Globs of files with more routes, upstreams and plugins, read in name order.
    pub include: List<String>,
    /// Threads, the compile cache and draining.
    pub runtime: Runtime,
    /// Probes and metrics. Off unless given.
    pub admin: Option<Admin>,
    /// The access log, request ids and traces.
    pub observe: Observe,
    /// What protects the gateway from its clients.
    pub limits: Limits,
    /// Where plugins' values and rate limits are kept. Default: in memory.
    #[serde(deserialize_with = "store::section")]
    pub store: Option<Store>,
    /// Where clients connect, by name.
    pub listeners: IndexMap<String, Listener>,
    /// Settings for every upstream that does not give its own, and for a URL in `to`.
    // Loading merges them into `upstreams`.
    #[schemars(extend("properties" = { "servers": false }))]
    pub upstream_defaults: Upstream,
    /// Groups of servers, by name.
    #[schemars(with = "IndexMap<String, schema::NamedUpstream>")]
    pub upstreams: IndexMap<String, Upstream>,
    /// Components and their limits, by name.
    pub plugins: IndexMap<String, Plugin>,
    /// Filters that run ahead of each route's own.
    pub default_filters: Vec<Filter>,
    /// The first match wins, by `order` and then in file order.
    pub routes: Vec<Route>,
    /// The main file, and those that `${file:}` has read.
    #[serde(skip)]
    pub files: Vec<std::path::PathBuf>,
    #[serde(skip)]
    pub origin: Origin,
}

impl Config {
    /// The default filters, and those of each route.
    pub fn all_filters(&self) -> impl Iterator<Item = &Filter> {
        self.default_filters.iter().chain(self.routes.iter().flat_map(|route| &route.filters))
    }

    /// The defaults, which serve each URL in `to`, and then the named ones.
    fn all_upstreams(&self) -> impl Iterator<Item = &Upstream> {
        [&self.upstream_defaults].into_iter().chain(self.upstreams.values())
    }

    /// The `tls` sections of the upstreams and the store.
    fn outbound_tls(&self) -> impl Iterator<Item = (&UpstreamTls, Origin)> {
        let upstreams = self.all_upstreams().map(|it| (&it.tls, it.origin.key("tls")));
        upstreams.chain(self.store.iter().map(|it| (&it.tls, it.origin.key("tls"))))
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Runtime {
    /// Threads that serve requests. Default: the cores available to the process.
    pub workers: Option<std::num::NonZeroUsize>,
    /// Which thread accepts connections.
    pub accept: Accept,
    /// Keeps compiled plugins on disk.
    pub compile_cache: bool,
    /// Where. Default: `$WITGATE_CACHE_DIR`, or `witgate` in the user's cache folder.
    pub cache_dir: Option<std::path::PathBuf>,
    /// How long running exchanges get after SIGTERM.
    pub drain_timeout: Period,
}

impl Default for Runtime {
    fn default() -> Self {
        Self {
            workers: None,
            accept: Accept::default(),
            compile_cache: true,
            cache_dir: None,
            drain_timeout: Period::secs(30),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Admin {
    /// `IP:PORT`, `[IPv6]:PORT` or `unix:PATH`.
    pub bind: Bind,
    /// A bearer token for all but the probes. Required on any address but loopback.
    pub token: Option<String>,
    #[serde(skip)]
    pub origin: Origin,
}

/// Which thread accepts connections.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Accept {
    /// Each worker accepts for itself.
    #[default]
    Workers,
    /// One more thread accepts, and hands each connection to the least loaded worker.
    Dedicated,
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// The request or status line with all headers, on every protocol, in both directions.
    pub max_header_size: Size,
    /// The largest request body. Default: no limit, since bodies stream.
    pub max_body_size: Option<Size>,
    /// The slowest that a request body may come.
    pub min_body_rate: Switch<MinBodyRate>,
    /// Clients' open connections, on all listeners. Default: what the descriptor limit allows,
    /// with room for upstream connections.
    pub max_connections: Option<std::num::NonZeroUsize>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_header_size: Size::kib(64),
            max_body_size: None,
            min_body_rate: Switch(Some(MinBodyRate::default())),
            max_connections: None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MinBodyRate {
    /// The average over the time that the gateway has waited for the body.
    pub per_second: Size,
    /// How far behind that rate a client may fall.
    pub grace: Period,
    /// Also holds bodies that state no length to it, except gRPC's.
    pub unknown_length: bool,
}

impl Default for MinBodyRate {
    fn default() -> Self {
        Self { per_second: Size(256), grace: Period::secs(30), unknown_length: false }
    }
}
