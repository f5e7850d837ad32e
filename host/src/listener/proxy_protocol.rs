//! The PROXY protocol, versions 1 and 2: a balancer names the client ahead of all other bytes.

#[cfg(test)]
mod tests;

use std::{io, net::IpAddr};

use proxy_header::{Error, ParseConfig, ProxyHeader};
use tokio::{
    io::{AsyncBufRead, AsyncBufReadExt, BufReader},
    time::timeout,
};

use super::Listener;
use crate::{observe::Throttle, transport::Stream};

/// Version 2 allows 64 KiB, but what balancers add to it takes a few hundred bytes.
const MAX_SIZE: usize = 8 << 10;
/// It stays with the connection, whose larger reads go round it.
const READ_AHEAD: usize = 256;

static REFUSALS: Throttle = Throttle::new();

/// Takes the header off the stream if this peer owes one, and returns the client's address.
pub async fn receive(
    stream: Box<dyn Stream>,
    peer: Option<IpAddr>,
    listener: &Listener,
) -> io::Result<(Box<dyn Stream>, Option<IpAddr>)> {
    let is_balancer = |peer: &IpAddr| listener.balancers.iter().any(|it| it.contains(peer));
    let Some(peer) = peer.map(|peer| peer.to_canonical()).filter(is_balancer) else {
        return Ok((stream, peer));
    };
    let mut stream = BufReader::with_capacity(READ_AHEAD, stream);
    let client = timeout(listener.timeouts.header.0, read(&mut stream)).await?;
    let client = client.inspect_err(|error| {
        // A health check that only connects is no mistake.
        if error.kind() == io::ErrorKind::InvalidData && REFUSALS.admit("PROXY headers") {
            tracing::warn!(listener = listener.entrance.name, %peer, "{error}");
        }
    })?;
    Ok((Box::new(stream), client.or(Some(peer))))
}

/// Consumes the header and nothing else. None if the balancer speaks for itself.
async fn read(stream: &mut (impl AsyncBufRead + Unpin)) -> io::Result<Option<IpAddr>> {
    let config = ParseConfig { include_tlvs: false, ..ParseConfig::default() };
    let invalid = |reason| Err(io::Error::new(io::ErrorKind::InvalidData, reason));
    let mut bytes = Vec::new();
    while bytes.len() < MAX_SIZE {
        let consumed = bytes.len();
        bytes.extend(stream.fill_buf().await?.iter().take(MAX_SIZE - consumed));
        if bytes.len() == consumed {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        match ProxyHeader::parse(&bytes, config) {
            Ok((header, length)) => {
                stream.consume(length.saturating_sub(consumed));
                return Ok(header.proxied_address().map(|addresses| addresses.source.ip()));
            }
            Err(Error::BufferTooShort) => stream.consume(bytes.len() - consumed),
            Err(_) => return invalid("a peer in proxy_protocol.from sent no valid PROXY header"),
        }
    }
    invalid("a peer in proxy_protocol.from sent a PROXY header larger than 8KiB")
}
