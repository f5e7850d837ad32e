//! A listener's TLS: its certificates, the clients that it admits, and their sessions.

mod choice;
mod client;
mod sessions;

use std::{io, net::IpAddr, sync::Arc};

use rustls::{ServerConfig, pki_types::CertificateDer, server::NoClientAuth};
use tokio_rustls::TlsAcceptor;

use super::Listener;
use crate::{
    config,
    observe::Throttle,
    transport::{
        crypto, identity, pem,
        tls::{Side, explain},
    },
};
use choice::Certificates;
use client::Verifier;
pub use client::{describe, session};
use sessions::Sessions;

pub fn acceptor(
    name: &str,
    listener: &config::Listener,
    client_authorities: &[CertificateDer<'static>],
) -> Result<Option<TlsAcceptor>, config::Error> {
    if listener.tls.is_empty() {
        return Ok(None);
    }
    let origin = listener.origin.key("tls");
    let identities = listener.tls.iter().enumerate().map(|(index, certificate)| {
        identity::load(certificate, &origin.member(index, listener.tls.len()))
    });
    let identities = identities.collect::<Result<Vec<_>, _>>()?;
    let builder = ServerConfig::builder_with_provider(crypto())
        .with_safe_default_protocol_versions()
        .map_err(|error| origin.error(error))?;
    let builder = match &listener.client_auth {
        Some(auth) => {
            let verifier = Verifier::new(auth, client_authorities)
                .map_err(|message| listener.origin.key("client_auth").key("ca").error(message))?;
            builder.with_client_cert_verifier(Arc::new(verifier))
        }
        None => builder.with_client_cert_verifier(Arc::new(NoClientAuth)),
    };
    let sessions =
        Sessions::new(name, &identities, listener.client_auth.as_ref(), client_authorities);
    let sessions = Arc::new(sessions.map_err(|error| origin.error(error))?);
    let mut config = builder.with_cert_resolver(Arc::new(Certificates::new(identities)));
    config.ticketer = sessions.clone();
    config.session_storage = sessions;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec(), b"http/1.0".to_vec()];
    Ok(Some(Arc::new(config).into()))
}

pub fn client_authorities(
    listener: &config::Listener,
) -> Result<Vec<CertificateDer<'static>>, config::Error> {
    let Some(auth) = &listener.client_auth else { return Ok(Vec::new()) };
    pem::certificates(&auth.ca)
        .map_err(|message| listener.origin.key("client_auth").key("ca").error(message))
}

/// A client that only connects and leaves, as a balancer's probe does, is not worth a line.
pub fn log_failure(listener: &Listener, peer: Option<IpAddr>, error: &io::Error) {
    static FAILURES: Throttle = Throttle::new();
    if let Some(reason) = explain::failure(error, Side::Client)
        && FAILURES.admit("failed handshakes")
    {
        let peer = peer.map(|address| tracing::field::display(address.to_canonical()));
        tracing::info!(listener = listener.entrance.name, peer, "a TLS handshake failed: {reason}");
    }
}
