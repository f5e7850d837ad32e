//! Clients' connections: sockets, TLS and the HTTP protocols.

mod activity;
mod connection;
mod linger;
mod service;
mod socket;
mod takeover;
mod tls;
mod wire;

use std::sync::Arc;

use tokio_rustls::TlsAcceptor;

use crate::{
    config::{self, Config},
    exchange::Entrance,
    transport,
};
pub use connection::serve;
pub use socket::{Accepted, Acceptor, Socket};

/// A listener whose certificates are loaded. It holds no socket, so `check` can make one.
#[derive(Clone)]
pub struct Listener {
    entrance: Arc<Entrance>,
    tls: Option<TlsAcceptor>,
    timeouts: config::ListenerTimeouts,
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
        Ok(Self {
            entrance: Arc::new(Entrance {
                name: name.to_owned(),
                trusted_proxies,
                redirect_port: None,
            }),
            tls: tls::acceptor(listener)?,
            timeouts: listener.timeouts.clone(),
            wiretap: listener.wiretap,
            max_header_size: config.limits.max_header_size.bytes(),
        })
    }

    /// The port is known only once its listener is bound.
    pub fn redirect_to(&mut self, port: u16) {
        Arc::make_mut(&mut self.entrance).redirect_port = Some(port);
    }
}
