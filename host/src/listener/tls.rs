//! A listener's certificates, and what a handshake tells about the client.

use std::{net::IpAddr, sync::Arc};

use rustls::{
    ServerConfig, ServerConnection,
    client::verify_server_name,
    pki_types::{CertificateDer, PrivateKeyDer, ServerName},
    server::{ClientHello, ParsedCertificate, ResolvesServerCert, WebPkiClientVerifier},
    sign::CertifiedKey,
};
use sha2::{Digest, Sha256};
use tokio_rustls::TlsAcceptor;
use x509_parser::extensions::GeneralName;

use crate::{
    config::{self, Certificate, ClientAuth},
    exchange::{ClientCertificate, TlsSession},
    transport::{crypto, pem},
};

pub fn acceptor(
    listener: &config::Listener,
    client_authorities: &[CertificateDer<'static>],
) -> Result<Option<TlsAcceptor>, config::Error> {
    if listener.tls.is_empty() {
        return Ok(None);
    }
    let origin = listener.origin.key("tls");
    let certificates = listener.tls.iter().enumerate().map(|(index, certificate)| {
        let origin = if listener.tls.len() > 1 { origin.index(index) } else { origin.clone() };
        load(certificate).map(Arc::new).map_err(|message| origin.error(message))
    });
    let certificates = BySni(certificates.collect::<Result<_, _>>()?);
    let verifier = match &listener.client_auth {
        Some(auth) => client_verifier(auth, client_authorities)
            .map_err(|message| listener.origin.key("client_auth").key("ca").error(message))?,
        None => WebPkiClientVerifier::no_client_auth(),
    };
    let mut config = ServerConfig::builder_with_provider(crypto())
        .with_safe_default_protocol_versions()
        .map_err(|error| origin.error(error))?
        .with_client_cert_verifier(verifier)
        .with_cert_resolver(Arc::new(certificates));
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

fn load(certificate: &Certificate) -> Result<CertifiedKey, String> {
    let (chain, key) = match certificate {
        Certificate::Files { cert, key } => (pem::certificates(cert)?, pem::private_key(key)?),
        Certificate::SelfSigned => {
            let names = ["localhost", "127.0.0.1", "::1"].map(String::from);
            let made =
                rcgen::generate_simple_self_signed(names).map_err(|error| error.to_string())?;
            (
                vec![made.cert.der().clone()],
                PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into()),
            )
        }
    };
    CertifiedKey::from_der(chain, key, &crypto()).map_err(|error| match error {
        rustls::Error::InconsistentKeys(_) => {
            let Certificate::Files { cert, key } = certificate else { return error.to_string() };
            format!("{} is not the key of the certificate {}", key.display(), cert.display())
        }
        error => format!("cannot use the certificate and key: {error}"),
    })
}

fn client_verifier(
    auth: &ClientAuth,
    authorities: &[CertificateDer<'static>],
) -> Result<Arc<dyn rustls::server::danger::ClientCertVerifier>, String> {
    let roots = pem::trust(authorities.to_vec(), &auth.ca)?;
    let builder = WebPkiClientVerifier::builder_with_provider(Arc::new(roots), crypto());
    let builder = if auth.optional { builder.allow_unauthenticated() } else { builder };
    builder.build().map_err(|error| error.to_string())
}

/// Chooses the first certificate that is valid for the name asked for, or else the first.
#[derive(Debug)]
struct BySni(Vec<Arc<CertifiedKey>>);

impl ResolvesServerCert for BySni {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let name = hello.server_name().and_then(|name| ServerName::try_from(name).ok());
        let fits = |key: &&Arc<CertifiedKey>| {
            let leaf = key.cert.first().and_then(|leaf| ParsedCertificate::try_from(leaf).ok());
            leaf.zip(name.as_ref())
                .is_some_and(|(leaf, name)| verify_server_name(&leaf, name).is_ok())
        };
        match self.0.as_slice() {
            [only] => Some(only),
            all => all.iter().find(fits).or(all.first()),
        }
        .cloned()
    }
}

pub fn session(connection: &ServerConnection) -> TlsSession {
    let leaf = connection.peer_certificates().and_then(<[_]>::first);
    TlsSession {
        server_name: connection.server_name().map(str::to_owned),
        certificate: leaf.and_then(describe).map(Box::new),
    }
}

pub fn describe(der: &CertificateDer) -> Option<ClientCertificate> {
    let (_, parsed) = x509_parser::parse_x509_certificate(der).ok()?;
    let names = parsed.subject_alternative_name().ok().flatten();
    let names = names.iter().flat_map(|extension| &extension.value.general_names);
    Some(ClientCertificate {
        subject: parsed.subject().to_string(),
        issuer: parsed.issuer().to_string(),
        alternative_names: names.filter_map(alternative_name).collect(),
        fingerprint: format!("{:x}", Sha256::digest(der)),
        der: der.to_vec(),
    })
}

fn alternative_name(name: &GeneralName) -> Option<String> {
    Some(match name {
        GeneralName::DNSName(name) => format!("DNS:{name}"),
        GeneralName::URI(uri) => format!("URI:{uri}"),
        GeneralName::RFC822Name(address) => format!("email:{address}"),
        GeneralName::IPAddress(bytes) => {
            let v4 = <[u8; 4]>::try_from(*bytes).map(IpAddr::from);
            format!("IP:{}", v4.or_else(|_| <[u8; 16]>::try_from(*bytes).map(IpAddr::from)).ok()?)
        }
        _ => return None,
    })
}
