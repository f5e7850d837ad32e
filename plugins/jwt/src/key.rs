//! Keys, and checking a signature with one.

pub mod jwk;
mod pem;
mod set;

use std::cell::RefCell;
use std::collections::BTreeSet;

use hmac::digest::FixedOutputReset;
use hmac::digest::const_oid::AssociatedOid;
use hmac::{Hmac, KeyInit, Mac};
use p256::ecdsa::signature::Verifier;
use rsa::traits::PublicKeyParts;
use rsa::{Pkcs1v15Sign, Pss};
use serde_json::Value;
use sha2::{Digest, Sha256, Sha384, Sha512};

pub use self::set::{KeySet, MAX_TRIES};
use crate::algorithm::Algorithm;
use crate::token::Token;

/// Both are RFC 7518's.
const MIN_SECRET_BYTES: usize = 32;
const MIN_RSA_BYTES: usize = 256;

const MAX_REMEMBERED_TOKENS: usize = 4096;

/// The error never quotes the key.
type Parsed<T> = Result<T, &'static str>;

pub struct Key {
    id: Option<String>,
    /// The one algorithm that its owner allows.
    algorithm: Option<Algorithm>,
    material: Material,
    /// Digests of tokens that it has signed: a hash costs far less than public-key arithmetic.
    signed: RefCell<BTreeSet<[u8; 32]>>,
}

enum Material {
    Secret(Vec<u8>),
    Rsa(rsa::PublicKey),
    P256(p256::ecdsa::VerifyingKey),
    P384(p384::ecdsa::VerifyingKey),
    Ed25519(ed25519_dalek::VerifyingKey),
}

impl Key {
    fn new(material: Material) -> Self {
        Self { id: None, algorithm: None, material, signed: RefCell::default() }
    }

    pub fn is_guessable(&self) -> bool {
        matches!(&self.material, Material::Secret(bytes) if bytes.len() < MIN_SECRET_BYTES)
    }

    pub fn secret(secret: &str) -> Parsed<Self> {
        if secret.contains(pem::BEGIN) {
            return Err("this is PEM, and a public key is no secret: list it under `keys`");
        }
        Material::secret(secret.into()).map(Self::new)
    }

    /// Reads an entry of `keys`: PEM, or a JWK or a set of them, as a map or as JSON text.
    pub fn inline(entry: &Value) -> Parsed<Vec<Self>> {
        match entry {
            Value::String(text) if text.trim_start().starts_with('{') => {
                Self::inline(&serde_json::from_str(text).map_err(|_| "not valid JSON")?)
            }
            Value::String(text) => Ok(vec![Self::new(pem::parse(text)?)]),
            _ => match jwk::members(entry) {
                None => Ok(vec![jwk::parse(entry)?]),
                Some(members) => Some(jwk::usable(members.iter()))
                    .filter(|keys| !keys.is_empty())
                    .ok_or("the set has no key that can check a signature"),
            },
        }
    }

    fn has_signed(&self, token: &Token) -> bool {
        if !self.suits(token.algorithm) {
            return false;
        }
        if token.algorithm.is_symmetric() {
            return self.material.verifies(token);
        }
        let digest = Sha256::digest(token.text).into();
        let mut signed = self.signed.borrow_mut();
        if signed.contains(&digest) {
            return true;
        }
        if !self.material.verifies(token) {
            return false;
        }
        if signed.len() == MAX_REMEMBERED_TOKENS {
            signed.clear();
        }
        signed.insert(digest);
        true
    }

    /// The key decides the algorithm, so a token cannot have a public key used as a secret.
    pub fn suits(&self, algorithm: Algorithm) -> bool {
        use Algorithm::*;
        let fits_type = match self.material {
            Material::Secret(_) => algorithm.is_symmetric(),
            Material::Rsa(_) => matches!(algorithm, Rs256 | Rs384 | Rs512 | Ps256 | Ps384 | Ps512),
            Material::P256(_) => algorithm == Es256,
            Material::P384(_) => algorithm == Es384,
            Material::Ed25519(_) => algorithm == EdDsa,
        };
        fits_type && self.algorithm.is_none_or(|only| only == algorithm)
    }
}

impl Material {
    fn secret(bytes: Vec<u8>) -> Parsed<Self> {
        if bytes.trim_ascii().is_empty() {
            return Err("must not be empty");
        }
        Ok(Self::Secret(bytes))
    }

    fn rsa(key: Option<rsa::PublicKey>) -> Parsed<Self> {
        let key = key.filter(|key| key.size() >= MIN_RSA_BYTES);
        key.map(Self::Rsa).ok_or("not an RSA public key of 2048 to 8192 bits")
    }

    /// Takes a point in SEC 1 form, or for Ed25519 its 32 bytes.
    fn on_curve(curve: &str, point: &[u8]) -> Parsed<Self> {
        let key = match curve {
            "P-256" => p256::ecdsa::VerifyingKey::from_sec1_bytes(point).map(Self::P256),
            "P-384" => p384::ecdsa::VerifyingKey::from_sec1_bytes(point).map(Self::P384),
            "Ed25519" => point.try_into().map(Self::Ed25519),
            _ => return Err("the key must be RSA, P-256, P-384 or Ed25519"),
        };
        key.map_err(|_| "the key is not a point on its curve")
    }

    fn verifies(&self, token: &Token) -> bool {
        use Algorithm::*;
        let (message, signature) = (token.message, token.signature.as_slice());
        match (self, token.algorithm) {
            (Self::Secret(secret), Hs256) => hmac::<Hmac<Sha256>>(secret, token),
            (Self::Secret(secret), Hs384) => hmac::<Hmac<Sha384>>(secret, token),
            (Self::Secret(secret), Hs512) => hmac::<Hmac<Sha512>>(secret, token),
            (Self::Rsa(key), Rs256) => pkcs1::<Sha256>(key, token),
            (Self::Rsa(key), Rs384) => pkcs1::<Sha384>(key, token),
            (Self::Rsa(key), Rs512) => pkcs1::<Sha512>(key, token),
            (Self::Rsa(key), Ps256) => pss::<Sha256>(key, token),
            (Self::Rsa(key), Ps384) => pss::<Sha384>(key, token),
            (Self::Rsa(key), Ps512) => pss::<Sha512>(key, token),
            (Self::P256(key), Es256) => p256::ecdsa::Signature::from_slice(signature)
                .is_ok_and(|signature| key.verify(message, &signature).is_ok()),
            (Self::P384(key), Es384) => p384::ecdsa::Signature::from_slice(signature)
                .is_ok_and(|signature| key.verify(message, &signature).is_ok()),
            (Self::Ed25519(key), EdDsa) => ed25519_dalek::Signature::from_slice(signature)
                .is_ok_and(|signature| key.verify_strict(message, &signature).is_ok()),
            _ => false,
        }
    }
}

fn hmac<M: Mac + KeyInit>(secret: &[u8], token: &Token) -> bool {
    M::new_from_slice(secret)
        .is_ok_and(|mac| mac.chain_update(token.message).verify_slice(&token.signature).is_ok())
}

fn pkcs1<D: Digest + AssociatedOid>(key: &rsa::PublicKey, token: &Token) -> bool {
    key.verify(Pkcs1v15Sign::new::<D>(), &D::digest(token.message), &token.signature).is_ok()
}

fn pss<D: Digest + FixedOutputReset>(key: &rsa::PublicKey, token: &Token) -> bool {
    key.verify(Pss::<D>::new(), &D::digest(token.message), &token.signature).is_ok()
}
