//! PEM files, with errors that say which file and what is wrong with it.

use std::path::Path;

use rustls::{
    RootCertStore,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};

use crate::input;

fn read(path: &Path) -> Result<Vec<u8>, String> {
    let bytes = input::read(path, input::PEM)
        .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    // Honours a byte-order mark, which Windows editors add.
    Ok(encoding_rs::UTF_8.decode(&bytes).0.into_owned().into_bytes())
}

pub fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    match CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        Ok(_) => Err(format!("{} holds no PEM certificate", path.display())),
        Err(error) => Err(format!("{} is not valid PEM: {error}", path.display())),
    }
}

pub fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, String> {
    PrivateKeyDer::from_pem_slice(&read(path)?)
        .map_err(|_| format!("{} holds no unencrypted PEM private key", path.display()))
}

pub fn roots(path: &Path) -> Result<RootCertStore, String> {
    trust(certificates(path)?, path)
}

/// For certificates that were read from `path`.
pub fn trust(
    certificates: Vec<CertificateDer<'static>>,
    path: &Path,
) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates {
        roots.add(certificate).map_err(|error| format!("{}: {error}", path.display()))?;
    }
    Ok(roots)
}
