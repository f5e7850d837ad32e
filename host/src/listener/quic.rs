//! A listener's UDP sockets, and QUIC's settings on them.

use std::{
    io,
    net::{SocketAddr, UdpSocket},
    sync::Arc,
    time::Duration,
};

use http::HeaderValue;
use quinn::{Incoming, ServerConfig, TransportConfig, VarInt, crypto::rustls::QuicServerConfig};

use super::{Listener, Socket};
use crate::{
    config::{self, Bind, SocketOptions},
    transport::{self, http3},
};

const STREAMS: u32 = 256;
/// Control and QPACK take three. The rest is for the reserved types that clients try.
const ONE_WAY_STREAMS: u32 = 16;
const STREAM_WINDOW: u32 = 512 << 10;
/// Many times a stream's, so that a few stalled uploads do not hold up the rest.
const CONNECTION_WINDOW: u32 = 16 << 20;
/// What is kept of a connection's responses until the client acknowledges it.
const SEND_WINDOW: u64 = 4 << 20;
/// UDP does not tell that a client has vanished. Pings find that out, and keep quiet streams up.
const PING_INTERVAL: Duration = Duration::from_secs(10);
const SILENCE_MILLIS: u32 = 30_000;
/// Of ports that the system chose for TCP, and that are taken for UDP.
const MAX_PORT_TRIES: usize = 64;

pub fn server_config(
    tcp: &rustls::ServerConfig,
    origin: &config::Origin,
) -> Result<ServerConfig, config::Error> {
    let mut tls = tcp.clone();
    tls.alpn_protocols = vec![http3::ALPN.to_vec()];
    // Early data can be replayed by anyone who has seen it.
    tls.max_early_data_size = 0;
    let crypto = QuicServerConfig::try_from(tls).map_err(|error| origin.error(error))?;
    let mut transport = TransportConfig::default();
    transport
        .max_concurrent_bidi_streams(STREAMS.into())
        .max_concurrent_uni_streams(ONE_WAY_STREAMS.into())
        .stream_receive_window(STREAM_WINDOW.into())
        .receive_window(CONNECTION_WINDOW.into())
        .send_window(SEND_WINDOW)
        .keep_alive_interval(Some(PING_INTERVAL))
        .max_idle_timeout(Some(VarInt::from(SILENCE_MILLIS).into()))
        .datagram_receive_buffer_size(None);
    let mut config = ServerConfig::with_crypto(Arc::new(crypto));
    config.transport_config(Arc::new(transport));
    Ok(config)
}

impl Socket {
    /// As [`Socket::bind`], with UDP on the same port.
    pub fn bind_with_udp(address: &Bind, beside_ipv4: bool) -> io::Result<Self> {
        let any_port = matches!(address, Bind::Tcp(address) if address.port() == 0);
        let mut tries = 1;
        loop {
            let mut socket = Self::bind(address, beside_ipv4)?;
            let Bind::Tcp(bound) = socket.address else { return Ok(socket) };
            match bind_udp(bound, beside_ipv4) {
                Ok(udp) => {
                    socket.udp = Some(udp);
                    return Ok(socket);
                }
                Err(_) if any_port && tries < MAX_PORT_TRIES => tries += 1,
                Err(error) => {
                    return Err(io::Error::new(error.kind(), format!("UDP, for http3: {error}")));
                }
            }
        }
    }
}

fn bind_udp(address: SocketAddr, beside_ipv4: bool) -> io::Result<UdpSocket> {
    let socket = transport::udp_socket(address, &SocketOptions::default())?;
    if address.is_ipv6() {
        socket.set_only_v6(beside_ipv4)?;
    }
    socket.bind(&address.into())?;
    Ok(socket.into())
}

impl Listener {
    /// The listener as the clients of one socket see it, with that socket's port in `Alt-Svc`.
    pub fn on(&self, socket: &Socket) -> Self {
        let address = socket.udp.as_ref().and_then(|udp| udp.local_addr().ok());
        let offer = address.map(|address| format!("h3=\":{}\"; ma=86400", address.port()));
        Self { alt_svc: offer.and_then(|offer| HeaderValue::try_from(offer).ok()), ..self.clone() }
    }

    /// Gives a running endpoint this listener's certificates.
    pub fn configure(&self, endpoint: &quinn::Endpoint) {
        endpoint.set_server_config(self.quic.clone());
    }

    /// Registers the UDP socket, if there is one, with the current thread's runtime.
    pub fn quic_endpoint(&self, socket: &Socket) -> io::Result<Option<quinn::Endpoint>> {
        let Some(udp) = &socket.udp else { return Ok(None) };
        transport::quic_endpoint(udp.try_clone()?, self.quic.clone()).map(Some)
    }
}

/// Counts the handshakes with addresses that may be forged.
#[derive(Default)]
pub struct Strangers(Arc<()>);

/// A client that has asked for a connection. Dropping it refuses.
pub struct Knock {
    pub(super) incoming: Incoming,
    pub(super) unproven: Option<Arc<()>>,
}

impl Strangers {
    /// Beyond these, a client first proves its address. That costs it a round trip, and us nothing.
    const MAX: usize = 32;

    pub fn admit(&self, incoming: Incoming) -> Option<Knock> {
        if incoming.remote_address_validated() {
            Some(Knock { incoming, unproven: None })
        } else if Arc::strong_count(&self.0) <= Self::MAX {
            Some(Knock { incoming, unproven: Some(self.0.clone()) })
        } else {
            let _ = incoming.retry();
            None
        }
    }
}
