//! Public keys and certificates in PEM form.

use base64ct::{Base64, Encoding};
use rsa::pkcs1::{ALGORITHM_OID as RSA, DecodeRsaPublicKey};
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::referenced::OwnedToRef;
use x509_cert::spki::{ObjectIdentifier, SubjectPublicKeyInfoRef};

use super::{Material, Parsed};

pub const BEGIN: &str = "-----BEGIN ";

const ED25519: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");
const DAMAGED: &str = "the PEM text is damaged";

pub fn parse(text: &str) -> Parsed<Material> {
    let (_, block) =
        text.split_once(BEGIN).ok_or("expected PEM text or a JWK; a file is `${file:PATH}`")?;
    // In a chain, the authorities' keys would become signers of tokens too.
    if block.contains(BEGIN) {
        return Err("holds several PEM blocks: give each key or certificate an entry of its own");
    }
    let (label, rest) = block.split_once("-----").ok_or(DAMAGED)?;
    let (content, _) = rest.split_once("-----END ").ok_or(DAMAGED)?;
    // YAML folds lines, and environment variables often spell their ends as `\n`.
    let content: String = content.replace("\\n", "").split_whitespace().collect();
    let der = || Base64::decode_vec(&content).map_err(|_| DAMAGED);
    match label {
        "PUBLIC KEY" => public_key(&Decode::from_der(&der()?).map_err(|_| DAMAGED)?),
        "RSA PUBLIC KEY" => rsa(&der()?),
        "CERTIFICATE" => {
            let certificate = Certificate::from_der(&der()?).map_err(|_| DAMAGED)?;
            public_key(&certificate.tbs_certificate().subject_public_key_info().owned_to_ref())
        }
        _ if label.ends_with("PRIVATE KEY") => {
            Err("this is a private key: give its public half (`openssl pkey -pubout`)")
        }
        _ => Err("expected a public key or a certificate"),
    }
}

fn public_key(info: &SubjectPublicKeyInfoRef) -> Parsed<Material> {
    let key = info.subject_public_key.as_bytes().ok_or(DAMAGED)?;
    let curve = match (info.algorithm.oid, info.algorithm.parameters_oid().ok()) {
        (RSA, _) => return rsa(key),
        (ED25519, _) => "Ed25519",
        (_, Some(p256::NistP256::OID)) => "P-256",
        (_, Some(p384::NistP384::OID)) => "P-384",
        _ => "unsupported",
    };
    Material::on_curve(curve, key)
}

fn rsa(der: &[u8]) -> Parsed<Material> {
    Material::rsa(rsa::PublicKey::from_pkcs1_der(der).ok())
}
