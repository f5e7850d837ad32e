//! QUIC towards servers, and the UDP sockets of both sides.

use std::{
    fs::File,
    io::{self, LineWriter},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Instant, SystemTime},
};

use parking_lot::Mutex;
use quinn::{
    EndpointConfig, QlogConfig, QlogStream, TokioRuntime, TransportConfig,
    crypto::rustls::QuicClientConfig,
};
use rustls::client::Resumption;
use socket2::{Domain, Socket, Type};

use super::{
    Dialer, Endpoint, Peer,
    http3::{self, Client, varint},
    socket,
    tap::Meter,
    tls,
};
use crate::{
    config::{self, Quic, Size, SocketOptions},
    exchange::{Failure, FailureKind},
    observe::Throttle,
};

/// The system's default loses packets in a burst. It lowers this to its own ceiling.
const UDP_BUFFER: Size = Size::mib(4);

static QLOG_ERRORS: Throttle = Throttle::new();

/// Not yet bound. It has no `SO_REUSEADDR`, which for UDP would let another program share the port.
pub fn udp_socket(family: SocketAddr, options: &SocketOptions) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(family), Type::DGRAM, None)?;
    socket.set_send_buffer_size(options.send_buffer.unwrap_or(UDP_BUFFER).bytes())?;
    socket.set_recv_buffer_size(options.receive_buffer.unwrap_or(UDP_BUFFER).bytes())?;
    Ok(socket)
}

/// It is driven by the current thread's runtime, until its last connection has ended.
pub fn quic_endpoint(
    socket: UdpSocket,
    serves: Option<quinn::ServerConfig>,
) -> io::Result<quinn::Endpoint> {
    quinn::Endpoint::new(EndpointConfig::default(), serves, socket, Arc::new(TokioRuntime))
}

/// Until when a server is reached over TCP, because UDP did not get through.
#[derive(Default)]
pub struct Detour(Mutex<Option<Instant>>);

impl Detour {
    pub fn is_on(&self) -> bool {
        self.0.lock().is_some_and(|until| Instant::now() < until)
    }
}

pub struct Connector {
    crypto: Arc<QuicClientConfig>,
    server_name: Option<String>,
    settings: Quic,
    connection_window: u64,
}

impl Connector {
    pub fn new(upstream: &config::Upstream, tcp: &tls::Connector) -> Result<Self, config::Error> {
        let settings = upstream.quic.clone();
        if let Some(folder) = settings.qlog_dir.as_ref().filter(|folder| !folder.is_dir()) {
            let message = format_args!("{} is not a directory", folder.display());
            return Err(upstream.origin.key("quic").key("qlog_dir").error(message));
        }
        let mut config = rustls::ClientConfig::clone(&tcp.config);
        config.alpn_protocols = vec![http3::ALPN.to_vec()];
        // A session from TCP cannot be resumed over QUIC.
        config.resumption = Resumption::default();
        let crypto = QuicClientConfig::try_from(config)
            .map_err(|error| upstream.origin.key("tls").error(error))?;
        // Room for every stream's window, so that stalled ones never hold up the rest.
        let all_streams = (upstream.pool.max_streams.get() as u64).saturating_add(1);
        let roomy = settings.stream_window.0.saturating_mul(all_streams);
        Ok(Self {
            crypto: Arc::new(crypto),
            server_name: tcp.server_name.as_ref().map(|name| name.to_str().into_owned()),
            connection_window: settings.connection_window.map_or(roomy, |window| window.0),
            settings,
        })
    }

    /// Each connection has a socket of its own, so that it lives on one worker.
    async fn connect(&self, peer: &Peer, options: &SocketOptions) -> io::Result<quinn::Connection> {
        let Endpoint::Address(address) = peer.endpoint else {
            return Err(io::Error::other("the server has no UDP address"));
        };
        let udp = udp_socket(address, options)?;
        let any: IpAddr = match address {
            SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        match options.local_address {
            Some(local) => udp.bind(&SocketAddr::new(local, 0).into()).map_err(socket::not_local),
            None => udp.bind(&SocketAddr::new(any, 0).into()),
        }?;
        let mut config = quinn::ClientConfig::new(self.crypto.clone());
        config.transport_config(Arc::new(self.transport(peer)));
        let name = self.server_name.as_ref().unwrap_or(&peer.url.host);
        let connecting = quic_endpoint(udp.into(), None)?.connect_with(config, address, name);
        Ok(connecting.map_err(io::Error::other)?.await?)
    }

    fn transport(&self, peer: &Peer) -> TransportConfig {
        let settings = &self.settings;
        let idle = settings.idle_timeout.0;
        let keep_alive = settings.keep_alive.map_or(idle / 3, |period| period.0);
        let mut transport = TransportConfig::default();
        transport
            .max_idle_timeout(Some(varint(idle.as_millis().max(1) as u64).into()))
            .keep_alive_interval(Some(keep_alive).filter(|period| !period.is_zero()))
            .receive_window(varint(self.connection_window))
            .stream_receive_window(varint(settings.stream_window.0))
            .max_concurrent_bidi_streams(settings.max_bidirectional_streams.into())
            .max_concurrent_uni_streams(settings.max_unidirectional_streams.into())
            .datagram_receive_buffer_size(None)
            .qlog_stream(settings.qlog_dir.as_ref().and_then(|folder| qlog(folder, peer)));
        transport
    }
}

/// A connection is worth more than its log, so a failure only warns.
fn qlog(folder: &Path, peer: &Peer) -> Option<QlogStream> {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
    let name = format!("{time}-{}-{}.sqlog", std::process::id(), NEXT.fetch_add(1, Relaxed));
    let file = File::create_new(folder.join(name)).inspect_err(|error| {
        if QLOG_ERRORS.admit("qlog errors") {
            tracing::warn!(server = &*peer.name, "cannot write in quic.qlog_dir: {error}");
        }
    });
    let mut config = QlogConfig::default();
    config.writer(Box::new(LineWriter::new(file.ok()?))).title(Some(peer.name.to_string()));
    config.into_stream()
}

impl Dialer {
    /// If the server is silent and `quic.fall_back_to_tcp` is on, this starts the peer's detour.
    pub async fn dial_quic(&self, peer: &Peer, max_header_size: usize) -> Result<Client, Failure> {
        let Some(connector) = &self.quic else {
            return Err(FailureKind::UpstreamUnreachable.because("HTTP/3 needs an https URL"));
        };
        let fallback = connector.settings.fall_back_to_tcp.0.as_ref();
        let limit = self.timeouts.handshake;
        let limit = fallback.map_or(limit, |fallback| fallback.wait.min(limit));
        let mut is_silent = true;
        let opening = async {
            let quic = connector.connect(peer, &self.socket).await;
            is_silent = matches!(&quic, Err(error) if error.kind() == io::ErrorKind::TimedOut);
            let quic = quic.map_err(tls::explain::reworded)?;
            self.observer.event("connected", &peer.name, String::new());
            let meter = Meter::on_server(self.wiretap, &self.observer, &peer.name);
            let opened = Client::open(quic.clone(), meter, max_header_size).await;
            opened.map_err(|error| match quic.close_reason() {
                Some(reason) => io::Error::other(tls::explain::lost(&reason)),
                None => error,
            })
        };
        self.observer.event("connect", &peer.name, String::new());
        let opened = self.step("quic", ("handshake", limit.0), opening).await;
        if let Err(failure) = &opened {
            self.observer.event("connect_failed", &peer.name, failure.to_string());
            if let Some(fallback) = fallback.filter(|_| is_silent && !peer.detour.is_on()) {
                *peer.detour.0.lock() = Some(Instant::now() + fallback.duration.0);
                tracing::warn!(
                    upstream = &*self.observer.upstream,
                    server = &*peer.name,
                    "no answer over QUIC within {limit}: using TCP for {}",
                    fallback.duration
                );
            }
        }
        opened
    }
}
