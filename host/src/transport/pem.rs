//! PEM files, with errors that say which file and what is wrong with it.

use std::path::Path;

use rustls::pki_types::{CertificateDer, pem::PemObject};

use crate::input;

pub fn read(path: &Path, limit: input::Limit) -> Result<Vec<u8>, String> {
    input::read(path, limit).map_err(|error| format!("cannot read {}: {error}", path.display()))
}

/// Honours a byte-order mark, which Windows editors add.
pub fn text(bytes: &[u8]) -> String {
    encoding_rs::UTF_8.decode(bytes).0.into_owned()
}

pub fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    certificates_in(&read(path, input::PEM)?, path)
}

/// For bytes that were read from `path`.
pub fn certificates_in(bytes: &[u8], path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let file = path.display();
    // The parser would take the headers of an encrypted key in the same file for base64.
    let text = text(bytes);
    let lines = text.split_inclusive('\n');
    let text: String = lines
        .filter(|line| !line.starts_with("Proc-Type:") && !line.starts_with("DEK-Info:"))
        .collect();
    match CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        Ok(_) if x509_parser::parse_x509_certificate(bytes).is_ok() => Err(format!(
            "{file} holds no PEM certificate, but one in DER; convert it with \
             `openssl x509 -inform der`"
        )),
        Ok(_) => Err(format!("{file} holds no PEM certificate")),
        Err(error) => Err(format!("{file} is not valid PEM: {error}")),
    }
}
