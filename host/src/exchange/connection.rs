use std::{
    any::Any,
    net::IpAddr,
    sync::{Arc, OnceLock},
};

use ipnet::IpNet;

use super::Forwarding;
use crate::{
    config::{CertificateField, List, TrustedHeader},
    observe::listeners,
};

/// What the request path needs to know about a listener.
#[derive(Debug, Clone, Default)]
pub struct Entrance {
    pub name: String,
    pub trusted_proxies: Vec<IpNet>,
    pub trusted_headers: Option<List<TrustedHeader>>,
    /// The HTTPS port that plain requests are redirected to.
    pub redirect_port: Option<u16>,
    pub tally: Arc<listeners::Tally>,
}

impl Entrance {
    pub fn trusts(&self, address: IpAddr) -> bool {
        self.trusted_proxies.iter().any(|network| network.contains(&address))
    }
}

/// A client's connection.
#[derive(Debug)]
pub struct Connection {
    pub entrance: Arc<Entrance>,
    /// None on a Unix socket.
    pub peer: Option<IpAddr>,
    pub tls: Option<TlsSession>,
    /// Made for the first request's `Host`, which later requests nearly always repeat.
    pub forwarding: OnceLock<Arc<Forwarding>>,
    /// Holds open the upstream connections that the client has logged in to.
    pub pins: OnceLock<Box<dyn Any + Send + Sync>>,
}

impl Connection {
    pub fn new(entrance: Arc<Entrance>, peer: Option<IpAddr>, tls: Option<TlsSession>) -> Self {
        let peer = peer.map(|address| address.to_canonical());
        Self { entrance, peer, tls, forwarding: OnceLock::new(), pins: OnceLock::new() }
    }

    pub fn certificate(&self) -> Option<&ClientCertificate> {
        self.tls.as_ref()?.certificate.as_deref()
    }
}

#[derive(Debug)]
pub struct TlsSession {
    pub server_name: Option<String>,
    pub certificate: Option<Box<ClientCertificate>>,
}

/// A verified client certificate.
#[derive(Debug)]
pub struct ClientCertificate {
    pub subject: String,
    pub issuer: String,
    pub alternative_names: Vec<String>,
    pub fingerprint: String,
    pub der: Vec<u8>,
    /// As `match` sees it. A field may have several values.
    pub fields: Vec<(CertificateField, String)>,
}
