//! The headers of requests that the gateway makes for itself.

use http::{HeaderMap, HeaderName, HeaderValue, header::USER_AGENT};
use indexmap::IndexMap;

/// Stock firewall rules refuse a request that has no `User-Agent`.
pub const AGENT: &str = concat!("witgate/", env!("CARGO_PKG_VERSION"));

pub fn add_agent(headers: &mut HeaderMap) {
    headers.entry(USER_AGENT).or_insert(HeaderValue::from_static(AGENT));
}

/// The lines of a `headers` setting, which has been checked. Any may be a credential.
pub fn configured(setting: &IndexMap<String, String>) -> HeaderMap {
    let lines = setting.iter().filter_map(|(name, value)| {
        let mut value = HeaderValue::try_from(value.trim()).ok()?;
        value.set_sensitive(true);
        Some((HeaderName::try_from(name).ok()?, value))
    });
    lines.collect()
}

pub fn with_agent(setting: &IndexMap<String, String>) -> HeaderMap {
    let mut headers = configured(setting);
    add_agent(&mut headers);
    headers
}
