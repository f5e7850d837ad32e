//! The serving end of a connection.

use std::{io, sync::Arc, time::Duration};

use bytes::Bytes;
use futures_util::FutureExt;
use h3::{
    error::{Code, StreamError},
    server::RequestResolver,
};
use http::{HeaderMap, Request, Response, StatusCode};
use tokio::time::timeout;

use super::{
    Error, Meter, Session, fields,
    link::Link,
    message::{Codec, Incoming, Outgoing},
    stream::{Reader, Writer},
    tray::Tray,
};

type Half = h3::server::RequestStream<Tray, Bytes>;
pub type Received = Incoming<Half>;
pub type Responder = Outgoing<Half>;

/// Dropping it closes the connection.
pub struct Server {
    session: Arc<Session>,
    h3: h3::server::Connection<Link, Bytes>,
    send_timeout: Duration,
    accepted: usize,
    is_leaving: bool,
}

/// A request's stream, of which nothing has been read.
pub struct Arrival {
    reader: Reader,
    writer: Writer,
    tray: Tray,
    resolver: RequestResolver<Link, Bytes>,
}

impl Server {
    pub async fn open(
        quic: quinn::Connection,
        meter: Meter,
        max_header_size: usize,
        send_timeout: Duration,
    ) -> io::Result<Self> {
        let session = Arc::new(Session::new(quic, meter, max_header_size));
        let mut builder = h3::server::builder();
        builder.send_grease(false).max_field_section_size(session.advertised_header_size());
        let h3 = builder.build(Link::new(&session)).await.map_err(io::Error::other)?;
        Ok(Self { session, h3, send_timeout, accepted: 0, is_leaving: false })
    }

    /// `None` once the connection has ended. It is safe to cancel.
    pub async fn accept(&mut self) -> Option<Arrival> {
        loop {
            let (send, receive) = tokio::select! {
                biased;
                // With no tray laid, it only reads the control stream until that fails.
                _ = self.h3.accept() => return None,
                stream = self.session.quic.accept_bi() => stream.ok()?,
            };
            let mut reader = Reader::new(&self.session, receive);
            let mut writer = Writer::new(&self.session, send, self.send_timeout);
            if self.is_leaving {
                reader.stop(Code::H3_REQUEST_REJECTED);
                writer.reset(Code::H3_REQUEST_REJECTED);
                continue;
            }
            self.accepted += 1;
            let tray = self.session.lay_tray();
            let resolver = self.h3.accept().now_or_never()?.ok()??;
            return Some(Arrival { reader, writer, tray, resolver });
        }
    }

    /// Sends GOAWAY. Later requests are rejected, which tells the client to send them elsewhere.
    pub async fn say_goodbye(&mut self) {
        self.is_leaving = true;
        // `h3` counts on from the last tray's id, which is that of the first stream.
        let _ = timeout(self.send_timeout, self.h3.shutdown(self.accepted)).await;
    }

    pub fn round_trip(&self) -> Duration {
        self.session.quic.rtt()
    }
}

impl Arrival {
    /// A request that cannot be read has been answered or reset when this fails.
    pub async fn read(self, patience: Duration) -> Result<(Request<Received>, Responder), Error> {
        let Self { mut reader, mut writer, tray, resolver } = self;
        let block = timeout(patience, reader.head()).await.unwrap_or(Err(Error::Stalled));
        let decoded = block.and_then(|block| {
            let (request, stream) = tray.decode(&block, resolver.resolve_request())?;
            Ok((fields::content_length(request.headers())?, request, stream))
        });
        let (length, request, stream) = match decoded {
            Ok(decoded) => decoded,
            Err(error) => {
                refuse(&mut writer, &error).await;
                return Err(error);
            }
        };
        let (sending, receiving) = stream.split();
        let mut body = Incoming::new(reader, tray.clone(), receiving);
        let start = format_args!("{} {}", request.method(), request.uri());
        body.begin(start, request.headers(), length);
        Ok((request.map(|()| body), Outgoing { writer, tray, codec: sending }))
    }
}

async fn refuse(writer: &mut Writer, error: &Error) {
    let status = match error {
        Error::HeadTooLarge => StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
        Error::TargetTooLong => StatusCode::URI_TOO_LONG,
        Error::Malformed(_) => return writer.reset(Code::H3_MESSAGE_ERROR),
        _ => return writer.reset(Code::H3_REQUEST_INCOMPLETE),
    };
    if writer.write(&mut [fields::bare_response(status)]).await.is_ok() {
        writer.finish();
        writer.delivered().await;
    }
}

impl Responder {
    /// Tells the client that nothing was done, so that it may send the request elsewhere.
    pub fn reject(&mut self) {
        self.writer.reset(Code::H3_REQUEST_REJECTED);
    }

    pub async fn send_head(&mut self, status: StatusCode, lines: HeaderMap) -> Result<(), Error> {
        self.record(|| fields::render(status, &lines));
        let mut head = Response::new(());
        (*head.status_mut(), *head.headers_mut()) = (status, lines);
        let ((), frame) = self.tray.encode(self.codec.send_response(head))?;
        self.writer.write(&mut [frame]).await
    }
}

impl Codec for Half {
    async fn decode_trailers(&mut self) -> Result<Option<HeaderMap>, StreamError> {
        self.recv_trailers().await
    }

    async fn encode_trailers(&mut self, lines: HeaderMap) -> Result<(), StreamError> {
        self.send_trailers(lines).await
    }
}
