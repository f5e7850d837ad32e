//! The dates of the certificates that a config names, and warnings for those not valid now.

use std::{collections::HashSet, path::Path};

use jiff::Timestamp;
use rustls::pki_types::CertificateDer;
use x509_parser::{certificate::X509Certificate, prelude::FromDer, time::ASN1Time};

use crate::{
    admin::CertificateInfo,
    config::{Certificate, CertificateRole, Config, Error, Origin},
    transport::{identity, pem},
};

#[derive(Default)]
pub struct Survey {
    pub certificates: Vec<CertificateInfo>,
    /// One for each file at most.
    pub warnings: Vec<Error>,
}

impl Survey {
    pub fn of(config: &Config) -> Self {
        let mut survey = Self::default();
        let mut seen = HashSet::new();
        // A pipe can be read only once, and TLS has done that.
        for (path, role, origin) in config.certificate_files() {
            if seen.insert((path, role)) && path.is_file() {
                survey.add(&pem::certificates(path).unwrap_or_default(), path, role, &origin);
            }
        }
        let mut seen = HashSet::new();
        for (certificate, origin) in config.own_certificates() {
            if let Certificate::Pkcs12 { file, alias, .. } = &certificate
                && file.is_file()
                && seen.insert((file.clone(), alias.clone()))
                && let Ok(identity) = identity::load(&certificate, &origin)
            {
                survey.add(&identity.cert, file, CertificateRole::Chain, &origin.key("pkcs12"));
            }
        }
        survey
    }

    fn add(&mut self, all: &[CertificateDer], path: &Path, role: CertificateRole, origin: &Origin) {
        let file = origin.redact(&path.display().to_string());
        let found: Vec<_> = all.iter().filter_map(|der| read(der, &file, role, origin)).collect();
        self.warnings.extend(fault(&found, role).map(|fault| origin.error(fault)));
        self.certificates.extend(found);
    }
}

fn read(der: &[u8], file: &str, role: CertificateRole, origin: &Origin) -> Option<CertificateInfo> {
    let (_, certificate) = X509Certificate::from_der(der).ok()?;
    let time = |time: ASN1Time| Timestamp::from_second(time.timestamp()).unwrap_or(Timestamp::MAX);
    Some(CertificateInfo {
        file: file.to_owned(),
        role,
        subject: origin.redact(&certificate.subject().to_string()),
        serial: certificate.serial.to_str_radix(16),
        not_before: time(certificate.validity().not_before),
        not_after: time(certificate.validity().not_after),
    })
}

fn fault(certificates: &[CertificateInfo], role: CertificateRole) -> Option<String> {
    let now = Timestamp::now();
    let mut faults = certificates.iter().filter_map(|it| {
        let problem = if now > it.not_after {
            format!("expired at {}; renew or remove it", it.not_after)
        } else if now < it.not_before {
            format!("is not valid until {}; check the clock, or use a current one", it.not_before)
        } else {
            return None;
        };
        Some(format!("the certificate `{}` in {} {problem}", it.subject.escape_debug(), it.file))
    });
    let first = faults.next()?;
    Some(match faults.count() {
        // Bundles keep retired authorities, and those harm nobody.
        more if role == CertificateRole::Authorities && more + 1 < certificates.len() => {
            return None;
        }
        0 => first,
        more => format!("{first} (and {more} more in that file)"),
    })
}
