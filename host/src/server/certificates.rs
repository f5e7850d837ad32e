//! Warnings for certificates that are not valid now.

use std::{collections::HashSet, path::Path};

use jiff::Timestamp;
use x509_parser::{certificate::X509Certificate, prelude::FromDer};

use crate::{
    config::{CertificateRole, Config, Error},
    transport::pem,
};

/// One for each file at most.
pub fn warnings(config: &Config) -> Vec<Error> {
    let now = Timestamp::now();
    let mut seen = HashSet::new();
    let files = config.certificate_files().into_iter();
    // A pipe can be read only once, and TLS has done that.
    let files = files.filter(|(path, ..)| seen.insert(*path) && path.is_file());
    files.filter_map(|(path, role, origin)| Some(origin.error(fault(path, role, now)?))).collect()
}

fn fault(path: &Path, role: CertificateRole, now: Timestamp) -> Option<String> {
    let certificates = pem::certificates(path).ok()?;
    let mut faults = certificates.iter().filter_map(|der| {
        let (_, certificate) = X509Certificate::from_der(der).ok()?;
        let validity = certificate.validity();
        let start = Timestamp::from_second(validity.not_before.timestamp()).ok()?;
        let end = Timestamp::from_second(validity.not_after.timestamp()).unwrap_or(Timestamp::MAX);
        let problem = if now > end {
            format!("expired at {end}; renew or remove it")
        } else if now < start {
            format!("is not valid until {start}; check the clock, or use a current one")
        } else {
            return None;
        };
        let subject = certificate.subject().to_string();
        Some(format!(
            "the certificate `{}` in {} {problem}",
            subject.escape_debug(),
            path.display()
        ))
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
