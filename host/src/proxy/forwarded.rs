//! `Forwarded` and `X-Forwarded-*`: believed from a trusted proxy, replaced from anyone else.

mod elements;
#[cfg(test)]
mod tests;

use std::{net::IpAddr, sync::Arc};

use http::{HeaderMap, HeaderName, HeaderValue, header::FORWARDED};

use crate::{
    config::TrustedHeader,
    exchange::{Arrival, Entrance, Forwarding, headers},
    router::parse_address,
};
use elements::Element;

const FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const PORT: HeaderName = HeaderName::from_static("x-forwarded-port");
const PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

pub fn is_forwarding(name: &HeaderName) -> bool {
    let text = name.as_str();
    let is_extension = text.starts_with('x');
    is_extension
        && (headers::starts_alike(text, "x-forwarded-") || headers::is_alike(text, "x-real-ip"))
        || name == FORWARDED
}

/// Writes the forwarding headers, and takes the client's address and scheme from a trusted proxy.
/// Headers that hold for the whole connection are returned instead.
pub fn apply(arrival: &mut Arrival, headers: &mut HeaderMap) -> Option<Arc<Forwarding>> {
    let connection = &arrival.connection;
    if connection.peer.is_some_and(|peer| connection.entrance.trusts(peer)) {
        drop_unbelieved(&connection.entrance, headers);
        extend(arrival, headers);
        return None;
    }
    if headers.keys().any(is_forwarding) {
        if connection.entrance.trusted_proxies.is_empty() {
            drop_unbelieved(&connection.entrance, headers);
            arrival.forwarded_for.extend(headers.get_all(FOR).iter().cloned());
        }
        headers::remove_where(headers, is_forwarding);
    }
    let make = || lines(Hop::of(arrival), &Hop::of(arrival), None, None);
    // A clone would keep the whole buffer that the request was read into.
    let copy = || HeaderValue::from_bytes(arrival.host.as_bytes()).unwrap_or(arrival.host.clone());
    let usual = connection.forwarding.get_or_init(|| Arc::new(Forwarding::new(copy(), make())));
    if usual.host == arrival.host {
        return Some(usual.clone());
    }
    insert(headers, make());
    None
}

fn insert(headers: &mut HeaderMap, lines: impl IntoIterator<Item = (HeaderName, HeaderValue)>) {
    for (name, value) in lines {
        headers.insert(name, value);
    }
}

/// A proxy passes on what it does not write itself, so all of that is the client's own.
fn drop_unbelieved(entrance: &Entrance, headers: &mut HeaderMap) {
    let guess;
    let trusted = match &entrance.trusted_headers {
        Some(trusted) => &trusted[..],
        None => {
            guess = match headers.contains_key(FOR) {
                true => TrustedHeader::XForwarded,
                false => TrustedHeader::Named(FORWARDED),
            };
            std::slice::from_ref(&guess)
        }
    };
    let is_believed = |name: &HeaderName| {
        let is_dashed = name.as_str().bytes().all(|byte| headers::dashed(byte) == byte);
        is_dashed && trusted.iter().any(|trusted| trusted.covers(name))
    };
    headers::remove_where(headers, |name| is_forwarding(name) && !is_believed(name));
}

fn extend(arrival: &mut Arrival, headers: &mut HeaderMap) {
    let (elements, entrance) = (Element::all(headers), &arrival.connection.entrance);
    let named_in_elements: Vec<_> =
        elements.iter().map(|element| element.parameter("for").unwrap_or("unknown")).collect();
    let believed = written_by_trusted(&elements, &named_in_elements, entrance);
    let parameter = |name| believed.iter().find_map(|element| element.parameter(name));
    let mut chain: Vec<_> = texts(headers, &FOR).collect();
    if chain.is_empty() {
        chain.clone_from(&named_in_elements);
    }
    // The first scheme is the client's. A forged one would weaken only its own connection.
    let schemes: Vec<_> = texts(headers, &PROTO).collect();
    let scheme = schemes.first().copied().or_else(|| parameter("proto"));
    let is_secure =
        |scheme: &str| ["https", "wss"].iter().any(|it| scheme.eq_ignore_ascii_case(it));
    let hosts: Vec<_> = headers::items(headers, &HOST).collect();
    let host = match written_by_trusted(&hosts, &chain, entrance).first() {
        Some(host) => str::from_utf8(host).ok(),
        None => parameter("host"),
    };
    let ports: Vec<_> = texts(headers, &PORT).collect();
    let port = match ports.len() == schemes.len() {
        true => ports.first(),
        false => written_by_trusted(&ports, &chain, entrance).first(),
    };
    let origin = Hop {
        peer: arrival.connection.peer,
        https: scheme.map_or(arrival.https, is_secure),
        host: host.filter(|host| headers::is_valid_host(host)).unwrap_or(arrival.host()),
        port: port.and_then(|port| port.parse().ok()),
    };
    let reported_client = find_client(&chain, entrance);
    let earlier = match reported_client {
        // So that a server which prefers `Forwarded` learns the same.
        Some(_) if elements.is_empty() => Hop { peer: reported_client, ..origin }.element(),
        _ => elements.iter().map(|element| element.text()).collect::<Vec<_>>().join(", "),
    };
    let (client, https) = (reported_client.or(origin.peer), origin.https);
    let chain = chain.join(", ");
    let lines = lines(origin, &Hop::of(arrival), Some(&chain), Some(&earlier));
    insert(headers, lines);
    arrival.client = client;
    arrival.https = https;
    arrival.forwarded_for.extend(HeaderValue::try_from(chain.into_bytes()).ok());
}

/// The end of a list to which each proxy adds an item: the peer's, and one for each trusted proxy
/// that `chain` names before it. The first of them describes the client's own request.
fn written_by_trusted<'a, T>(list: &'a [T], chain: &[&str], entrance: &Entrance) -> &'a [T] {
    let is_trusted = |entry: &&&str| parse_address(entry).is_some_and(|it| entrance.trusts(it));
    // The chain's first entry is the client, even if it is trusted.
    let proxies = 1 + chain.iter().skip(1).rev().take_while(is_trusted).count();
    &list[list.len().saturating_sub(proxies)..]
}

/// The nearest address that is not a trusted proxy's. Anything before it may be forged.
fn find_client(chain: &[&str], entrance: &Entrance) -> Option<IpAddr> {
    let mut client = None;
    for entry in chain.iter().rev() {
        let Some(address) = parse_address(entry) else { break };
        client = Some(address);
        if !entrance.trusts(address) {
            break;
        }
    }
    client
}

fn texts<'a>(headers: &'a HeaderMap, name: &HeaderName) -> impl Iterator<Item = &'a str> + use<'a> {
    headers::items(headers, name).map(|item| str::from_utf8(item).unwrap_or("unknown"))
}

struct Hop<'a> {
    peer: Option<IpAddr>,
    https: bool,
    host: &'a str,
    port: Option<u16>,
}

impl<'a> Hop<'a> {
    fn of(arrival: &'a Arrival) -> Self {
        Self {
            peer: arrival.connection.peer,
            https: arrival.https,
            host: arrival.host(),
            port: None,
        }
    }

    fn scheme(&self) -> &'static str {
        if self.https { "https" } else { "http" }
    }

    /// The port that the client addressed, which behind a port mapping is not ours.
    fn port(&self) -> u16 {
        let in_host = headers::split_port(self.host).1.and_then(|port| port.parse().ok());
        self.port.or(in_host).unwrap_or(if self.https { 443 } else { 80 })
    }

    fn element(&self) -> String {
        let node = match self.peer {
            Some(IpAddr::V4(address)) => address.to_string(),
            Some(IpAddr::V6(address)) => format!("\"[{address}]\""),
            None => "unknown".to_owned(),
        };
        format!("for={node};host=\"{}\";proto={}", self.host, self.scheme())
    }
}

/// The `X-Forwarded-*` lines describe the client's own request, and `Forwarded` gains an
/// element for the last hop.
fn lines(
    origin: Hop,
    last: &Hop,
    earlier_for: Option<&str>,
    earlier_elements: Option<&str>,
) -> Vec<(HeaderName, HeaderValue)> {
    let after = |earlier: Option<&str>, item: String| match earlier {
        None | Some("") => item,
        Some(earlier) => format!("{earlier}, {item}"),
    };
    let lines = [
        (FOR, after(earlier_for, last.peer.map(|peer| peer.to_string()).unwrap_or_default())),
        (PROTO, origin.scheme().to_owned()),
        (HOST, origin.host.to_owned()),
        (PORT, origin.port().to_string()),
        (FORWARDED, after(earlier_elements, last.element())),
    ];
    let present = lines.into_iter().filter(|(_, value)| !value.is_empty());
    // As bytes, since text must be ASCII, and a client's part of a chain need not be.
    present.filter_map(|(name, value)| Some((name, value.into_bytes().try_into().ok()?))).collect()
}
