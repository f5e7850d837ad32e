//! Certificates made for one test, and a TLS client that trusts them.

use std::{error::Error, sync::Arc, time::SystemTime};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::{ClientConfig, RootCertStore, pki_types::PrivateKeyDer};
use tokio_rustls::TlsConnector;

use super::{Address, Client, Protocol, QUIC_AUTHORITY, QUIC_IDENTITY, Setup, http3, quic, within};

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

pub struct Identity {
    pub certificate: rcgen::Certificate,
    key: KeyPair,
}

impl Authority {
    pub fn new(name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    /// For a server or a client, with `name` as both common and alternative name.
    pub fn issue(&self, name: &str) -> Identity {
        self.issue_ending(name, rcgen::date_time_ymd(4000, 1, 1).into())
    }

    pub fn issue_expired(&self, name: &str) -> Identity {
        self.issue_ending(name, rcgen::date_time_ymd(2000, 1, 1).into())
    }

    pub fn pem(&self) -> String {
        self.0.pem()
    }

    pub fn issue_ending(&self, name: &str, end: SystemTime) -> Identity {
        let mut params = CertificateParams::new([name.to_owned()]).unwrap();
        params.not_after = end.into();
        params.distinguished_name.push(DnType::CommonName, name);
        let key = KeyPair::generate().unwrap();
        Identity { certificate: params.signed_by(&key, &self.0).unwrap(), key }
    }

    /// A client that trusts only this authority, and asks for `localhost`.
    pub fn tls(&self) -> Tls<'_> {
        Tls { authority: self, server_name: "localhost", identity: None }
    }
}

impl Identity {
    /// The certificate and its key.
    pub fn pem(&self) -> String {
        self.certificate.pem() + &self.key.serialize_pem()
    }

    /// For a server that also verifies a client's certificate, if it is shown one.
    pub(super) fn server_config(&self, clients: &Authority) -> rustls::ServerConfig {
        let mut roots = RootCertStore::empty();
        roots.add(clients.0.der().clone()).unwrap();
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let verifier = rustls::server::WebPkiClientVerifier::builder_with_provider(
            roots.into(),
            provider.clone(),
        );
        let builder = rustls::ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_client_cert_verifier(verifier.allow_unauthenticated().build().unwrap());
        let key = PrivateKeyDer::Pkcs8(self.key.serialize_der().into());
        builder.with_single_cert(vec![self.certificate.der().clone()], key).unwrap()
    }
}

impl Setup {
    pub(super) fn quic_certificates(self) -> Self {
        self.file("quic-ca.pem", QUIC_AUTHORITY.0.pem()).file("quic.pem", QUIC_IDENTITY.pem())
    }

    /// Writes `ca.pem`, and `NAME.pem` and `NAME.key` for each name, with `_` for `*`.
    pub fn certificates(self, authority: &Authority, names: &[&str]) -> Self {
        names.iter().fold(self.file("ca.pem", authority.0.pem()), |setup, name| {
            let Identity { certificate, key } = authority.issue(name);
            let stem = name.replace('*', "_");
            setup
                .file(&format!("{stem}.pem"), certificate.pem())
                .file(&format!("{stem}.key"), key.serialize_pem())
        })
    }
}

#[derive(Clone, Copy)]
pub struct Tls<'a> {
    authority: &'a Authority,
    server_name: &'a str,
    identity: Option<&'a Identity>,
}

impl<'a> Tls<'a> {
    pub fn server_name(self, server_name: &'a str) -> Self {
        Self { server_name, ..self }
    }

    pub fn identity(self, identity: &'a Identity) -> Self {
        Self { identity: Some(identity), ..self }
    }

    /// Fails unless ALPN settles on this protocol.
    pub async fn connect(
        self,
        address: &Address,
        protocol: Protocol,
    ) -> Result<Client, Box<dyn Error>> {
        let alpn: &[u8] = match protocol {
            Protocol::Http1 => b"http/1.1",
            Protocol::Http2 => b"h2",
            Protocol::Http3 => {
                let connection = quic::connect(address, self.config(), self.server_name).await?;
                return Ok(Client::over(http3::bridge(connection).await?, protocol, "https").await?);
            }
        };
        let mut config = self.config();
        config.alpn_protocols = vec![alpn.into()];
        let name = self.server_name.to_owned().try_into()?;
        let handshake =
            TlsConnector::from(Arc::new(config)).connect(name, address.connect().await?);
        let stream = within("a TLS handshake", handshake).await?;
        assert_eq!(stream.get_ref().1.alpn_protocol(), Some(alpn));
        Ok(Client::over(stream, protocol, "https").await?)
    }

    pub(super) fn config(self) -> ClientConfig {
        let mut roots = RootCertStore::empty();
        roots.add(self.authority.0.der().clone()).unwrap();
        #[allow(deprecated, reason = "it takes whichever provider the gateway is built with")]
        let builder = ClientConfig::builder().with_root_certificates(roots);
        let Some(Identity { certificate, key }) = self.identity else {
            return builder.with_no_client_auth();
        };
        let key = PrivateKeyDer::Pkcs8(key.serialize_der().into());
        builder.with_client_auth_cert(vec![certificate.der().clone()], key).unwrap()
    }
}
