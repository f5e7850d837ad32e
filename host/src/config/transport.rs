//! How an upstream's servers are found and reached.

use std::{
    net::{IpAddr, SocketAddr},
    num::NonZeroU8,
    path::PathBuf,
};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{List, Password, Period, Size};

#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct UpstreamTls {
    /// A PEM file of the authorities or server certificates to trust, instead of the system's.
    pub ca: Option<PathBuf>,
    /// A client certificate, with `key`.
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,
    /// A PKCS#12 file with a client certificate and its key, in place of `cert` and `key`.
    pub pkcs12: Option<PathBuf>,
    /// Opens `pkcs12`, or an encrypted `key`.
    pub password: Option<Password>,
    /// Chooses among several keys in `pkcs12`.
    pub alias: Option<String>,
    /// The name to ask for and to verify, instead of the URL's host.
    pub server_name: Option<String>,
    /// Accepts any certificate, so that anyone on the path can read and change the traffic.
    pub danger_skip_verification: bool,
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SocketOptions {
    pub no_delay: bool,
    /// TCP keep-alive, which finds dead servers and keeps NAT entries.
    pub keep_alive: super::Switch<KeepAlive>,
    /// Default: the system tunes it.
    pub send_buffer: Option<Size>,
    pub receive_buffer: Option<Size>,
    /// The address to connect from.
    pub local_address: Option<IpAddr>,
}

impl Default for SocketOptions {
    fn default() -> Self {
        Self {
            no_delay: true,
            keep_alive: super::Switch(Some(KeepAlive::default())),
            send_buffer: None,
            receive_buffer: None,
            local_address: None,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct KeepAlive {
    /// The silence before the first probe.
    pub after: Period,
    pub interval: Period,
    /// Unanswered probes that end the connection.
    pub probes: NonZeroU8,
}

impl Default for KeepAlive {
    fn default() -> Self {
        Self {
            after: Period::secs(30),
            interval: Period::secs(10),
            probes: NonZeroU8::MIN.saturating_add(2),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
// The URL may come from `upstream_defaults`.
#[schemars(extend("required" = []))]
pub struct OutboundProxy {
    pub url: ProxyUrl,
    pub username: Option<String>,
    pub password: Option<String>,
    /// Sent with CONNECT.
    #[serde(default)]
    pub headers: indexmap::IndexMap<String, String>,
    /// Hosts that are reached directly: names, `*.suffix`, addresses or networks.
    #[serde(default)]
    pub bypass: List<String>,
}

/// `http://`, `socks4://` or `socks5://`, with a host and port.
#[derive(Debug, Clone, PartialEq)]
pub struct ProxyUrl {
    pub kind: ProxyKind,
    pub host: String,
    pub port: u16,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ProxyKind {
    Connect,
    Socks4,
    Socks5,
}

/// What is not given comes from `/etc/resolv.conf`.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Dns {
    pub name_servers: List<NameServer>,
    /// Default: `/etc/hosts`.
    pub hosts_file: Option<PathBuf>,
    /// Default: `/etc/resolv.conf`.
    pub resolv_conf: Option<PathBuf>,
    /// Bounds on how long an answer is used.
    pub min_ttl: Period,
    pub max_ttl: Period,
    /// The wait before a failed lookup is tried again.
    pub negative_ttl: Period,
    /// For one query.
    pub timeout: Period,
    pub attempts: NonZeroU8,
    pub ndots: Option<u8>,
    pub search: Option<List<String>>,
    pub family: Family,
}

impl Default for Dns {
    fn default() -> Self {
        Self {
            name_servers: List::default(),
            hosts_file: None,
            resolv_conf: None,
            min_ttl: Period::secs(1),
            max_ttl: Period::secs(30),
            negative_ttl: Period::secs(1),
            timeout: Period::secs(2),
            attempts: NonZeroU8::MIN.saturating_add(1),
            ndots: None,
            search: None,
            family: Family::PreferIpv4,
        }
    }
}

/// `IP` or `IP:PORT`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct NameServer(pub SocketAddr);

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Family {
    /// IPv6 only for a name that has no IPv4 address.
    PreferIpv4,
    PreferIpv6,
    Ipv4,
    Ipv6,
    Both,
}

/// Logs the traffic of each connection, after TLS. It shows secrets.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(transform = super::schema::or_false)]
pub enum Wiretap {
    #[default]
    #[serde(alias = "false")]
    Off,
    /// Opens, closes and sizes, without content.
    Events,
    Text,
    Hex,
}
