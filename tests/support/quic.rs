//! QUIC connections, and HTTP/3 written by hand.

use std::{
    error::Error,
    fmt,
    net::{SocketAddr, UdpSocket},
    sync::{Arc, LazyLock},
};

use parking_lot::Mutex;
use quinn::{
    Connection, Endpoint, RecvStream, SendStream, TokioRuntime, TransportConfig,
    crypto::rustls::{QuicClientConfig, QuicServerConfig},
};
use tokio::task::{AbortHandle, JoinSet};

use super::{Address, Authority, Identity, within};

/// Signs the certificate of the default listener `quic`, and of every HTTP/3 server.
pub static QUIC_AUTHORITY: LazyLock<Authority> = LazyLock::new(|| Authority::new("QUIC CA"));
pub static QUIC_IDENTITY: LazyLock<Identity> = LazyLock::new(|| QUIC_AUTHORITY.issue("localhost"));

/// The files that every [`Setup`](super::Setup) has for them, as a listener's `tls`.
pub const QUIC_CERTIFICATE: &str = "{ cert: quic.pem, key: quic.pem }";
/// An upstream's settings for such a server: the inside of a YAML flow map.
pub const QUIC_UPSTREAM: &str = "protocol: http3, tls: { ca: quic-ca.pem, server_name: localhost }";

pub(super) async fn connect(
    address: &Address,
    mut tls: rustls::ClientConfig,
    name: &str,
) -> Result<Connection, Box<dyn Error>> {
    let Address::Tcp(address) = *address else { panic!("{address:?} has no UDP port") };
    tls.alpn_protocols = vec![b"h3".to_vec()];
    let config = quinn::ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls)?));
    let endpoint = Endpoint::client(SocketAddr::new(address.ip(), 0))?;
    Ok(within("a QUIC handshake", endpoint.connect_with(config, address, name)?).await?)
}

/// Displays as its URL.
pub struct QuicServer {
    address: SocketAddr,
    connections: Arc<Mutex<Vec<Connection>>>,
    acceptor: AbortHandle,
}

impl QuicServer {
    pub fn start<F>(
        socket: UdpSocket,
        max_streams: u32,
        serve: impl Fn(Connection) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let mut tls = QUIC_IDENTITY.server_config(&QUIC_AUTHORITY);
        tls.alpn_protocols = vec![b"h3".to_vec()];
        let crypto = Arc::new(QuicServerConfig::try_from(tls).unwrap());
        let mut transport = TransportConfig::default();
        transport.max_concurrent_bidi_streams(max_streams.into());
        let mut config = quinn::ServerConfig::with_crypto(crypto);
        config.transport_config(Arc::new(transport));
        let address = socket.local_addr().unwrap();
        let endpoint =
            Endpoint::new(Default::default(), Some(config), socket, Arc::new(TokioRuntime));
        let (endpoint, serve) = (endpoint.unwrap(), Arc::new(serve));
        let connections = Arc::new(Mutex::new(Vec::new()));
        let record = connections.clone();
        let acceptor = tokio::spawn(async move {
            let mut tasks = JoinSet::new();
            while let Some(incoming) = endpoint.accept().await {
                let (serve, record) = (serve.clone(), record.clone());
                tasks.spawn(async move {
                    let Ok(connection) = incoming.await else { return };
                    record.lock().push(connection.clone());
                    serve(connection).await;
                });
            }
        });
        Self { address, connections, acceptor: acceptor.abort_handle() }
    }

    /// Runs a script on each request's stream, with the count of the requests before it.
    pub fn raw<F>(script: impl Fn(usize, RawQuic, RawStream) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let (script, count) = (Arc::new(script), Arc::new(Mutex::new(0..)));
        Self::start(any_udp_port(), 100, move |connection| {
            let (script, count) = (script.clone(), count.clone());
            async move {
                let (raw, mut tasks) = (RawQuic::over(connection).await, JoinSet::new());
                while let Ok((send, receive)) = raw.connection.accept_bi().await {
                    let number = count.lock().next().unwrap();
                    tasks.spawn(script(number, raw.clone(), RawStream { send, receive }));
                }
            }
        })
    }

    /// All that it has accepted so far.
    pub fn connections(&self) -> Vec<Connection> {
        self.connections.lock().clone()
    }
}

impl Drop for QuicServer {
    fn drop(&mut self) {
        self.acceptor.abort();
    }
}

impl fmt::Display for QuicServer {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "https://{}", self.address)
    }
}

pub fn any_udp_port() -> UdpSocket {
    UdpSocket::bind("127.0.0.1:0").unwrap()
}

/// Either end of a connection, which has sent its SETTINGS and nothing else.
#[derive(Clone)]
pub struct RawQuic {
    pub connection: Connection,
    control: Arc<tokio::sync::Mutex<SendStream>>,
}

impl RawQuic {
    pub async fn connect(address: &Address) -> Self {
        Self::over(connect(address, QUIC_AUTHORITY.tls().config(), "localhost").await.unwrap())
            .await
    }

    async fn over(connection: Connection) -> Self {
        let mut control = connection.open_uni().await.unwrap();
        control.write_all(&[0x00, 0x04, 0x00]).await.unwrap();
        Self { connection, control: Arc::new(control.into()) }
    }

    pub async fn control(&self, bytes: &[u8]) {
        within("a control stream", self.control.lock().await.write_all(bytes)).await.unwrap();
    }

    /// Opens a stream with these bytes, and leaves it open.
    pub async fn open(&self, bytes: &[u8]) -> RawStream {
        let (send, receive) = within("a stream", self.connection.open_bi()).await.unwrap();
        let mut stream = RawStream { send, receive };
        stream.write(bytes).await;
        stream
    }
}

pub struct RawStream {
    pub send: SendStream,
    pub receive: RecvStream,
}

impl RawStream {
    /// A peer that has stopped the stream is for the test to notice, when it reads.
    pub async fn write(&mut self, bytes: &[u8]) {
        let _ = within("a stream to take data", self.send.write_all(bytes)).await;
    }

    /// Ends this side, and then reads as [`Self::rest`] does.
    pub async fn finish(&mut self) -> Result<String, u64> {
        let _ = self.send.finish();
        self.rest().await
    }

    /// All the frames that are left, with the text in them legible, or the code of the reset.
    pub async fn rest(&mut self) -> Result<String, u64> {
        match within("a stream to end", self.receive.read_to_end(usize::MAX)).await {
            Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).into()),
            Err(quinn::ReadToEndError::Read(quinn::ReadError::Reset(code))) => Err(code.into()),
            Err(error) => panic!("{error:?}"),
        }
    }
}

/// The type and the length of a frame.
pub fn h3_prefix(kind: u8, length: usize) -> Vec<u8> {
    [&[kind][..], &(0b11 << 62 | length as u64).to_be_bytes()].concat()
}

pub fn h3_frame(kind: u8, payload: impl AsRef<[u8]>) -> Vec<u8> {
    [&h3_prefix(kind, payload.as_ref().len()), payload.as_ref()].concat()
}

pub fn h3_data(content: &str) -> Vec<u8> {
    h3_frame(0, content)
}

/// A HEADERS frame of plain literals.
pub fn h3_head(lines: &[(&str, &str)]) -> Vec<u8> {
    let mut block = vec![0, 0];
    for (name, value) in lines {
        for (flags, mask, text) in [(0x20, 0x07, name), (0x00, 0x7f, value)] {
            block.push(flags | text.len().min(mask) as u8);
            if let Some(mut rest) = text.len().checked_sub(mask) {
                while rest >= 0x80 {
                    block.push(rest as u8 | 0x80);
                    rest >>= 7;
                }
                block.push(rest as u8);
            }
            block.extend(text.as_bytes());
        }
    }
    h3_frame(1, block)
}

pub fn h3_request(method: &str, target: &str, lines: &[(&str, &str)]) -> Vec<u8> {
    let start =
        [(":method", method), (":scheme", "https"), (":authority", "localhost"), (":path", target)];
    h3_head(&[&start, lines].concat())
}
