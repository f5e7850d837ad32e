//! TLS towards servers.

use std::{
    io,
    sync::{Arc, LazyLock},
};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    crypto::{
        CryptoProvider, WebPkiSupportedAlgorithms, aws_lc_rs, verify_tls12_signature,
        verify_tls13_signature,
    },
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use tokio_rustls::TlsConnector;

use super::{Alpn, Dialed, Stream, pem};
use crate::config::{self, Protocol};

/// The one provider, for both sides and every protocol.
pub fn crypto() -> Arc<CryptoProvider> {
    static PROVIDER: LazyLock<Arc<CryptoProvider>> =
        LazyLock::new(|| aws_lc_rs::default_provider().into());
    PROVIDER.clone()
}

static SYSTEM_ROOTS: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if roots.is_empty() {
        tracing::warn!(
            "the system has no root certificates: install ca-certificates, or set `tls.ca`"
        );
    }
    Arc::new(roots)
});

pub struct Connector {
    pub(super) config: Arc<ClientConfig>,
    pub(super) server_name: Option<ServerName<'static>>,
}

impl Connector {
    pub fn new(upstream: &config::Upstream, name: &str) -> Result<Self, config::Error> {
        let (tls, origin) = (&upstream.tls, upstream.origin.key("tls"));
        let at = |key| {
            let origin = origin.key(key);
            move |message: String| origin.error(message)
        };
        let builder = ClientConfig::builder_with_provider(crypto())
            .with_safe_default_protocol_versions()
            .map_err(|error| origin.error(error))?;
        let builder = match &tls.ca {
            _ if tls.danger_skip_verification => {
                tracing::warn!(
                    upstream = name,
                    "certificates are NOT verified: anyone on the path can read and change this traffic"
                );
                builder.dangerous().with_custom_certificate_verifier(Arc::new(AnyCertificate(
                    crypto().signature_verification_algorithms,
                )))
            }
            Some(ca) => builder.with_root_certificates(pem::roots(ca).map_err(at("ca"))?),
            None => builder.with_root_certificates(SYSTEM_ROOTS.clone()),
        };
        let mut config = match tls.cert.as_ref().zip(tls.key.as_ref()) {
            Some((cert, key)) => builder
                .with_client_auth_cert(
                    pem::certificates(cert).map_err(at("cert"))?,
                    pem::private_key(key).map_err(at("key"))?,
                )
                .map_err(|error| {
                    origin.error(format_args!("cannot use `cert` with `key`: {error}"))
                })?,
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
        let secured = connector.with_alpn(protocols).connect(name, stream).await?;
        let offers_http2 = secured.get_ref().1.alpn_protocol() == Some(b"h2");
        Ok(Dialed { stream: Box::new(secured), offers_http2 })
    }
}

pub fn is_misnamed(error: &io::Error) -> bool {
    matches!(
        error.get_ref().and_then(|cause| cause.downcast_ref()),
        Some(rustls::Error::InvalidCertificate(CertificateError::NotValidForNameContext { .. }))
    )
}

#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

type Signed = Result<HandshakeSignatureValid, rustls::Error>;

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Signed {
        verify_tls12_signature(message, leaf, signed, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Signed {
        verify_tls13_signature(message, leaf, signed, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
