//! HTTP/3 through `h3` and `h3-quinn`, bridged to HTTP/2 so that clients and backends keep one
//! set of types. Data, trailers, back-pressure and resets all cross a bridge.

use std::{error::Error, net::UdpSocket};

use bytes::{Buf, Bytes};
use futures_util::{StreamExt, stream};
use h3::error::{Code, StreamError};
use http::{Request, Response, Version};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody, combinators::UnsyncBoxBody};
use hyper::{body::Incoming, client, server, service::service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::{io::DuplexStream, net::TcpStream, task::JoinSet};

use super::{Backend, MAX_HEADER_SIZE, QuicServer, any_udp_port};

type Failure = Box<dyn Error + Send + Sync>;
type Crossing = UnsyncBoxBody<Bytes, StreamError>;

/// Runs its function on what it holds when it is dropped.
struct Guard<T>(T, fn(&mut T));

impl<T> Drop for Guard<T> {
    fn drop(&mut self) {
        self.1(&mut self.0);
    }
}

// Macros, since `h3`'s streams have one type for clients and another for servers.

/// The body on a receiving half, which also keeps `$held` alive.
macro_rules! received {
    ($half:expr, $held:expr) => {{
        let frames = stream::try_unfold(Some(($half, $held)), |state| async move {
            let Some((mut half, held)) = state else { return Ok::<_, StreamError>(None) };
            let data = half.recv_data().await?.map(|mut it| it.copy_to_bytes(it.remaining()));
            Ok(match data {
                Some(data) => Some((Frame::data(data), Some((half, held)))),
                None => half.recv_trailers().await?.map(|lines| (Frame::trailers(lines), None)),
            })
        });
        Crossing::new(StreamBody::new(frames.boxed()))
    }};
}

/// Sends a body on a sending half, and resets the stream unless that succeeds.
macro_rules! send {
    ($half:expr, $body:expr) => {{
        let mut guard = Guard($half, |half| half.stop_stream(Code::H3_REQUEST_CANCELLED));
        let mut body: Incoming = $body;
        async move {
            while let Some(frame) = body.frame().await {
                match frame?.into_data() {
                    Ok(data) => guard.0.send_data(data).await?,
                    Err(frame) => guard.0.send_trailers(frame.into_trailers().unwrap()).await?,
                }
            }
            guard.0.finish().await?;
            guard.1 = |_| ();
            drop(guard);
            Ok::<_, Failure>(())
        }
    }};
}

/// An HTTP/2 server that sends each request on over this connection. They close together.
pub(super) async fn bridge(connection: quinn::Connection) -> Result<DuplexStream, Box<dyn Error>> {
    let (mut driver, sender) =
        h3::client::new(h3_quinn::Connection::new(connection.clone())).await?;
    let service = service_fn(move |request: Request<Incoming>| {
        let mut sender = sender.clone();
        async move {
            let (head, body) = request.into_parts();
            let stream = sender.send_request(Request::from_parts(head, ())).await?;
            let ((sending, mut receiving), mut upload) = (stream.split(), JoinSet::new());
            upload.spawn(send!(sending, body));
            let mut response = receiving.recv_response().await?;
            *response.version_mut() = Version::HTTP_2;
            Ok::<_, StreamError>(response.map(|()| received!(receiving, upload)))
        }
    });
    let (near, far) = tokio::io::duplex(64 << 10);
    let mut builder = server::conn::http2::Builder::new(TokioExecutor::new());
    builder.max_header_list_size(MAX_HEADER_SIZE).auto_date_header(false);
    let serving = builder.serve_connection(TokioIo::new(far), service);
    tokio::spawn(async move {
        tokio::select! { _ = serving => {}, _ = driver.wait_idle() => {} }
        connection.close(0x100u32.into(), b"");
    });
    Ok(near)
}

impl Backend {
    /// The same backend, over HTTP/3.
    pub fn http3(&self) -> QuicServer {
        self.http3_on(any_udp_port(), 100)
    }

    pub fn http3_on(&self, socket: UdpSocket, max_streams: u32) -> QuicServer {
        let address = self.address;
        QuicServer::start(socket, max_streams, move |connection| async move {
            let connection = h3_quinn::Connection::new(connection);
            let Ok(mut server) = h3::server::Connection::new(connection).await else { return };
            let mut exchanges = JoinSet::new();
            while let Ok(Some(resolver)) = server.accept().await {
                exchanges.spawn(pass_on(resolver, address));
            }
        })
    }
}

/// Each request has an HTTP/2 connection of its own, so that none holds up another.
async fn pass_on(
    resolver: h3::server::RequestResolver<h3_quinn::Connection, Bytes>,
    backend: std::net::SocketAddr,
) -> Result<(), Failure> {
    let (mut request, stream) = resolver.resolve_request().await?;
    *request.version_mut() = Version::HTTP_2;
    let (mut sending, receiving) = stream.split();
    let stream = TcpStream::connect(backend).await?;
    stream.set_nodelay(true)?;
    let mut builder = client::conn::http2::Builder::new(TokioExecutor::new());
    builder.max_header_list_size(MAX_HEADER_SIZE);
    let (mut sender, driver) = builder.handshake(TokioIo::new(stream)).await?;
    tokio::spawn(driver);
    let response = sender.send_request(request.map(|()| received!(receiving, ()))).await;
    let (head, body) =
        response.inspect_err(|_| sending.stop_stream(Code::H3_INTERNAL_ERROR))?.into_parts();
    sending.send_response(Response::from_parts(head, ())).await?;
    send!(sending, body).await
}
