use std::{
    net::SocketAddr,
    num::{NonZeroU32, NonZeroUsize},
    path::PathBuf,
};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Certificate, List, Network, Origin, Period, TrustedHeader, Wiretap, schema::filled};

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Listener {
    /// `IP:PORT`, `[IPv6]:PORT` or `unix:PATH`.
    #[schemars(transform = filled)]
    pub bind: List<Bind>,
    /// Serves HTTPS. Of several certificates each client gets the one that suits it best.
    #[serde(default)]
    #[schemars(transform = filled)]
    pub tls: List<Certificate>,
    /// Asks clients for a certificate.
    #[schemars(transform = filled)]
    pub client_auth: Option<ClientAuth>,
    /// Also serves HTTP/3, on the same ports over UDP. Needs `tls`.
    #[serde(default)]
    pub http3: bool,
    /// Answers every request with a redirect to the listener of this name.
    pub redirect_to_https: Option<String>,
    /// Peers whose forwarding headers are believed.
    #[serde(default)]
    pub trusted_proxies: List<Network>,
    /// The forwarding headers that those peers write; the others are dropped. Default:
    /// `x-forwarded` if a request has `X-Forwarded-For`, or else `forwarded`.
    pub trusted_headers: Option<List<TrustedHeader>>,
    /// Balancers that name the client in a PROXY header.
    #[schemars(transform = filled)]
    pub proxy_protocol: Option<ProxyProtocol>,
    /// Open connections. Default: only `limits.max_connections` holds.
    pub max_connections: Option<NonZeroUsize>,
    /// Limits for each HTTP/2 connection.
    #[serde(default)]
    pub http2: ListenerHttp2,
    /// How long clients may take.
    #[serde(default)]
    pub timeouts: ListenerTimeouts,
    /// Logs the traffic of each connection. It shows secrets.
    #[serde(default)]
    pub wiretap: Wiretap,
    #[serde(skip)]
    pub origin: Origin,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Bind {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ClientAuth {
    /// A PEM file of the authorities that may sign client certificates, or of those certificates.
    pub ca: PathBuf,
    /// Also admits clients that show no certificate. One that is shown must still verify.
    #[serde(default)]
    pub optional: bool,
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ProxyProtocol {
    /// Peers that must send the header. From any other it is never believed.
    #[schemars(transform = filled)]
    pub from: List<Network>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ListenerHttp2 {
    /// Exchanges at once on one connection.
    pub max_streams: NonZeroU32,
    /// Streams that a client may cancel in one second. One more closes its connection.
    pub max_resets_per_second: NonZeroU32,
}

impl Default for ListenerHttp2 {
    fn default() -> Self {
        Self {
            max_streams: const { NonZeroU32::new(256).unwrap() },
            max_resets_per_second: const { NonZeroU32::new(1000).unwrap() },
        }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ListenerTimeouts {
    /// For the TLS handshake.
    pub handshake: Period,
    /// For a request's line and headers to arrive, from their first byte.
    pub header: Period,
    /// For a connection with no request on it. Keep it above that of a balancer in front.
    pub keep_alive: Period,
    /// For a client that has stopped reading.
    pub send: Period,
}

impl Default for ListenerTimeouts {
    fn default() -> Self {
        Self {
            handshake: Period::secs(10),
            header: Period::secs(10),
            keep_alive: Period::secs(75),
            send: Period::secs(60),
        }
    }
}
