//! Redis Sentinel and Redis Cluster, and the nodes through which they are found.

use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{HIDDEN, Password, url};
use crate::config::{List, Origin};

const MAX_NODES: usize = 256;
const SENTINEL_PORT: u16 = 26379;

/// The sentinels that say which server is the primary.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RedisSentinel {
    /// The name under which they monitor it.
    pub master: String,
    /// Each is `HOST[:PORT]`, or `rediss://HOST[:PORT]` for TLS. The default port is 26379.
    pub nodes: List<RedisNodes>,
    /// The user on the sentinels themselves.
    pub username: Option<String>,
    /// The password of the sentinels themselves.
    pub password: Option<Password>,
}

/// A Redis Cluster.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RedisCluster {
    /// Some of its nodes, each `HOST[:PORT]`, or `rediss://HOST[:PORT]` for TLS. They name the rest.
    pub nodes: List<RedisNodes>,
}

/// One node, or several with commas between, as an environment variable holds them.
#[derive(Debug, Clone, PartialEq)]
pub struct RedisNodes {
    text: String,
    nodes: Vec<Written>,
}

#[derive(Debug, Clone, PartialEq)]
struct Written {
    /// None without a scheme.
    tls: Option<bool>,
    host: String,
    port: Option<u16>,
}

/// A node that the config names.
pub struct ListedNode {
    pub host: String,
    pub port: u16,
    /// For the log, so without what came from a secret.
    pub name: String,
}

/// The `nodes` of either section.
pub(super) struct NodeList<'a> {
    entries: &'a [RedisNodes],
    default_port: u16,
    pub origin: Origin,
}

impl RedisSentinel {
    pub fn username(&self) -> Option<&str> {
        self.username.as_deref().filter(|name| !name.is_empty())
    }

    pub fn password(&self) -> Option<&str> {
        self.password.as_ref().map(|it| it.0.as_str()).filter(|word| !word.is_empty())
    }

    pub(super) fn list(&self, store: &Origin) -> NodeList<'_> {
        let origin = store.key("sentinel").key("nodes");
        NodeList { entries: &self.nodes, default_port: SENTINEL_PORT, origin }
    }
}

impl RedisCluster {
    pub(super) fn list(&self, store: &Origin) -> NodeList<'_> {
        let origin = store.key("cluster").key("nodes");
        NodeList { entries: &self.nodes, default_port: url::DEFAULT_PORT, origin }
    }
}

impl NodeList<'_> {
    pub fn nodes(&self) -> Vec<ListedNode> {
        let mut listed = Vec::new();
        for (index, entry) in self.entries.iter().enumerate() {
            let is_secret = self.origin.item(index).is_secret();
            for Written { host, port, .. } in &entry.nodes {
                let port = port.unwrap_or(self.default_port);
                let name = if is_secret { HIDDEN.into() } else { url::authority(host, port) };
                listed.push(ListedNode { host: host.clone(), port, name });
            }
        }
        listed
    }

    pub fn has_tls(&self) -> bool {
        self.written().any(|node| node.tls == Some(true))
    }

    pub fn mistake(&self) -> Option<String> {
        if !(1..=MAX_NODES).contains(&self.written().count()) {
            return Some(format!("must name from 1 to {MAX_NODES} nodes"));
        }
        let is_mixed = self.has_tls() && self.written().any(|node| node.tls == Some(false));
        is_mixed.then(|| "has both redis:// and rediss://, but TLS is for all or none".into())
    }

    fn written(&self) -> impl Iterator<Item = &Written> {
        self.entries.iter().flat_map(|entry| &entry.nodes)
    }
}

/// No error repeats any part of the text, into which someone may have put a password.
impl FromStr for RedisNodes {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.contains('@') {
            return Err("a node has no credentials; give `username` and `password` as settings");
        }
        let parts = text.split(',').map(str::trim).filter(|part| !part.is_empty());
        let nodes = parts.map(node).collect::<Option<_>>();
        let nodes = nodes.ok_or("a node must be HOST[:PORT], or rediss://HOST[:PORT] for TLS")?;
        Ok(Self { text: text.to_owned(), nodes })
    }
}

fn node(text: &str) -> Option<Written> {
    let (tls, authority) = match text.split_once("://") {
        Some((scheme, rest)) => (Some(url::has_tls(scheme)?), rest.trim_end_matches('/')),
        None => (None, text),
    };
    let (host, port) = url::host_and_port(authority)?;
    Some(Written { tls, host, port })
}

impl<'de> Deserialize<'de> for RedisNodes {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        String::deserialize(from)?.parse().map_err(de::Error::custom)
    }
}

impl Serialize for RedisNodes {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&self.text)
    }
}

impl JsonSchema for RedisNodes {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> std::borrow::Cow<'static, str> {
        "RedisNodes".into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        String::json_schema(generator)
    }
}
