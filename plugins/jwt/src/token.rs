//! A token in JWS compact form, taken apart but not yet believed.

use base64ct::{Base64UrlUnpadded, Encoding};
use serde_json::{Map, Value};

use crate::algorithm::Algorithm;
use crate::claims::scalar;
use crate::refusal::Refusal;

const MALFORMED: Refusal = Refusal::Invalid("the token is malformed");

pub struct Token<'a> {
    pub text: &'a str,
    pub algorithm: Algorithm,
    pub key_id: Option<String>,
    /// What the signature covers.
    pub message: &'a [u8],
    pub signature: Vec<u8>,
    payload: &'a str,
}

impl<'a> Token<'a> {
    /// Keys and key URLs in the header (`jwk`, `jku`, `x5c`, `x5u`) are never looked at.
    pub fn parse(text: &'a str) -> Result<Self, Refusal> {
        let (message, signature) = text.rsplit_once('.').ok_or(MALFORMED)?;
        let (header, payload) = message.split_once('.').ok_or(MALFORMED)?;
        let header = object(header)?;
        if header.contains_key("crit") {
            return Err(Refusal::Invalid("the token needs an unsupported extension"));
        }
        let key_id = header.get("kid").filter(|id| !id.is_null());
        let key_id = key_id.map(|id| scalar(id).map(String::from).ok_or(MALFORMED)).transpose()?;
        let algorithm = header.get("alg").and_then(Value::as_str).and_then(Algorithm::named);
        Ok(Self {
            text,
            algorithm: algorithm.ok_or(Refusal::ALGORITHM)?,
            key_id,
            message: message.as_bytes(),
            signature: decode(signature)?,
            payload,
        })
    }

    pub fn claims(&self) -> Result<Map<String, Value>, Refusal> {
        object(self.payload)
    }
}

fn object(part: &str) -> Result<Map<String, Value>, Refusal> {
    match serde_json::from_slice(&decode(part)?) {
        Ok(Value::Object(members)) => Ok(members),
        _ => Err(MALFORMED),
    }
}

fn decode(part: &str) -> Result<Vec<u8>, Refusal> {
    Base64UrlUnpadded::decode_vec(part).map_err(|_| MALFORMED)
}
