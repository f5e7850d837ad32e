//! Clients' connections: sockets, TLS and the HTTP protocols.

mod activity;
mod capacity;
mod connection;
mod frames;
mod http3;
mod linger;
mod proxy_protocol;
mod quic;
mod seldom;
mod service;
mod socket;
mod spare;
mod stall;
mod takeover;
mod tls;
mod wire;

use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use tokio_rustls::TlsAcceptor;

use crate::{
    config::{self, Config},
    exchange::Entrance,
    observe::listeners,
    transport,
};
use capacity::Capacity;
pub use capacity::Place;
pub use connection::serve;
pub use quic::{Knock, Strangers};
pub use socket::{Accepted, Acceptor, Socket};

/// A listener whose certificates are loaded. It holds no socket, so `check` can make one.
#[derive(Clone)]
pub struct Listener {
    entrance: Arc<Entrance>,
    tls: Option<TlsAcceptor>,
    /// What `client_auth.ca` held when it was read.
    pub client_authorities: Vec<CertificateDer<'static>>,
    quic: Option<quinn::ServerConfig>,
    /// Tells the clients of one TCP socket where HTTP/3 is.
    alt_svc: Option<http::HeaderValue>,
    timeouts: config::ListenerTimeouts,
    http2: config::ListenerHttp2,
    capacity: Capacity,
    /// Peers that start with a PROXY header.
    balancers: Vec<ipnet::IpNet>,
    max_header_size: usize,
    wiretap: config::Wiretap,
}

impl Listener {
    pub fn load(
        name: &str,
        listener: &config::Listener,
        config: &Config,
    ) -> Result<Self, config::Error> {
        transport::warn_of_wiretap(listener.wiretap, name);
        let trusted_proxies = listener.trusted_proxies.iter().map(|network| network.0).collect();
        let balancers = listener.proxy_protocol.iter().flat_map(|it| it.from.iter());
        let client_authorities = tls::client_authorities(listener)?;
        let tls = tls::acceptor(name, listener, &client_authorities)?;
        let quic = tls.as_ref().filter(|_| listener.http3);
        let tally = listeners::tally(name);
        Ok(Self {
            entrance: Arc::new(Entrance {
                name: name.to_owned(),
                trusted_proxies,
                trusted_headers: listener.trusted_headers.clone(),
                redirect_port: None,
                tally: tally.clone(),
            }),
            quic: quic
                .map(|tls| quic::server_config(tls.config(), &listener.origin))
                .transpose()?,
            alt_svc: None,
            tls,
            client_authorities,
            timeouts: listener.timeouts.clone(),
            http2: listener.http2,
            capacity: Capacity::new(listener, &config.limits, tally),
            balancers: balancers.map(|network| network.0).collect(),
            wiretap: listener.wiretap,
            max_header_size: config.limits.max_header_size.bytes(),
        })
    }

    /// A place for one more connection. None, and a log line, if a cap is reached.
    pub fn admit(&self) -> Option<Place> {
        self.capacity.admit(&self.entrance.name)
    }

    /// The port is known only once its listener is bound.
    pub fn redirect_to(&mut self, port: u16) {
        Arc::make_mut(&mut self.entrance).redirect_port = Some(port);
    }
}
