//! Host patterns, and the authority that they are tried against.

use std::{borrow::Cow, net::Ipv6Addr};

use super::pattern::{Pattern, Segments};

#[derive(Debug)]
pub(super) struct HostPattern {
    pub name: Pattern,
    port: Option<u16>,
}

impl HostPattern {
    pub fn new(text: &str) -> Result<Self, String> {
        if text.contains("://") {
            return Err("leave out the scheme; `listener` can tell HTTP from HTTPS".into());
        }
        let (name, port) = if ipv6(text).is_some() { (text, None) } else { split_port(text) };
        let port = match port {
            None | Some("*") => None,
            Some(port) => Some(port.parse().map_err(|_| format!("`{port}` is not a port"))?),
        };
        let address = ipv6(name);
        if address.is_none() && name.starts_with('[') {
            return Err(format!("`{name}` is not an IPv6 address"));
        }
        Ok(Self { name: Pattern::host(address.as_deref().unwrap_or(name))?, port })
    }

    pub fn allows_port(&self, authority: &Authority) -> bool {
        self.port.is_none() || self.port == authority.port
    }

    pub fn fits(&self, authority: &Authority) -> bool {
        self.allows_port(authority) && self.name.fits(authority.labels())
    }
}

/// A request's host in one spelling: lower case, with no trailing dot.
pub(super) struct Authority<'a> {
    name: Cow<'a, str>,
    /// `None` when what was sent is no number.
    port: Option<u16>,
}

impl<'a> Authority<'a> {
    pub fn new(sent: &'a str, https: bool) -> Self {
        let (name, port) = split_port(sent.rsplit_once('@').map_or(sent, |(_, host)| host));
        let port = match port {
            None | Some("") => Some(if https { 443 } else { 80 }),
            Some(port) => port.parse().ok(),
        };
        let name = name.trim_end_matches('.');
        let name = match name.starts_with('[').then(|| ipv6(name)).flatten() {
            Some(address) => address.into(),
            None if name.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                name.to_ascii_lowercase().into()
            }
            None => name.into(),
        };
        Self { name, port }
    }

    pub fn labels(&self) -> Segments<'_> {
        Segments::of_host(&self.name)
    }
}

/// A colon inside an IPv6 literal or a capture starts no port.
fn split_port(text: &str) -> (&str, Option<&str>) {
    match text.rsplit_once(':') {
        Some((name, port)) if !port.contains([']', '}']) => (name, Some(port)),
        _ => (text, None),
    }
}

/// The shortest spelling of an IPv6 address, in brackets.
fn ipv6(text: &str) -> Option<String> {
    let bare = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    bare.parse::<Ipv6Addr>().ok().map(|address| format!("[{address}]"))
}
