//! Names buckets in the store. Gateways of different versions may share one store, so a change
//! to any of this needs a new `VERSION`.
//!
//! ```text
//! v1:route:NAME:COST:REQUESTS:PERIOD_MS:BURST:WHO
//! v1:bucket:NAME:REQUESTS:PERIOD_MS:BURST:WHO
//!
//! WHO = all | client:ADDRESS | header:NAME:HASH | attribute:NAME:HASH | query:NAME:HASH
//!     | no-header:NAME:ADDRESS | no-attribute:NAME:ADDRESS | no-query:NAME:ADDRESS
//! ```

use std::borrow::Cow;

use serde::Deserialize;
use sha2::{Digest, Sha256};
use witgate_sdk::{HeaderName, Request};

pub const VERSION: &str = "v1";

const MAX_PLAIN_NAME: usize = 64;

/// Which requests share a bucket.
#[derive(Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Key {
    #[default]
    Client,
    Route,
    Header(HeaderName),
    Attribute(String),
    Query(String),
}

impl Key {
    /// `WHO`, or None if the request lacks the key.
    pub fn of(&self, request: &Request) -> Option<String> {
        let (kind, source, value) = match self {
            Self::Route => return Some("all".into()),
            Self::Client => {
                return request.client().network().map(|address| format!("client:{address}"));
            }
            Self::Header(header) => {
                // Of several lines, we and the upstream might each read another.
                let [value] = request.headers().get_all(header).try_into().ok()?;
                ("header", &**header, value)
            }
            Self::Query(source) => {
                let [value] = request.query_param_all(source).try_into().ok()?;
                ("query", source.as_str(), Vec::from(value))
            }
            Self::Attribute(source) => {
                ("attribute", source.as_str(), Vec::from(request.attributes().get(source)?))
            }
        };
        // Any value may be a credential.
        (!value.is_empty()).then(|| format!("{kind}:{}:{}", name(source), hash(&value)))
    }

    /// `WHO` for a request that lacks the key. No value of the key can reach these buckets.
    pub fn fallback(&self, request: &Request) -> String {
        let address = request.client().network().unwrap_or_else(|| "none".into());
        match self {
            Self::Client | Self::Route => format!("client:{address}"),
            Self::Header(header) => format!("no-header:{}:{address}", name(header)),
            Self::Attribute(source) => format!("no-attribute:{}:{address}", name(source)),
            Self::Query(source) => format!("no-query:{}:{address}", name(source)),
        }
    }
}

/// A name from the config, made short and free of `:`.
pub fn name(text: &str) -> Cow<'_, str> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    if text.len() <= MAX_PLAIN_NAME && text.bytes().all(is_plain) {
        return text.into();
    }
    format!("#{}", hash(text.as_bytes())).into()
}

/// The first 128 bits of SHA-256, in hex.
fn hash(value: &[u8]) -> String {
    let start = Sha256::digest(value).into_iter().take(16);
    format!("{:032x}", start.fold(0_u128, |number, byte| (number << 8) | u128::from(byte)))
}
