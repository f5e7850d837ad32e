use std::net::Ipv6Addr;

pub fn split_port(authority: &str) -> (&str, Option<&str>) {
    match authority.rsplit_once(':') {
        Some((host, port)) if !authority.ends_with(']') => (host, Some(port)),
        _ => (authority, None),
    }
}

/// Whether this is a name or an address, with an optional port.
pub fn is_valid(authority: &str) -> bool {
    let (host, port) = split_port(authority);
    let is_name = host.chars().all(|c| c.is_ascii_alphanumeric() || "-._~".contains(c));
    let address = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    (1..=255).contains(&host.len())
        && (is_name || address.is_some_and(|address| address.parse::<Ipv6Addr>().is_ok()))
        && port.is_none_or(|port| !port.starts_with('+') && port.parse::<u16>().is_ok())
}
