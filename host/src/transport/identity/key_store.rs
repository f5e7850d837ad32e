//! PKCS#12 files, as OpenSSL and Java's keytool write them.

use p12_keystore::{CertificateBag, Pkcs12Archive, PrivateKeyBag, error::Error};
use rustls::{
    pki_types::{CertificateDer, PrivateKeyDer},
    sign::CertifiedKey,
};

use super::{is_key_of, signing_key};

/// The first bytes of Java's older stores, JKS and JCEKS.
const JAVA_STORES: [[u8; 4]; 2] = [[0xfe, 0xed, 0xfe, 0xed], [0xce; 4]];
const MAX_ALIASES_SHOWN: usize = 10;

pub fn open(bytes: &[u8], password: &str, alias: Option<&str>) -> Result<CertifiedKey, String> {
    let archive = Pkcs12Archive::from_pkcs12(bytes, password)
        .map_err(|error| unreadable(&error, bytes, password))?;
    let entry = choose(&archive.keys, alias)?;
    let key = signing_key(PrivateKeyDer::Pkcs8(entry.key.as_der().to_vec().into()))?;
    // A store may also keep an earlier certificate for the same key. The id marks the current one.
    let id = entry.local_key_id.as_ref().map(|id| &id.0);
    let leaf = (archive.certs.iter())
        .filter(|bag| is_key_of(&*key, &der(bag)) == Some(true))
        .min_by_key(|bag| bag.local_key_id.as_ref() != id)
        .ok_or("holds no certificate for its private key")?;
    Ok(CertifiedKey::new(chain(leaf, &archive.certs), key))
}

fn unreadable(error: &Error, bytes: &[u8], password: &str) -> String {
    let why = match error {
        _ if JAVA_STORES.iter().any(|start| bytes.starts_with(start)) => {
            "is a JKS or JCEKS store; convert it with `keytool -importkeystore -srckeystore FILE \
             -destkeystore converted.p12 -deststoretype PKCS12`"
        }
        _ if String::from_utf8_lossy(bytes).contains("-----BEGIN ") => {
            "is PEM, and not PKCS#12; name it as `cert` and `key`"
        }
        Error::MacError(_) | Error::UnpadError | Error::Pkcs5Error(_) if password.is_empty() => {
            "is encrypted; give its `password`"
        }
        Error::MacError(_) | Error::UnpadError | Error::Pkcs5Error(_) => {
            "cannot be opened: the `password` is wrong, or the file is damaged"
        }
        Error::UnsupportedEncryptionScheme | Error::UnsupportedMacAlgorithm => {
            "is protected in a way that is not supported; export it again with the defaults of \
             `openssl pkcs12` or keytool"
        }
        Error::InvalidParameters => "is damaged, or asks for more than 1,000,000 iterations",
        _ => "is not a PKCS#12 file in DER, or is damaged",
    };
    why.to_owned()
}

fn choose<'a>(keys: &'a [PrivateKeyBag], alias: Option<&str>) -> Result<&'a PrivateKeyBag, String> {
    let aliases = || {
        let names = keys.iter().filter_map(|key| key.friendly_name.as_ref());
        format!("{:?}", names.take(MAX_ALIASES_SHOWN).collect::<Vec<_>>())
    };
    match (keys, alias) {
        ([], _) => Err("holds no private key".to_owned()),
        ([only], None) => Ok(only),
        (_, None) => Err(format!("holds several keys; set `alias` to one of {}", aliases())),
        // keytool writes aliases in lower case, and reads them in any.
        (_, Some(alias)) => (keys.iter())
            .find(|key| {
                key.friendly_name.as_ref().map(|it| it.to_lowercase()) == Some(alias.to_lowercase())
            })
            .ok_or_else(|| format!("has no key with the alias `{alias}`; it has {}", aliases())),
    }
}

/// The leaf and its issuers. A store has no order, and may hold the certificates of other entries.
fn chain(leaf: &CertificateBag, all: &[CertificateBag]) -> Vec<CertificateDer<'static>> {
    let mut chain = vec![leaf];
    let mut next = 0;
    while let Some(child) = chain.get(next).map(|bag| &bag.cert) {
        next += 1;
        if child.issuer() == child.subject() {
            continue;
        }
        // A renewed or cross-signed authority has several, and the peer chooses.
        for issuer in all.iter().filter(|bag| bag.cert.subject() == child.issuer()) {
            if chain.iter().all(|known| known.cert != issuer.cert) {
                chain.push(issuer);
            }
        }
    }
    chain.into_iter().map(|bag| der(bag).into_owned()).collect()
}

fn der(bag: &CertificateBag) -> CertificateDer<'_> {
    bag.cert.as_der().into()
}
