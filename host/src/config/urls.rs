//! The URLs of servers and proxies.

use std::{fmt, str::FromStr};

use http::uri::{Authority, PathAndQuery};

use super::{Destination, Place, ProxyKind, ProxyUrl, ServerUrl};

/// The longest name in DNS, without its last dot. SOCKS has no room for much more.
const MAX_HOST_LENGTH: usize = 253;

impl FromStr for ServerUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(path) = text.strip_prefix("unix:").filter(|path| !path.is_empty()) {
            return Ok(Self { place: Place::Unix(path.into()), .."http://localhost".parse()? });
        }
        if let Some(url) = text.strip_prefix("srv+") {
            return Self::of_service(url.parse()?);
        }
        let (scheme, rest) = text.trim().split_once("://").unwrap_or(("", text));
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        // These two do not repeat the URL, which may hold a password or a token.
        if authority.contains('@') {
            return Err("a server's URL cannot hold credentials; set a header instead".into());
        }
        if rest.contains(['?', '#']) {
            return Err("a server's URL cannot have a query or a fragment".into());
        }
        let tls = match scheme.to_ascii_lowercase().as_str() {
            "http" | "ws" => false,
            "https" | "wss" => true,
            "" => {
                return Err(format!(
                    "`{text}` lacks its scheme; start it with http:// or https://"
                ));
            }
            _ => return Err(format!("`{text}` must start with http:// or https://")),
        };
        let invalid = |part| format!("`{text}` has no valid {part}");
        let authority: Authority = authority.parse().map_err(|_| invalid("host"))?;
        let port = match authority.as_str().strip_prefix(authority.host()) {
            Some("") if tls => 443,
            Some("") => 80,
            _ => authority.port_u16().filter(|port| *port > 0).ok_or_else(|| invalid("port"))?,
        };
        let host = authority.host().trim_matches(['[', ']']).to_ascii_lowercase();
        if host.is_empty() || host.len() > MAX_HOST_LENGTH {
            return Err(invalid("host"));
        }
        if path.contains(['{', '$']) {
            return Err(
                "a server's path is fixed; to use a capture, add the `rewrite` filter".into()
            );
        }
        let prefix = path.trim_end_matches('/').to_owned();
        if !prefix.is_empty() && prefix.parse::<PathAndQuery>().is_err() {
            return Err(invalid("path"));
        }
        Ok(Self { tls, place: Place::Host, host, port, authority, prefix })
    }
}

impl ServerUrl {
    /// The servers are addressed by the name without its `_service._protocol` labels.
    fn of_service(url: Self) -> Result<Self, String> {
        if url.authority.port().is_some() || url.place != Place::Host {
            return Err("the port of an SRV name comes from its records".into());
        }
        let labels: Vec<_> =
            url.host.split('.').skip_while(|label| label.starts_with('_')).collect();
        let host = labels.join(".");
        let authority = host.parse().map_err(|_| format!("`{}` has no domain", url.host))?;
        Ok(Self { place: Place::Srv(url.host), host, authority, ..url })
    }
}

impl fmt::Display for ServerUrl {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let scheme = if self.tls { "https" } else { "http" };
        match &self.place {
            Place::Host => write!(f, "{scheme}://{}{}", self.authority, self.prefix),
            Place::Srv(name) => write!(f, "srv+{scheme}://{name}{}", self.prefix),
            Place::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

/// What tells a URL from an upstream's name.
pub(super) const URL_MARKS: [char; 2] = [':', '/'];

impl FromStr for Destination {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.contains(URL_MARKS) {
            text.parse().map(Self::Url)
        } else {
            Ok(Self::Upstream(text.to_owned()))
        }
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Upstream(name) => f.write_str(name),
            Self::Url(url) => url.fmt(f),
        }
    }
}

impl FromStr for ProxyUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.contains('@') {
            return Err(
                "a proxy's URL cannot hold credentials; give `username` and `password`".into()
            );
        }
        let invalid = || format!("`{text}` is not http://, socks4:// or socks5:// with HOST:PORT");
        let (scheme, authority) =
            text.trim().trim_end_matches('/').split_once("://").ok_or_else(invalid)?;
        let kind = match scheme.to_ascii_lowercase().as_str() {
            "http" => ProxyKind::Connect,
            "socks4" | "socks4a" => ProxyKind::Socks4,
            "socks5" | "socks5h" => ProxyKind::Socks5,
            _ => return Err(invalid()),
        };
        let authority: Authority = authority.parse().map_err(|_| invalid())?;
        let host = authority.host().trim_matches(['[', ']']).to_owned();
        let port = authority.port_u16().filter(|port| *port > 0 && !host.is_empty());
        Ok(Self { kind, host, port: port.ok_or_else(invalid)? })
    }
}
