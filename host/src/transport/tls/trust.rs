//! Whether a peer's certificate is trusted, for servers and clients alike.

use std::{borrow::Cow, collections::BTreeSet, path::Path, sync::Arc};

use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, OtherError, RootCertStore,
    client::{danger::HandshakeSignatureValid, verify_server_name},
    pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime},
    server::ParsedCertificate,
};
use sha2::{Digest, Sha256};
use webpki::{EndEntityCert, KeyUsage};
use x509_parser::{certificate::X509Certificate, prelude::FromDer, time::ASN1Time};

use super::{Side, crypto, restate::Restated};

#[derive(Debug)]
pub struct Trust {
    authorities: RootCertStore,
    /// The digests of all that the operator has listed. A peer may show one of these itself.
    listed: BTreeSet<[u8; 32]>,
    /// Public authorities issue none, so only an operator's own may.
    allows_version_1: bool,
}

impl Trust {
    /// For certificates that were read from `path`.
    pub fn new(certificates: &[CertificateDer<'static>], path: &Path) -> Result<Self, String> {
        let mut trust = Self::empty(true);
        for certificate in certificates {
            let damaged = |_| format!("{} holds a damaged certificate", path.display());
            trust.add(certificate).map_err(damaged)?;
        }
        Ok(trust)
    }

    pub fn of_system() -> Self {
        let mut trust = Self::empty(false);
        for certificate in rustls_native_certs::load_native_certs().certs {
            // One damaged root is no reason to distrust the others.
            let _ = trust.add(&certificate);
        }
        if trust.listed.is_empty() {
            tracing::warn!(
                "the system has no root certificates: install ca-certificates, or set `tls.ca`"
            );
        }
        trust
    }

    fn empty(allows_version_1: bool) -> Self {
        Self { authorities: RootCertStore::empty(), listed: BTreeSet::new(), allows_version_1 }
    }

    fn add(&mut self, certificate: &CertificateDer<'static>) -> Result<(), rustls::Error> {
        if !is_only_a_leaf(certificate) {
            self.authorities.add(certificate.clone())?;
        }
        self.listed.insert(Sha256::digest(certificate).into());
        Ok(())
    }

    /// The issuers to name to clients. Some show no certificate that another has issued.
    pub fn issuers(&self, listed: &[CertificateDer]) -> Vec<DistinguishedName> {
        let mut names = self.authorities.subjects();
        let leaves = listed.iter().filter(|certificate| is_only_a_leaf(certificate));
        names.extend(leaves.filter_map(|leaf| {
            Some(X509Certificate::from_der(leaf).ok()?.1.issuer().as_raw().to_vec().into())
        }));
        names
    }

    /// `name` is the one that a server must have. A client has none.
    pub fn verify(
        &self,
        leaf: &CertificateDer,
        intermediates: &[CertificateDer],
        name: Option<&ServerName>,
        now: UnixTime,
    ) -> Result<(), rustls::Error> {
        let side = if name.is_some() { Side::Server } else { Side::Client };
        let algorithms = crypto().signature_verification_algorithms.all;
        let restate = || Restated::new(leaf).ok_or(CertificateError::BadEncoding);
        let named = if self.listed.contains(&<[u8; 32]>::from(Sha256::digest(leaf))) {
            check_listed(leaf, side, now)?;
            Cow::Owned(restate()?.der)
        } else {
            match self.check_chain(leaf, intermediates, algorithms, side, now) {
                Ok(()) => Cow::Borrowed(leaf),
                Err(error @ webpki::Error::UnsupportedCertVersion) if self.allows_version_1 => {
                    let restated = restate()?;
                    if !restated.is_version_1 {
                        return Err(refusal(error).into());
                    }
                    let own: Vec<_> =
                        algorithms.iter().map(|it| restated.checked_by(*it)).collect();
                    let own: Vec<_> = own.iter().map(|it| it as _).collect();
                    self.check_chain(&restated.der, intermediates, &own, side, now)
                        .map_err(refusal)?;
                    Cow::Owned(restated.der.clone())
                }
                Err(error) => return Err(refusal(error).into()),
            }
        };
        name.map_or(Ok(()), |name| verify_server_name(&ParsedCertificate::try_from(&*named)?, name))
    }

    fn check_chain(
        &self,
        leaf: &CertificateDer,
        intermediates: &[CertificateDer],
        algorithms: &[&dyn SignatureVerificationAlgorithm],
        side: Side,
        now: UnixTime,
    ) -> Result<(), webpki::Error> {
        let usage = match side {
            Side::Server => KeyUsage::server_auth(),
            Side::Client => KeyUsage::client_auth(),
        };
        let roots = &self.authorities.roots;
        EndEntityCert::try_from(leaf)?
            .verify_for_usage(algorithms, roots, intermediates, now, usage, None, None)
            .map(drop)
    }
}

/// Listing such a certificate trusts its holder, and not whatever the holder signs. One that is
/// self-signed and does not say, as version 1 cannot, may be a root.
fn is_only_a_leaf(der: &CertificateDer) -> bool {
    X509Certificate::from_der(der).is_ok_and(|(_, parsed)| match parsed.basic_constraints() {
        Ok(Some(constraints)) => !constraints.value.ca,
        _ => parsed.subject().as_raw() != parsed.issuer().as_raw(),
    })
}

/// A listed certificate needs no issuer. Its dates and purposes still count.
fn check_listed(der: &CertificateDer, side: Side, time: UnixTime) -> Result<(), CertificateError> {
    let (_, parsed) = X509Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding)?;
    let unix = |time: ASN1Time| {
        let seconds = u64::try_from(time.timestamp()).unwrap_or(0);
        UnixTime::since_unix_epoch(std::time::Duration::from_secs(seconds))
    };
    let not_before = unix(parsed.validity().not_before);
    let not_after = unix(parsed.validity().not_after);
    if time < not_before {
        return Err(CertificateError::NotValidYetContext { time, not_before });
    }
    if time > not_after {
        return Err(CertificateError::ExpiredContext { time, not_after });
    }
    let purposes = parsed.extended_key_usage().map_err(|_| CertificateError::BadEncoding)?;
    let is_meant = purposes.is_none_or(|purposes| match side {
        Side::Server => purposes.value.server_auth,
        Side::Client => purposes.value.client_auth,
    });
    if is_meant { Ok(()) } else { Err(CertificateError::InvalidPurpose) }
}

/// The variant decides which alert the peer gets.
fn refusal(error: webpki::Error) -> CertificateError {
    use webpki::Error as Fault;
    match error {
        Fault::BadDer | Fault::BadDerTime | Fault::TrailingData(_) => CertificateError::BadEncoding,
        Fault::CertExpired { time, not_after } => {
            CertificateError::ExpiredContext { time, not_after }
        }
        Fault::CertNotValidYet { time, not_before } => {
            CertificateError::NotValidYetContext { time, not_before }
        }
        Fault::InvalidCertValidity => CertificateError::Expired,
        Fault::UnknownIssuer => CertificateError::UnknownIssuer,
        Fault::InvalidSignatureForPublicKey => CertificateError::BadSignature,
        Fault::RequiredEkuNotFoundContext(_) => CertificateError::InvalidPurpose,
        other => CertificateError::Other(OtherError(Arc::new(other))),
    }
}

pub type Signed = Result<HandshakeSignatureValid, rustls::Error>;

pub fn verify_tls12(message: &[u8], leaf: &CertificateDer, by: &DigitallySignedStruct) -> Signed {
    let algorithms = &crypto().signature_verification_algorithms;
    rustls::crypto::verify_tls12_signature(message, &readable(leaf), by, algorithms)
}

pub fn verify_tls13(message: &[u8], leaf: &CertificateDer, by: &DigitallySignedStruct) -> Signed {
    let algorithms = &crypto().signature_verification_algorithms;
    rustls::crypto::verify_tls13_signature(message, &readable(leaf), by, algorithms)
}

/// A certificate with the same key, which is all that a handshake's signature needs.
fn readable<'a>(leaf: &'a CertificateDer) -> CertificateDer<'a> {
    let restated = EndEntityCert::try_from(leaf).err().and_then(|_| Restated::new(leaf));
    restated.map_or_else(|| leaf.as_ref().into(), |restated| restated.der)
}
