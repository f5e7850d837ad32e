use std::num::NonZeroU32;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Breaker, CertificateMatch, Compress, Fallback, Filter, List, Method, MinBodyRate, Moment,
    Network, Origin, Period, Retry, ServerUrl, Size, Switch, Template, ToUrl, schema::conditions,
};

#[derive(Debug, Clone, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Route {
    /// Shown in logs and to filters. Default: `route-N`, by its place among all routes in file
    /// order, from 1.
    pub name: String,
    /// Routes with a lower number are tried first; equal ones stay in file order.
    pub order: i32,
    /// Conditions on the request. Default: every request.
    #[serde(rename = "match")]
    pub matches: Match,
    /// Plugins with their settings, in the order in which they run.
    pub filters: Vec<Filter>,
    /// `true`, or the plugin names of the default filters to leave out.
    pub skip_default_filters: SkipDefaults,
    /// An upstream's name, a URL, or a map of those to weights. Absent when a filter answers.
    pub to: Option<To>,
    /// Sends each request to a URL that is made from it, if that is allowed.
    pub to_url: Option<ToUrl>,
    /// In place of `to`: a path under which the request is handed to the routes again.
    pub reroute: Option<Template>,
    /// Sends the client's `Host` rather than the server's own.
    pub preserve_host: bool,
    /// Overrides `limits.max_body_size`.
    pub max_body_size: Option<Size>,
    /// The largest request header: its name with all its values.
    pub max_header_field_size: Option<Size>,
    /// Replaces `limits.min_body_rate`.
    pub min_body_rate: Option<Switch<MinBodyRate>>,
    /// Overrides the upstream's.
    pub timeouts: RouteTimeouts,
    /// Replaces the upstream's.
    pub retry: Option<Switch<Retry>>,
    /// Replaces the upstream's, and counts only this route's requests.
    pub breaker: Option<Switch<Breaker>>,
    /// Replaces the upstream's.
    pub fallback: Option<Switch<Fallback>>,
    /// Compresses responses for the clients that accept it. Off unless given.
    pub compress: Option<Switch<Compress>>,
    #[serde(skip)]
    pub origin: Origin,
}

impl Route {
    /// The filters that run on this route, in order.
    pub fn chain<'a>(&'a self, defaults: &'a [Filter]) -> impl Iterator<Item = &'a Filter> {
        defaults.iter().filter(|filter| !self.skips(filter)).chain(&self.filters)
    }

    pub fn skips(&self, default: &Filter) -> bool {
        match &self.skip_default_filters {
            SkipDefaults::All => true,
            SkipDefaults::Named(names) => names.contains(&default.plugin),
        }
    }

    /// Where it sends requests besides `to`, as the key and its template.
    pub fn diversion(&self) -> Option<(&'static str, &Template)> {
        let to_url = self.to_url.as_ref().map(|it| ("to_url", &it.template));
        to_url.or(self.reroute.as_ref().map(|path| ("reroute", path)))
    }
}

#[derive(Debug, Clone)]
pub enum SkipDefaults {
    All,
    Named(Vec<String>),
}

impl Default for SkipDefaults {
    fn default() -> Self {
        Self::Named(Vec::new())
    }
}

/// Destinations with their weights. There is at least one, and the weights' sum is above 0.
#[derive(Debug, Clone)]
pub struct To(pub Vec<(Destination, u32)>);

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Destination {
    Upstream(String),
    Url(ServerUrl),
}

#[derive(Debug, Clone, Copy, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RouteTimeouts {
    /// For the response's headers, once the whole request has been sent.
    pub response: Option<Period>,
    /// For a body, in either direction, on which nothing moves.
    pub idle: Option<Period>,
    /// For the response's headers, from the start of the first try and over all retries.
    pub total: Option<Period>,
}

/// Conditions on a request. All must hold; of a list, any one.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(transform = conditions)]
pub struct Match {
    /// Ant-style patterns.
    pub path: List<String>,
    /// Whether `path` tells `/a` from `/a/`. Default: `ignore`.
    pub trailing_slash: Option<TrailingSlash>,
    /// HTTP methods, in any case.
    pub methods: List<Method>,
    /// Ant-style patterns with `.` between labels, and an optional port.
    pub host: List<String>,
    /// Header names, with the values that fit.
    pub headers: IndexMap<String, List<ValueMatch>>,
    /// Query parameters, with the values that fit.
    pub query: IndexMap<String, List<ValueMatch>>,
    /// Cookie names, with the values that fit.
    pub cookies: IndexMap<String, List<ValueMatch>>,
    /// Addresses or networks.
    pub client: List<Network>,
    /// Addresses or networks of the connection's other end, which may be a proxy.
    pub peer: List<Network>,
    /// An address that `X-Forwarded-For` claims.
    pub forwarded_for: Option<ForwardedFor>,
    /// Whether the client has a verified certificate, or what that must say.
    pub client_certificate: Option<CertificateMatch>,
    /// Whether the request opens a WebSocket.
    pub websocket: Option<bool>,
    /// The API version that the request asks for.
    pub version: Option<ApiVersion>,
    /// Listener names.
    pub listener: List<String>,
    /// From this moment on.
    pub after: Option<Moment>,
    /// Until this moment.
    pub before: Option<Moment>,
    /// A share of traffic.
    pub split: Option<Split>,
    /// Further conditions, each of which must hold too.
    pub all: List<Match>,
    /// Conditions of which none may hold.
    pub not: List<Match>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TrailingSlash {
    /// One trailing slash makes no difference.
    Ignore,
    /// The path has one only where the pattern has.
    Exact,
}

/// Believed from the listener's `trusted_proxies`, or from anyone if it has none.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ForwardedFor {
    /// Addresses or networks.
    pub networks: List<Network>,
    /// Which address counts, from the last. Default: 1.
    pub depth: Option<NonZeroU32>,
}

/// The first of these places that has a version counts.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ApiVersion {
    /// Such as `1.2`, or `1.2+` for that and all later ones.
    pub is: String,
    /// A header's name.
    pub header: Option<String>,
    /// A query parameter's name.
    pub query_parameter: Option<String>,
    /// Media types in `Accept` or `Content-Type`, each with its parameter's name.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub media_type_parameter: IndexMap<String, String>,
    /// A segment of the path, counted from 0.
    pub path_segment: Option<u16>,
    /// The version of a request that names none.
    pub default: Option<String>,
}

impl Match {
    /// Whether any of its patterns has a capture of this name.
    pub fn captures(&self, name: &str) -> bool {
        let spellings = [format!("{{{name}}}"), format!("{{{name}:"), format!("{{*{name}}}")];
        let mut patterns = self.path.iter().chain(self.host.iter());
        patterns.any(|pattern| spellings.iter().any(|spelling| pattern.contains(spelling)))
            || self.all.iter().any(|inner| inner.captures(name))
    }
}

/// A test of a header, query parameter or cookie.
#[derive(Debug, Clone, PartialEq)]
pub enum ValueMatch {
    /// Plain text: the whole value, exactly.
    Exact(String),
    /// `{ regex: PATTERN }`: the whole value.
    Regex(String),
    /// `{ present: true }` or `{ present: false }`.
    Present(bool),
    /// `{ item: TEST }`: a member of a value that is a list with commas.
    Item(List<ValueMatch>),
}

/// A share of traffic. Each request draws one route of the group, by weight.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Split {
    pub group: String,
    pub weight: u32,
}
