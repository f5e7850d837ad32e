//! Reads `resolv.conf`. An entry that makes no sense is left out, and the rest is used.

use std::net::{Ipv4Addr, SocketAddr};

use hickory_resolver::proto::rr::Name;

const PORT: u16 = 53;
/// As in libc.
const MAX_NDOTS: u32 = 15;

pub struct ResolvConf {
    pub name_servers: Vec<SocketAddr>,
    pub search: Vec<Name>,
    pub ndots: usize,
    pub edns0: bool,
}

impl ResolvConf {
    pub fn parse(bytes: &[u8]) -> Self {
        // A stray byte or comma would cost the parser a whole line or list.
        let text = String::from_utf8_lossy(bytes).replace([',', '\u{feff}'], " ");
        let (file, errors) = resolv_conf::Config::parse_with_errors(text.as_bytes());
        for error in errors {
            tracing::debug!(%error, "ignored a part of resolv.conf");
        }
        let mut name_servers: Vec<_> =
            file.nameservers.iter().map(|ip| SocketAddr::new(ip.into(), PORT)).collect();
        if name_servers.is_empty() {
            name_servers.push((Ipv4Addr::LOCALHOST, PORT).into());
        }
        let mut domains: Vec<_> = file.get_last_search_or_domain().cloned().collect();
        if domains.is_empty() {
            domains.extend(file.get_system_domain());
        }
        Self {
            name_servers,
            search: domains.iter().filter_map(|domain| search_domain(domain)).collect(),
            ndots: file.ndots.min(MAX_NDOTS) as usize,
            edns0: file.edns0,
        }
    }
}

/// The root is left out too, since a name is always tried as it is.
fn search_domain(text: &str) -> Option<Name> {
    let domain = Name::from_str_relaxed(text.trim_matches(['"', '\'']));
    let domain = domain.inspect_err(|_| tracing::debug!(text, "ignored a search domain"));
    domain.ok().filter(|domain| domain.num_labels() > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name_servers(text: &[u8]) -> Vec<String> {
        ResolvConf::parse(text).name_servers.iter().map(SocketAddr::to_string).collect()
    }

    #[test]
    fn good_name_servers_outlast_odd_entries() {
        let text = b"\xef\xbb\xbfnameserver 10.0.0.2\r\nsearch a..b\nnameserver none\n\
                     nameserver ::1 # caf\xe9\n";
        assert_eq!(name_servers(text), ["10.0.0.2:53", "[::1]:53"]);
    }

    #[test]
    fn without_a_name_server_the_local_one_is_asked() {
        assert_eq!(name_servers(b"search a.test"), ["127.0.0.1:53"]);
    }
}
