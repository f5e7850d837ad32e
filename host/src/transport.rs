//! Byte streams to servers: names, sockets, proxies and TLS.

pub mod dns;
pub mod http3;
pub mod identity;
pub mod pem;
mod proxy;
mod quic;
pub mod race;
mod siblings;
mod socket;
mod tap;
pub mod tls;

use std::{
    fmt, io,
    net::SocketAddr,
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::TryFutureExt;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::UnixStream,
    time::timeout,
};

use crate::{
    config::{self, Origin, ServerUrl, Wiretap},
    exchange::{Failure, FailureKind, Resend},
    observe::connections::Observer,
};
use proxy::Proxy;
pub use quic::{Detour, quic_endpoint, udp_socket};
use siblings::Siblings;
pub use tap::{Meter, tap_client, warn_of_wiretap};
pub use tls::crypto;

pub trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Endpoint {
    Address(SocketAddr),
    /// For the proxy to resolve.
    Name(String, u16),
    Unix(PathBuf),
}

/// One server, as far as connecting goes.
pub struct Peer {
    /// For logs, so without what came from a secret.
    pub name: Arc<str>,
    pub url: ServerUrl,
    pub endpoint: Endpoint,
    pub detour: Detour,
}

/// Opens connections by one upstream's settings.
pub struct Dialer {
    pub observer: Arc<Observer>,
    pub resolver: Arc<dns::Resolver>,
    pub siblings: Siblings,
    socket: config::SocketOptions,
    proxy: Option<Proxy>,
    /// Present if any server needs it.
    tls: Option<tls::Connector>,
    quic: Option<quic::Connector>,
    timeouts: config::UpstreamTimeouts,
    wiretap: Wiretap,
    origin: Origin,
}

/// The protocols that a TLS handshake offers.
#[derive(Clone, Copy)]
pub enum Alpn {
    Configured,
    Http1,
    /// For what is not HTTP.
    None,
}

pub struct Dialed {
    pub stream: Box<dyn Stream>,
    /// ALPN chose HTTP/2.
    pub offers_http2: bool,
}

impl Dialer {
    pub fn new(config: &config::Upstream, observer: Arc<Observer>) -> Result<Self, config::Error> {
        warn_of_wiretap(config.wiretap, &observer.upstream);
        let needs_tls = config.servers.iter().any(|member| member.url.tls);
        let tls = needs_tls.then(|| tls::Connector::new(config, &observer.upstream)).transpose()?;
        let quic = tls.as_ref().filter(|_| config.protocol == Some(config::Protocol::Http3));
        Ok(Self {
            resolver: dns::Resolver::new(&config.dns, &config.origin.key("dns"))?.into(),
            siblings: Siblings::default(),
            socket: config.socket.clone(),
            proxy: config.proxy.0.as_ref().map(Proxy::new),
            quic: quic.map(|tls| quic::Connector::new(config, tls)).transpose()?,
            tls,
            timeouts: config.timeouts,
            wiretap: config.wiretap,
            origin: config.origin.clone(),
            observer,
        })
    }

    pub fn is_proxied(&self, url: &ServerUrl) -> bool {
        self.proxy_for(url).is_some()
    }

    fn proxy_for(&self, url: &ServerUrl) -> Option<&Proxy> {
        self.proxy.as_ref().filter(|proxy| !proxy.bypasses(&url.host))
    }

    pub async fn dial(&self, peer: &Peer, alpn: Alpn) -> Result<Dialed, Failure> {
        self.observer.event("connect", &peer.name, String::new());
        match self.open(peer, alpn).await {
            Ok(Dialed { stream, offers_http2 }) => {
                self.observer.event("connected", &peer.name, String::new());
                Ok(Dialed {
                    stream: tap::tap_server(stream, self.wiretap, &self.observer, &peer.name),
                    offers_http2,
                })
            }
            Err(failure) => {
                self.observer.event("connect_failed", &peer.name, failure.to_string());
                Err(failure)
            }
        }
    }

    async fn open(&self, peer: &Peer, alpn: Alpn) -> Result<Dialed, Failure> {
        let stream =
            self.step("connect", ("connect", self.timeouts.connect.0), self.reach(peer)).await?;
        match self.tls.as_ref().filter(|_| peer.url.tls) {
            Some(tls) => {
                let handshake = tls.secure(&peer.url.host, stream, alpn);
                let handshake = handshake.map_err(|error| self.without_names(error, &peer.url));
                self.step("tls", ("handshake", self.timeouts.handshake.0), handshake).await
            }
            None => Ok(Dialed { stream, offers_http2: false }),
        }
    }

    /// The error for a wrongly named certificate lists names, which would give a secret URL away.
    fn without_names(&self, error: io::Error, url: &ServerUrl) -> io::Error {
        if tls::is_misnamed(&error) && self.redact(url) != url.to_string() {
            return io::Error::other("the certificate is not valid for the server's name");
        }
        error
    }

    async fn reach(&self, peer: &Peer) -> io::Result<Box<dyn Stream>> {
        let (options, limit) = (&self.socket, self.timeouts.connect.0);
        match (&peer.endpoint, self.proxy_for(&peer.url)) {
            (Endpoint::Unix(path), _) => Ok(Box::new(UnixStream::connect(path).await?)),
            (endpoint, Some(proxy)) => proxy.tunnel(endpoint, &self.resolver, options, limit).await,
            (Endpoint::Address(address), None) => {
                Ok(Box::new(self.siblings.connect(&peer.url, *address, options, limit).await?))
            }
            (Endpoint::Name(..), None) => Err(io::Error::other("the name has not been resolved")),
        }
    }

    /// Times one step. Nothing has been sent yet, so its failure is safe to try elsewhere.
    pub async fn step<T>(
        &self,
        name: &str,
        (setting, limit): (&str, Duration),
        work: impl Future<Output = io::Result<T>>,
    ) -> Result<T, Failure> {
        let started = Instant::now();
        let failure = match timeout(limit, work).await {
            Ok(Ok(done)) => {
                self.observer.time(name, started.elapsed());
                return Ok(done);
            }
            Ok(Err(error)) => FailureKind::UpstreamUnreachable
                .because(self.redact(format_args!("{name} failed: {error}"))),
            Err(_) => FailureKind::ConnectTimeout
                .because(format_args!("{name} took longer than timeouts.{setting} ({limit:?})")),
        };
        Err(failure.with_resend(Resend::Safe))
    }

    pub fn redact(&self, text: impl fmt::Display) -> String {
        self.origin.redact(&text.to_string())
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Address(address) => address.fmt(f),
            Self::Name(host, port) => write!(f, "{host}:{port}"),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}
