//! Where plugins' values and rate limits are kept, if not in memory.

mod nodes;
mod url;

use std::{fmt, os::unix::net::SocketAddr, time::Duration};

use schemars::JsonSchema;
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, MapAccess, Visitor, value::MapAccessDeserializer},
};

use super::{Error, Origin, Period, UpstreamTls, tree::Node};
use nodes::NodeList;
pub use nodes::{ListedNode, RedisCluster, RedisNodes, RedisSentinel};
pub use url::{RedisAddress, RedisUrl};

const HIDDEN: &str = "<secret>";

/// Redis or Valkey, through which gateways share plugins' values and rate limits.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend(
    "minProperties" = 1,
    "anyOf" = [{ "required": ["redis"] }, { "required": ["sentinel"] }, { "required": ["cluster"] }],
))]
pub struct Store {
    /// `redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE]`, `rediss://` for TLS, or `unix:PATH`.
    #[serde(default = "RedisUrl::implied", skip_serializing_if = "RedisUrl::is_implied")]
    pub redis: RedisUrl,
    /// Instead of `redis`: follows the primary that these sentinels name.
    pub sentinel: Option<RedisSentinel>,
    /// Instead of `redis`: a Redis Cluster.
    pub cluster: Option<RedisCluster>,
    /// The user, if the URL names none. Default: Redis's default user.
    pub username: Option<String>,
    /// The password, if the URL holds none.
    pub password: Option<Password>,
    /// The database's number, if the URL gives none. Default: 0.
    pub database: Option<u32>,
    /// Starts every key. Gateways share their state if they have the same prefix.
    #[serde(default = "default_prefix")]
    pub prefix: String,
    /// How long a call waits for Redis's answer.
    #[serde(default = "default_timeout")]
    pub timeout: Period,
    /// For `rediss://`.
    #[serde(default)]
    pub tls: UpstreamTls,
    #[serde(skip)]
    pub origin: Origin,
}

fn default_prefix() -> String {
    "witgate".into()
}

fn default_timeout() -> Period {
    Period(Duration::from_millis(500))
}

/// Text that is never shown.
#[derive(Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Password(pub String);

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(HIDDEN)
    }
}

impl Serialize for Password {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(HIDDEN)
    }
}

impl Store {
    pub fn username(&self) -> Option<&str> {
        self.username.as_deref().or(self.redis.username.as_deref()).filter(|it| !it.is_empty())
    }

    pub fn password(&self) -> Option<&str> {
        let password = self.password.as_ref().or(self.redis.password.as_ref());
        password.map(|it| it.0.as_str()).filter(|it| !it.is_empty())
    }

    pub fn database(&self) -> u32 {
        self.database.or(self.redis.database).unwrap_or(0)
    }

    /// The sentinels, or the cluster's nodes to start from.
    pub fn nodes(&self) -> Vec<ListedNode> {
        self.node_list().map(|list| list.nodes()).unwrap_or_default()
    }

    fn node_list(&self) -> Option<NodeList<'_>> {
        let sentinels = self.sentinel.as_ref().map(|it| it.list(&self.origin));
        sentinels.or_else(|| self.cluster.as_ref().map(|it| it.list(&self.origin)))
    }

    /// Makes its paths relative to the file that names them.
    pub(super) fn place(&mut self, origin: Origin) {
        let UpstreamTls { ca, cert, key, pkcs12, .. } = &mut self.tls;
        let mut paths: Vec<_> = [ca, cert, key, pkcs12].into_iter().flatten().collect();
        if let RedisAddress::Unix(path) = &mut self.redis.address {
            paths.push(path);
        }
        for path in paths {
            *path = origin.directory().join(&path);
        }
        self.origin = origin;
        if let Some(first) = self.nodes().into_iter().next().filter(|_| self.redis.is_implied) {
            self.redis.address = RedisAddress::Tcp(first.host, first.port);
            self.redis.tls = self.node_list().is_some_and(|list| list.has_tls());
        }
    }

    pub(super) fn mistakes(&self) -> Vec<Error> {
        let Self { redis: url, tls, prefix, origin, .. } = self;
        // Without a URL, there is no other way to give credentials that may turn out to be empty.
        let is_blank = |key| !url.is_implied && origin.key(key).node().is_some_and(Node::is_empty);
        let lacks_password = self.username().is_some() && self.password().is_none();
        let is_legal = |byte: u8| byte.is_ascii_graphic() && !b"{}".contains(&byte);
        let twice = "is in the URL too; give it once";
        let rules = [
            ("username", self.username.is_some() && url.username.is_some(), twice),
            ("password", self.password.is_some() && url.password.is_some(), twice),
            ("database", self.database.is_some() && url.database.is_some(), twice),
            ("username", is_blank("username"), "must not be empty"),
            ("password", is_blank("password"), "must not be empty"),
            (
                "redis",
                lacks_password && !url.is_implied,
                "a user needs a password; for a password alone, write redis://:PASSWORD@HOST",
            ),
            ("username", lacks_password && url.is_implied, "needs a `password`"),
            ("database", self.cluster.is_some() && self.database() != 0, "must be 0 in a cluster"),
            (
                "redis",
                matches!(&url.address, RedisAddress::Unix(path) if SocketAddr::from_pathname(path).is_err()),
                "the whole path is too long for a Unix socket",
            ),
            (
                "prefix",
                !(1..=128).contains(&prefix.len()) || !prefix.bytes().all(is_legal),
                "must have 1 to 128 ASCII characters, without spaces or braces",
            ),
            ("timeout", self.timeout.0.is_zero(), "must be longer than zero"),
            (
                "tls",
                !url.tls && origin.key("tls").node().is_some(),
                match url.is_implied {
                    true => "has no effect, since no node starts with rediss://",
                    false => "has no effect, since the URL does not start with rediss://",
                },
            ),
            ("tls", tls.certificate().is_err(), tls.certificate().err().unwrap_or_default()),
            (
                "tls",
                tls.danger_skip_verification && tls.ca.is_some(),
                "has a `ca`, which `danger_skip_verification` would ignore",
            ),
        ];
        let broken = rules.into_iter().filter(|(_, is_broken, _)| *is_broken);
        let broken = broken.map(|(key, _, message)| origin.key(key).error(message));
        self.discovery_mistakes().into_iter().chain(broken).collect()
    }

    fn discovery_mistakes(&self) -> Vec<Error> {
        let Self { redis, sentinel, cluster, origin, .. } = self;
        let mut errors = Vec::new();
        match (!redis.is_implied, sentinel.is_some(), cluster.is_some()) {
            (false, false, false) => {
                errors.push(origin.error("`redis` is missing; give it, `sentinel` or `cluster`"));
            }
            (true, true, _) | (true, _, true) | (_, true, true) => {
                errors.push(origin.error("give only one of `redis`, `sentinel` and `cluster`"));
            }
            _ => {}
        }
        errors.extend(self.node_list().and_then(|list| Some(list.origin.error(list.mistake()?))));
        if let Some(sentinel) = sentinel {
            let at = |key| origin.key("sentinel").key(key);
            if sentinel.master.is_empty() {
                errors.push(at("master").error("must not be empty"));
            }
            if sentinel.username().is_some() && sentinel.password().is_none() {
                errors.push(at("username").error("needs a `password`"));
            }
        }
        errors
    }
}

/// The usual error for text in a map's place would quote a URL, password and all.
pub(super) fn section<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Store>, D::Error> {
    struct Section;

    impl<'de> Visitor<'de> for Section {
        type Value = Option<Store>;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str("`{ redis: URL }`")
        }

        fn visit_unit<E>(self) -> Result<Self::Value, E> {
            Ok(None)
        }

        fn visit_str<E: de::Error>(self, _: &str) -> Result<Self::Value, E> {
            Err(E::custom("expected `{ redis: URL }`; without `store`, it is in memory"))
        }

        fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
            Store::deserialize(MapAccessDeserializer::new(map)).map(Some)
        }
    }

    from.deserialize_any(Section)
}
