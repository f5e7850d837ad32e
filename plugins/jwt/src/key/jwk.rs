//! JSON Web Keys (RFC 7517).

use base64ct::{Base64UrlUnpadded, Encoding};
use rsa::BoxedUint;
use serde_json::Value;
use witgate_sdk::log;

use super::{Key, Material, Parsed};
use crate::algorithm::Algorithm;
use crate::claims::scalar;

/// SEC 1's mark for a point that is given by both coordinates.
const UNCOMPRESSED: u8 = 4;

/// The keys of a set, if this is one.
pub fn members(set: &Value) -> Option<&Vec<Value>> {
    set["keys"].as_array()
}

/// Sets also hold keys for encryption, and of types unknown here. They do not spoil the rest.
pub fn usable<'a>(members: impl Iterator<Item = &'a Value>) -> Vec<Key> {
    let parse = |jwk: &Value| {
        let id = jwk["kid"].as_str().unwrap_or_default();
        parse(jwk).inspect_err(|why| log::debug("skipped a key", &[("kid", id), ("reason", why)]))
    };
    members.flat_map(parse).collect()
}

pub fn parse(jwk: &Value) -> Parsed<Key> {
    let is_for_signatures = jwk.get("use").is_none_or(|purpose| purpose == "sig")
        && jwk["key_ops"].as_array().is_none_or(|uses| uses.iter().any(|it| it == "verify"));
    if !is_for_signatures {
        return Err("its `use` or `key_ops` does not allow checking signatures");
    }
    let mut key = Key::new(material(jwk)?);
    key.id = scalar(&jwk["kid"]).map(String::from);
    if let Some(name) = jwk.get("alg") {
        let algorithm = name.as_str().and_then(Algorithm::named).filter(|it| key.suits(*it));
        key.algorithm = Some(algorithm.ok_or("its `alg` is unsupported, or not for its type")?);
    }
    Ok(key)
}

fn material(jwk: &Value) -> Parsed<Material> {
    // Some providers pad, against the RFC.
    let bytes = |name: &str| {
        let text = jwk[name].as_str().map(|text| text.trim_end_matches('='));
        text.and_then(|text| Base64UrlUnpadded::decode_vec(text).ok())
            .filter(|bytes| !bytes.is_empty())
            .ok_or("a part of the key is missing, or is not base64url")
    };
    let number = |name| bytes(name).map(|bytes| BoxedUint::from_be_slice_vartime(&bytes));
    let curve = jwk["crv"].as_str().unwrap_or_default();
    match jwk["kty"].as_str() {
        Some("oct") => Material::secret(bytes("k")?),
        Some("RSA") => Material::rsa(rsa::PublicKey::new(number("n")?, number("e")?).ok()),
        Some("EC") => {
            Material::on_curve(curve, &[vec![UNCOMPRESSED], bytes("x")?, bytes("y")?].concat())
        }
        Some("OKP") => Material::on_curve(curve, &bytes("x")?),
        _ => Err("expected PEM text, or a JWK whose `kty` is RSA, EC, OKP or oct"),
    }
}
