//! The asking end of a connection.

use std::{io, sync::Arc, time::Duration};

use bytes::Bytes;
use h3::{
    client::SendRequest,
    error::{Code, StreamError},
};
use http::{HeaderMap, Method, Request, Response, StatusCode};
use parking_lot::Mutex;

use super::{
    Error, Meter, Session, fields,
    link::Link,
    message::{Codec, Incoming, Outgoing},
    stream::{Reader, Writer},
    tray::Tray,
};

type Half = h3::client::RequestStream<Tray, Bytes>;
pub type RequestBody = Outgoing<Half>;
pub type ResponseBody = Incoming<Half>;

/// Dropping it closes the connection, so it must outlive its exchanges.
pub struct Client {
    session: Arc<Session>,
    /// The lock also keeps each tray for the request that laid it.
    sender: Mutex<SendRequest<Link, Bytes>>,
}

/// A stream that the server has not heard of yet.
pub struct Opening {
    reader: Reader,
    writer: Writer,
}

impl Client {
    pub async fn open(
        quic: quinn::Connection,
        meter: Meter,
        max_header_size: usize,
    ) -> io::Result<Self> {
        let session = Arc::new(Session::new(quic, meter, max_header_size));
        let mut builder = h3::client::builder();
        builder.send_grease(false).max_field_section_size(session.advertised_header_size());
        let (mut h3, sender) =
            builder.build(Link::new(&session)).await.map_err(io::Error::other)?;
        let driven = session.clone();
        tokio::spawn(async move {
            tokio::select! {
                _ = h3.wait_idle() => {}
                Ok(_) = driven.quic.accept_bi() => {
                    driven.close(Code::H3_STREAM_CREATION_ERROR, b"a server cannot open requests");
                }
            }
        });
        Ok(Self { session, sender: Mutex::new(sender) })
    }

    pub fn is_open(&self) -> bool {
        self.session.goaway.borrow().is_none() && self.session.quic.close_reason().is_none()
    }

    pub fn round_trip(&self) -> Duration {
        self.session.quic.rtt()
    }

    /// Waits until the server allows another stream. `patience` is for each write on it.
    pub async fn open_stream(&self, patience: Duration) -> Result<Opening, Error> {
        let (send, receive) = tokio::select! {
            biased;
            () = gone_away(&self.session, u64::MAX) => return Err(Error::GoneAway),
            stream = self.session.quic.open_bi() => stream.map_err(Error::Lost)?,
        };
        let writer = Writer::new(&self.session, send, patience);
        Ok(Opening { reader: Reader::new(&self.session, receive), writer })
    }

    /// Sends the head. Without a body, that is the whole request.
    pub async fn send(
        &self,
        Opening { reader, writer }: Opening,
        request: Request<()>,
        has_body: bool,
    ) -> Result<(RequestBody, ResponseBody), Error> {
        self.session.meter.record_on_stream(writer.id(), "write", || {
            let start = format_args!("{} {}", request.method(), request.uri());
            fields::render(start, request.headers())
        });
        let (tray, (stream, frame)) = {
            let mut sender = self.sender.lock();
            let tray = self.session.lay_tray();
            (tray.clone(), tray.encode(sender.send_request(request))?)
        };
        let (sending, receiving) = stream.split();
        let mut body = Outgoing { writer, tray: tray.clone(), codec: sending };
        match body.writer.write(&mut [frame]).await {
            Ok(()) if !has_body => body.writer.finish(),
            // A server that wants no more may still have an answer.
            Ok(()) | Err(Error::Cancelled(_)) => {}
            Err(error) => return Err(error),
        }
        Ok((body, Incoming::new(reader, tray, receiving)))
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.session.close(Code::H3_NO_ERROR, b"");
    }
}

/// Resolves if a GOAWAY says that this stream will not be served.
async fn gone_away(session: &Session, stream: u64) {
    let mut goaway = session.goaway.subscribe();
    let _ = goaway.wait_for(|first| first.is_some_and(|first| first <= stream)).await;
}

impl ResponseBody {
    /// The final head of the response to a request with this method.
    pub async fn head(&mut self, method: &Method) -> Result<Response<()>, Error> {
        let (session, id) = (self.reader.session.clone(), self.reader.id());
        loop {
            let block = tokio::select! {
                biased;
                () = gone_away(&session, id) => return Err(Error::GoneAway),
                block = self.reader.head() => block?,
            };
            let response = self.tray.decode(&block, self.codec.recv_response())?;
            let (status, lines) = (response.status(), response.headers());
            self.check_size(lines)?;
            let has_no_body = method == Method::HEAD
                || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
            let length = if has_no_body { Some(0) } else { fields::content_length(lines)? };
            self.begin(status, lines, length);
            if !status.is_informational() {
                return Ok(response);
            }
        }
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
