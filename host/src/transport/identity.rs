//! A certificate chain with its private key, from any of the forms that a config can name.

mod encrypted;
mod key_store;

use std::{
    collections::BTreeMap,
    path::Path,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use rustls::{
    pki_types::{CertificateDer, PrivateKeyDer},
    sign::{CertifiedKey, SigningKey},
};
use sha2::{Digest, Sha256};

use super::{crypto, pem};
use crate::{
    config::{Certificate, Error, Origin, Password},
    input,
};

/// `origin` is that of the section with `cert` and `key`, or with `pkcs12`.
pub fn load(certificate: &Certificate, origin: &Origin) -> Result<Arc<CertifiedKey>, Error> {
    match certificate {
        Certificate::Files { cert, key } => from_pem(cert, key, None, origin),
        Certificate::EncryptedFiles { cert, key, password } => {
            from_pem(cert, key, Some(&password.0), origin)
        }
        Certificate::Pkcs12 { file, password, alias } => {
            from_pkcs12(file, password.as_ref(), alias.as_deref())
                .map_err(|message| origin.key("pkcs12").error(message))
        }
        Certificate::SelfSigned => self_signed().map_err(|message| origin.error(message)),
    }
}

fn from_pem(
    cert: &Path,
    key: &Path,
    password: Option<&str>,
    origin: &Origin,
) -> Result<Arc<CertifiedKey>, Error> {
    let at_cert = |message: String| origin.key("cert").error(message);
    let at_key = |message: String| origin.key("key").error(message);
    let cert_bytes = pem::read(cert, input::PEM).map_err(at_cert)?;
    let chain = pem::certificates_in(&cert_bytes, cert).map_err(at_cert)?;
    let key_bytes = pem::read(key, input::PEM).map_err(at_key)?;
    shared(&[b"pem", &cert_bytes, &key_bytes, password.unwrap_or_default().as_bytes()], || {
        let signer = encrypted::private_key(&pem::text(&key_bytes), password)
            .and_then(signing_key)
            .map_err(|why| at_key(format!("{} {why}", key.display())))?;
        let (cert, key) = (cert.display(), key.display());
        let fits = chain.iter().map(|it| is_key_of(&*signer, it)).collect::<Option<Vec<_>>>();
        let fits = fits.ok_or_else(|| at_cert(format!("{cert} holds a damaged certificate")))?;
        match fits.iter().position(|fits| *fits) {
            Some(0) => Ok(CertifiedKey::new(chain, signer)),
            Some(_) => Err(at_cert(format!(
                "the certificate of {key} must come first in {cert}, and then its issuers"
            ))),
            None => Err(origin.error(format_args!(
                "cannot use `cert` with `key`: {key} is not the key of the certificate {cert}"
            ))),
        }
    })
}

fn from_pkcs12(
    file: &Path,
    password: Option<&Password>,
    alias: Option<&str>,
) -> Result<Arc<CertifiedKey>, String> {
    let bytes = pem::read(file, input::PKCS12)?;
    let password = password.map_or("", |password| &password.0);
    shared(&[b"pkcs12", &bytes, password.as_bytes(), format!("{alias:?}").as_bytes()], || {
        key_store::open(&bytes, password, alias).map_err(|why| format!("{} {why}", file.display()))
    })
}

fn self_signed() -> Result<Arc<CertifiedKey>, String> {
    let names = ["localhost", "127.0.0.1", "::1"].map(String::from);
    let made = rcgen::generate_simple_self_signed(names).map_err(|error| error.to_string())?;
    let key = signing_key(PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into()))?;
    Ok(Arc::new(CertifiedKey::new(vec![made.cert.der().clone()], key)))
}

/// Opening a key is slow by design, and every upstream may inherit the same one. So what is in use
/// is found again by the `inputs` that it was made from.
fn shared<E>(
    inputs: &[&[u8]],
    make: impl FnOnce() -> Result<CertifiedKey, E>,
) -> Result<Arc<CertifiedKey>, E> {
    static IN_USE: Mutex<BTreeMap<[u8; 32], Weak<CertifiedKey>>> = Mutex::new(BTreeMap::new());
    let digests: Vec<u8> = inputs.iter().flat_map(Sha256::digest).collect();
    let id = Sha256::digest(digests).into();
    if let Some(known) = IN_USE.lock().get(&id).and_then(Weak::upgrade) {
        return Ok(known);
    }
    let made = Arc::new(make()?);
    let mut in_use = IN_USE.lock();
    in_use.retain(|_, identity| identity.strong_count() > 0);
    in_use.insert(id, Arc::downgrade(&made));
    Ok(made)
}

/// Here and in the submodules, an error continues a sentence that starts with the file's name.
fn signing_key(key: PrivateKeyDer<'static>) -> Result<Arc<dyn SigningKey>, String> {
    crypto().key_provider.load_private_key(key).map_err(|_| {
        "holds a private key that is damaged, or of a kind that is not supported; use RSA of 2048 \
         to 8192 bits, ECDSA on P-256, P-384 or P-521, or Ed25519"
            .to_owned()
    })
}

/// None for a damaged certificate. rustls's own check reads only version 3.
fn is_key_of(key: &dyn SigningKey, certificate: &CertificateDer) -> Option<bool> {
    let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
    Some(key.public_key().is_some_and(|public| *public == *parsed.public_key().raw))
}
