//! Rewrites a certificate into the one form that webpki reads: version 3, with its names in
//! `subjectAltName`. Every check of a chain and a name then stays webpki's.

use std::net::IpAddr;

use rustls::pki_types::{
    AlgorithmIdentifier, CertificateDer, DnsName, InvalidSignature, SignatureVerificationAlgorithm,
};
use x509_parser::{
    asn1_rs::{Any, FromDer},
    certificate::X509Certificate,
    oid_registry::OID_X509_EXT_SUBJECT_ALT_NAME,
};

const OCTET_STRING: u8 = 0x04;
const OID: u8 = 0x06;
const SEQUENCE: u8 = 0x30;
const DNS_NAME: u8 = 0x82;
const IP_ADDRESS: u8 = 0x87;
const EXTENSIONS: u8 = 0xa3;
const VERSION_3: [u8; 5] = [0xa0, 3, 2, 1, 2];
/// The serial number, algorithm, issuer, validity, subject and key. Version 1 has only these.
const BASIC_FIELDS: usize = 6;

/// It has the original's basic fields and signature, and of its extensions only the names.
#[derive(Debug)]
pub struct Restated<'a> {
    pub der: CertificateDer<'static>,
    /// Whether the original has no version and no extensions, so that nothing was left out.
    pub is_version_1: bool,
    /// The part that a signature covers.
    body: Vec<u8>,
    original_body: &'a [u8],
}

impl<'a> Restated<'a> {
    pub fn new(original: &'a [u8]) -> Option<Self> {
        let (_, parsed) = X509Certificate::from_der(original).ok()?;
        let [original_body, algorithm, signature] = members(original)?[..] else { return None };
        let fields = members(original_body)?;
        let has_version = fields.first()?.first() == VERSION_3.first();
        let basic = fields.get(usize::from(has_version)..)?.get(..BASIC_FIELDS)?;
        let names = match parsed.get_extension_unique(&OID_X509_EXT_SUBJECT_ALT_NAME).ok()? {
            Some(extension) => Some(extension.value.to_vec()),
            None => common_names(&parsed),
        };
        let extensions = names.map(|names| {
            let id = element(OID, &[OID_X509_EXT_SUBJECT_ALT_NAME.as_bytes()]);
            let extension = element(SEQUENCE, &[&id, &element(OCTET_STRING, &[&names])]);
            element(EXTENSIONS, &[&element(SEQUENCE, &[&extension])])
        });
        let body =
            element(SEQUENCE, &[&VERSION_3, &basic.concat(), &extensions.unwrap_or_default()]);
        Some(Self {
            der: element(SEQUENCE, &[&body, algorithm, signature]).into(),
            is_version_1: fields.len() == BASIC_FIELDS,
            body,
            original_body,
        })
    }

    /// `algorithm`, made to check this certificate's signature against what the issuer did sign.
    pub fn checked_by(&self, algorithm: &'a dyn SignatureVerificationAlgorithm) -> AsSigned<'_> {
        AsSigned { algorithm, certificate: self }
    }
}

#[derive(Debug)]
pub struct AsSigned<'a> {
    algorithm: &'a dyn SignatureVerificationAlgorithm,
    certificate: &'a Restated<'a>,
}

impl SignatureVerificationAlgorithm for AsSigned<'_> {
    fn verify_signature(
        &self,
        public_key: &[u8],
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), InvalidSignature> {
        let Restated { body, original_body, .. } = self.certificate;
        let signed = if message == body { original_body } else { message };
        self.algorithm.verify_signature(public_key, signed, signature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.public_key_alg_id()
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.signature_alg_id()
    }
}

/// Those that are host names or addresses, as the value of a `subjectAltName`.
fn common_names(certificate: &X509Certificate) -> Option<Vec<u8>> {
    let names = certificate.subject().iter_common_name().filter_map(|name| name.as_str().ok());
    let encoded = names.filter_map(|name| match name.parse() {
        Ok(IpAddr::V4(address)) => Some(element(IP_ADDRESS, &[&address.octets()])),
        Ok(IpAddr::V6(address)) => Some(element(IP_ADDRESS, &[&address.octets()])),
        Err(_) => DnsName::try_from(name.strip_prefix("*.").unwrap_or(name))
            .is_ok()
            .then(|| element(DNS_NAME, &[name.as_bytes()])),
    });
    let encoded: Vec<u8> = encoded.flatten().collect();
    (!encoded.is_empty()).then(|| element(SEQUENCE, &[&encoded]))
}

/// The members of a DER sequence, each with its tag and length.
fn members(sequence: &[u8]) -> Option<Vec<&[u8]>> {
    let ([], whole) = Any::from_der(sequence).ok()? else { return None };
    let mut rest = whole.data;
    let mut members = Vec::new();
    while !rest.is_empty() {
        let (after, _) = Any::from_der(rest).ok()?;
        members.push(rest.get(..rest.len() - after.len())?);
        rest = after;
    }
    Some(members)
}

fn element(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    let mut encoded = vec![tag];
    if content.len() < 0x80 {
        encoded.push(content.len() as u8);
    } else {
        let digits = content.len().to_be_bytes();
        let digits = &digits[content.len().leading_zeros() as usize / 8..];
        encoded.push(0x80 | digits.len() as u8);
        encoded.extend(digits);
    }
    encoded.extend(content);
    encoded
}
