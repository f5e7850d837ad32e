//! Tunnels through an outbound proxy.

use std::{
    io,
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::{Duration, Instant},
};

use base64::{Engine, prelude::BASE64_STANDARD};
use parking_lot::Mutex;
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
    time::timeout,
};
use tokio_socks::{
    TargetAddr,
    tcp::{Socks4Stream, Socks5Stream},
};

use super::{
    Endpoint, Stream,
    dns::{Resolver, Unresolved},
    race::{alternate_families, first_success},
    socket,
};
use crate::{
    config::{Network, OutboundProxy, ProxyKind, SocketOptions},
    exchange::own_headers,
};

const MAX_ANSWER_BYTES: u64 = 16 << 10;
/// How long a connection waits for a lookup before it uses the proxy's last addresses.
const LOOKUP_PATIENCE: Duration = Duration::from_millis(100);

pub struct Proxy {
    config: OutboundProxy,
    known: Arc<Mutex<Known>>,
}

/// The proxy's own addresses.
#[derive(Default)]
struct Known {
    addresses: Vec<IpAddr>,
    /// The one that accepted last. It is tried first, so that a dead one costs one wait.
    favourite: Option<IpAddr>,
    /// When to look them up again. None while a lookup is under way.
    due: Option<Instant>,
}

impl Proxy {
    pub fn new(config: &OutboundProxy) -> Self {
        Self { config: config.clone(), known: Arc::default() }
    }

    pub fn bypasses(&self, host: &str) -> bool {
        let plain = |name: &str| name.trim_end_matches('.').to_ascii_lowercase();
        self.config.bypass.iter().any(|entry| bypass_fits(&plain(entry), &plain(host)))
    }

    pub async fn tunnel(
        &self,
        to: &Endpoint,
        resolver: &Arc<Resolver>,
        options: &SocketOptions,
        limit: Duration,
    ) -> io::Result<Box<dyn Stream>> {
        let tunnel = async { self.ask(self.connect(resolver, options, limit).await?, to).await };
        tunnel.await.map_err(|error| io::Error::other(format!("at the proxy: {error}")))
    }

    async fn connect(
        &self,
        resolver: &Arc<Resolver>,
        options: &SocketOptions,
        limit: Duration,
    ) -> io::Result<TcpStream> {
        let mut ips = self.addresses(resolver).await?;
        let favourite = self.known.lock().favourite;
        ips.sort_by_key(|ip| Some(*ip) != favourite);
        let addresses = ips.into_iter().map(|ip| SocketAddr::new(ip, self.config.url.port));
        let addresses = alternate_families(addresses.collect());
        let outcome = first_success(addresses, limit, |it| socket::connect(it, options)).await;
        let stream = outcome.ok_or_else(|| io::Error::other("it has no address"))??;
        self.known.lock().favourite = stream.peer_addr().ok().map(|address| address.ip());
        Ok(stream)
    }

    async fn addresses(&self, resolver: &Arc<Resolver>) -> io::Result<Vec<IpAddr>> {
        let host = &self.config.url.host;
        if let Ok(address) = host.parse() {
            return Ok(vec![address]);
        }
        let (last_good, is_due) = {
            let mut known = self.known.lock();
            let is_due = known.due.take_if(|due| *due <= Instant::now()).is_some();
            (known.addresses.clone(), is_due)
        };
        if !last_good.is_empty() && !is_due {
            return Ok(last_good);
        }
        // A task of its own, since the lookup must end even if this connection is given up.
        let lookup = tokio::spawn(look_up(host.clone(), resolver.clone(), self.known.clone()));
        if last_good.is_empty() {
            return lookup.await?.map_err(io::Error::other);
        }
        match timeout(LOOKUP_PATIENCE, lookup).await {
            Ok(Ok(Ok(fresh))) => Ok(fresh),
            _ => Ok(last_good),
        }
    }

    async fn ask(&self, stream: TcpStream, to: &Endpoint) -> io::Result<Box<dyn Stream>> {
        let target = match to {
            Endpoint::Address(address) => TargetAddr::Ip(*address),
            Endpoint::Name(host, port) => TargetAddr::Domain(host.into(), *port),
            Endpoint::Unix(_) => return Err(io::Error::other("it cannot reach a Unix socket")),
        };
        let password = self.config.password.as_deref().unwrap_or_default();
        let socks = match (self.config.url.kind, self.config.username.as_deref()) {
            (ProxyKind::Connect, name) => {
                let lines = own_headers::with_agent(&self.config.headers);
                return Ok(Box::new(http_connect(stream, to, name, password, lines).await?));
            }
            (ProxyKind::Socks4, None) => Socks4Stream::connect_with_socket(stream, target)
                .await
                .map(Socks4Stream::into_inner),
            (ProxyKind::Socks4, Some(name)) => {
                Socks4Stream::connect_with_userid_and_socket(stream, target, name)
                    .await
                    .map(Socks4Stream::into_inner)
            }
            (ProxyKind::Socks5, None) => Socks5Stream::connect_with_socket(stream, target)
                .await
                .map(Socks5Stream::into_inner),
            (ProxyKind::Socks5, Some(name)) => {
                Socks5Stream::connect_with_password_and_socket(stream, target, name, password)
                    .await
                    .map(Socks5Stream::into_inner)
            }
        };
        Ok(Box::new(socks.map_err(io::Error::other)?))
    }
}

async fn look_up(
    host: String,
    resolver: Arc<Resolver>,
    known: Arc<Mutex<Known>>,
) -> Result<Vec<IpAddr>, Unresolved> {
    let answer = resolver.host(&host, 0).await;
    let mut known = known.lock();
    let ttl = answer.as_ref().map_or(resolver.negative_ttl(), |answer| answer.ttl);
    known.due = Some(Instant::now() + ttl);
    known.addresses = answer?.targets.iter().map(|target| target.address.ip()).collect();
    Ok(known.addresses.clone())
}

/// The reader is kept, since it may already hold the server's first bytes.
async fn http_connect(
    mut stream: TcpStream,
    to: &Endpoint,
    name: Option<&str>,
    password: &str,
    lines: http::HeaderMap,
) -> io::Result<BufReader<TcpStream>> {
    let credentials = name.map(|name| {
        format!(
            "Proxy-Authorization: Basic {}\r\n",
            BASE64_STANDARD.encode(format!("{name}:{password}"))
        )
    });
    let credentials = credentials.unwrap_or_default();
    let mut request = format!("CONNECT {to} HTTP/1.1\r\nHost: {to}\r\n{credentials}").into_bytes();
    for (name, value) in &lines {
        request.extend([name.as_ref(), &b": "[..], value.as_bytes(), b"\r\n"].concat());
    }
    request.extend(b"\r\n");
    stream.write_all(&request).await?;
    let mut stream = BufReader::with_capacity(1024, stream);
    let (mut answer, mut head) = ((&mut stream).take(MAX_ANSWER_BYTES), Vec::new());
    while !head.ends_with(b"\n\r\n") && !head.ends_with(b"\n\n") {
        if answer.read_until(b'\n', &mut head).await? == 0 {
            return Err(io::Error::other("it did not answer CONNECT"));
        }
    }
    let mut words = head.split(u8::is_ascii_whitespace);
    let status = words.next().filter(|version| version.starts_with(b"HTTP/1.")).and(words.next());
    match status.and_then(|status| http::StatusCode::from_bytes(status).ok()) {
        Some(status) if status.is_success() => Ok(stream),
        Some(status) => Err(io::Error::other(format!("it answered CONNECT with {status}"))),
        None => Err(io::Error::other("it does not speak HTTP")),
    }
}

fn bypass_fits(entry: &str, host: &str) -> bool {
    match (entry.parse::<Network>(), entry.trim_start_matches('*')) {
        (Ok(network), _) => {
            host.parse::<IpAddr>().is_ok_and(|address| network.0.contains(&address))
        }
        (_, suffix) if suffix.is_empty() || suffix.starts_with('.') => host.ends_with(suffix),
        (_, name) => host == name,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bypass_entry_is_a_name_a_suffix_or_a_network() {
        for (entry, host) in [
            ("a.test", "a.test"),
            ("*.test", "a.b.test"),
            (".test", "a.test"),
            ("10.0.0.0/8", "10.1.2.3"),
            ("::1", "::1"),
            ("*", "a"),
        ] {
            assert!(bypass_fits(entry, host), "{entry} {host}");
        }
        for (entry, host) in [
            ("a.test", "ba.test"),
            ("*.test", "test"),
            ("*.test", "atest"),
            ("10.0.0.0/8", "11.0.0.1"),
        ] {
            assert!(!bypass_fits(entry, host), "{entry} {host}");
        }
    }
}
