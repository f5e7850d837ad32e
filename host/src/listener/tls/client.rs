//! Verifies a client's certificate, and reads what it says.

use std::net::IpAddr;

use rustls::{
    DigitallySignedStruct, DistinguishedName, ServerConnection, SignatureScheme,
    pki_types::{CertificateDer, UnixTime},
    server::danger::{ClientCertVerified, ClientCertVerifier},
};
use sha2::{Digest, Sha256};
use x509_parser::{
    extensions::GeneralName,
    objects::{oid_registry, oid2abbrev},
    oid_registry::{
        OID_X509_COMMON_NAME, OID_X509_ORGANIZATION_NAME, OID_X509_ORGANIZATIONAL_UNIT,
    },
    x509::{AttributeTypeAndValue, X509Name},
};

use crate::{
    config::{CertificateField, ClientAuth},
    exchange::{ClientCertificate, TlsSession},
    transport::{
        crypto,
        tls::trust::{self, Signed, Trust},
    },
};

#[derive(Debug)]
pub struct Verifier {
    trust: Trust,
    issuers: Vec<DistinguishedName>,
    optional: bool,
}

impl Verifier {
    pub fn new(auth: &ClientAuth, listed: &[CertificateDer<'static>]) -> Result<Self, String> {
        let trust = Trust::new(listed, &auth.ca)?;
        Ok(Self { issuers: trust.issuers(listed), trust, optional: auth.optional })
    }
}

impl ClientCertVerifier for Verifier {
    fn client_auth_mandatory(&self) -> bool {
        !self.optional
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.issuers
    }

    fn verify_client_cert(
        &self,
        leaf: &CertificateDer,
        intermediates: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        self.trust.verify(leaf, intermediates, None, now).map(|()| ClientCertVerified::assertion())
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
    let alternative_names: Vec<_> = names.filter_map(alternative_name).collect();
    let fingerprint = format!("{:x}", Sha256::digest(der));

    let mut fields = vec![
        (CertificateField::Subject, escaped(parsed.subject())),
        (CertificateField::Issuer, escaped(parsed.issuer())),
        (CertificateField::Fingerprint, fingerprint.clone()),
    ];
    for (field, id) in [
        (CertificateField::CommonName, OID_X509_COMMON_NAME),
        (CertificateField::Organization, OID_X509_ORGANIZATION_NAME),
        (CertificateField::OrganizationalUnit, OID_X509_ORGANIZATIONAL_UNIT),
    ] {
        let values = parsed.subject().iter_by_oid(&id).filter_map(|it| it.as_str().ok());
        fields.extend(values.map(|value| (field, value.to_owned())));
    }
    fields
        .extend(alternative_names.iter().map(|it| (CertificateField::AlternativeName, it.clone())));
    Some(ClientCertificate {
        subject: parsed.subject().to_string(),
        issuer: parsed.issuer().to_string(),
        alternative_names,
        fingerprint,
        der: der.to_vec(),
        fields,
    })
}

/// Like `O=Acme\, Inc., CN=alice`. Without the escapes, one value could pass for two.
fn escaped(name: &X509Name) -> String {
    let attribute = |attribute: &AttributeTypeAndValue| {
        let id = attribute.attr_type();
        let key = oid2abbrev(id, oid_registry()).map_or_else(|_| id.to_id_string(), str::to_owned);
        let value = match attribute.as_str() {
            Ok(text) => ['\\', ',', '+', '#'].iter().fold(text.to_owned(), |text, special| {
                text.replace(*special, &format!("\\{special}"))
            }),
            Err(_) => (attribute.as_slice().iter())
                .fold("#".to_owned(), |hex, byte| hex + &format!("{byte:02x}")),
        };
        format!("{key}={value}")
    };
    let parts = name.iter().map(|part| part.iter().map(attribute).collect::<Vec<_>>().join(" + "));
    parts.collect::<Vec<_>>().join(", ")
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
