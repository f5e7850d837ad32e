//! TLS towards servers, and the parts that listeners share.

pub mod explain;
mod restate;
mod stream;
pub mod trust;

use std::{
    io,
    sync::{Arc, LazyLock},
};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, SignatureScheme,
    client::danger::{ServerCertVerified, ServerCertVerifier},
    crypto::{CryptoProvider, aws_lc_rs},
    pki_types::{CertificateDer, ServerName, UnixTime},
    sign::SingleCertAndKey,
};
use tokio_rustls::TlsConnector;

use super::{Alpn, Dialed, Stream, identity, pem};
use crate::config::{self, Protocol};
use stream::Explained;
use trust::{Signed, Trust};

/// The one provider, for both sides and every protocol.
pub fn crypto() -> Arc<CryptoProvider> {
    static PROVIDER: LazyLock<Arc<CryptoProvider>> =
        LazyLock::new(|| aws_lc_rs::default_provider().into());
    PROVIDER.clone()
}

static SYSTEM_ROOTS: LazyLock<Arc<Trust>> = LazyLock::new(|| Trust::of_system().into());

/// What the other end of a connection is.
#[derive(Clone, Copy)]
pub enum Side {
    Server,
    Client,
}

pub struct Connector {
    pub(super) config: Arc<ClientConfig>,
    pub(super) server_name: Option<ServerName<'static>>,
}

impl Connector {
    pub fn new(upstream: &config::Upstream, name: &str) -> Result<Self, config::Error> {
        let (tls, origin) = (&upstream.tls, upstream.origin.key("tls"));
        let builder = ClientConfig::builder_with_provider(crypto())
            .with_safe_default_protocol_versions()
            .map_err(|error| origin.error(error))?;
        let verifier = match &tls.ca {
            _ if tls.danger_skip_verification => {
                tracing::warn!(
                    upstream = name,
                    "certificates are NOT verified: anyone on the path can read and change this traffic"
                );
                Verifier::AnyCertificate
            }
            Some(ca) => {
                let trust = pem::certificates(ca).and_then(|listed| Trust::new(&listed, ca));
                Verifier::Trusting(trust.map_err(|why| origin.key("ca").error(why))?.into())
            }
            None => Verifier::Trusting(SYSTEM_ROOTS.clone()),
        };
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        // Loading has refused the settings that are wrong, so an error here is a spare password.
        let mut config = match tls.certificate().ok().flatten() {
            Some(certificate) => {
                let identity = SingleCertAndKey::from(identity::load(&certificate, &origin)?);
                builder.with_client_cert_resolver(Arc::new(identity))
            }
            None => builder.with_no_client_auth(),
        };
        let protocols: &[&str] = match upstream.protocol {
            // HTTP/3 comes here only when it falls back to TCP.
            None | Some(Protocol::Http3) => &["h2", "http/1.1"],
            Some(Protocol::Http1) => &["http/1.1"],
            Some(Protocol::Http2) => &["h2"],
        };
        config.alpn_protocols = protocols.iter().map(|name| name.as_bytes().to_vec()).collect();
        let server_name = tls.server_name.clone().map(ServerName::try_from).transpose();
        let server_name =
            server_name.map_err(|_| origin.key("server_name").error("is not a host name"))?;
        Ok(Self { config: Arc::new(config), server_name })
    }

    pub async fn secure(
        &self,
        host: &str,
        stream: Box<dyn Stream>,
        alpn: Alpn,
    ) -> io::Result<Dialed> {
        let name = match &self.server_name {
            Some(name) => name.clone(),
            None => ServerName::try_from(host.to_owned()).map_err(io::Error::other)?,
        };
        let protocols = match alpn {
            Alpn::Configured => self.config.alpn_protocols.clone(),
            Alpn::Http1 => vec![b"http/1.1".into()],
            Alpn::None => Vec::new(),
        };
        let connector = TlsConnector::from(self.config.clone());
        let secured = connector.with_alpn(protocols).connect(name, stream).await.map_err(failed)?;
        let offers_http2 = secured.get_ref().1.alpn_protocol() == Some(b"h2");
        Ok(Dialed { stream: Box::new(Explained::new(secured)), offers_http2 })
    }
}

/// Its words list the certificate's names.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Misnamed(io::Error);

pub fn is_misnamed(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|cause| cause.is::<Misnamed>())
}

fn failed(error: io::Error) -> io::Error {
    use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(CertificateError::NotValidForNameContext {
            presented,
            ..
        })) if !presented.is_empty() => io::Error::other(Misnamed(explain::reworded(error))),
        None if matches!(error.kind(), UnexpectedEof | ConnectionReset | BrokenPipe) => {
            let words = "the server hung up during the handshake; it may not speak TLS 1.2 or 1.3 \
                         on this port, or may not serve this name";
            io::Error::new(error.kind(), words)
        }
        _ => explain::reworded(error),
    }
}

#[derive(Debug)]
enum Verifier {
    Trusting(Arc<Trust>),
    AnyCertificate,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Self::Trusting(trust) = self {
            trust.verify(leaf, intermediates, Some(name), now)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Signed {
        trust::verify_tls12(message, leaf, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Signed {
        trust::verify_tls13(message, leaf, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        crypto().signature_verification_algorithms.supported_schemes()
    }
}
