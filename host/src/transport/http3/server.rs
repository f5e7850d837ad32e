//! The serving end of a connection.

use std::{io, sync::Arc, time::Duration};

use http::{HeaderMap, Request, StatusCode};
use tokio::time::timeout;

use super::{
    Code, Error, Meter, Received, Responder, Session, Violation, control,
    fields::{self, Section},
    head, settings,
    stream::{self, Reader, Writer},
};

/// Dropping it closes the connection.
pub struct Server {
    session: Arc<Session>,
    control: Writer,
    send_timeout: Duration,
    /// The id of the next request's stream.
    next_stream: u64,
    is_leaving: bool,
}

/// A request's stream, of which nothing has been read.
pub struct Arrival {
    reader: Reader,
    writer: Writer,
}

impl Server {
    pub async fn open(
        quic: quinn::Connection,
        meter: Meter,
        max_header_size: usize,
        send_timeout: Duration,
    ) -> io::Result<Self> {
        let session = Arc::new(Session::new(quic, meter, max_header_size));
        let control = control::open(&session, send_timeout).await?;
        Ok(Self { session, control, send_timeout, next_stream: 0, is_leaving: false })
    }

    /// `None` once the connection has ended. It is safe to cancel.
    pub async fn accept(&mut self) -> Option<Arrival> {
        loop {
            let halves = self.session.quic.accept_bi().await.ok()?;
            // quinn still hands out the streams that came before a close.
            if self.violation().is_some() {
                return None;
            }
            let (mut reader, mut writer) = stream::pair(&self.session, halves, self.send_timeout);
            if self.is_leaving {
                reader.stop(Code::H3_REQUEST_REJECTED);
                writer.reset(Code::H3_REQUEST_REJECTED);
                continue;
            }
            self.next_stream = reader.id() + 4;
            return Some(Arrival { reader, writer });
        }
    }

    /// Sends GOAWAY. Later requests are rejected, which tells the client to send them elsewhere.
    pub async fn say_goodbye(&mut self) {
        self.is_leaving = true;
        let _ = self.control.write(&mut [settings::goaway_frame(self.next_stream)]).await;
    }

    /// What the client did, if the connection was closed for it.
    pub fn violation(&self) -> Option<Violation> {
        self.session.violation.get().copied()
    }

    pub fn round_trip(&self) -> Duration {
        self.session.quic.rtt()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.session.close(Code::H3_NO_ERROR, b"");
    }
}

impl Arrival {
    /// A request that cannot be read has been answered or reset when this fails.
    pub async fn read(self, patience: Duration) -> Result<(Request<Received>, Responder), Error> {
        let Self { mut reader, mut writer } = self;
        let block = timeout(patience, reader.head()).await.unwrap_or(Err(Error::Stalled));
        let decoded = block.and_then(|block| {
            let mut request = head::request(&block, reader.session.advertised_header_size())?;
            Ok((fields::content_length(request.headers_mut())?, request))
        });
        let (length, request) = match decoded {
            Ok(decoded) => decoded,
            Err(error) => {
                let error = reader.refuse(error);
                refuse(&mut writer, &error).await;
                return Err(error);
            }
        };
        let mut body = Received::new(reader);
        let start = format_args!("{} {}", request.method(), request.uri());
        body.begin(start, request.headers(), length);
        Ok((request.map(|()| body), Responder { writer }))
    }
}

async fn refuse(writer: &mut Writer, error: &Error) {
    let status = match error {
        Error::HeadTooLarge => StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
        Error::TargetTooLong => StatusCode::URI_TOO_LONG,
        Error::Malformed(_) => return writer.reset(Code::H3_MESSAGE_ERROR),
        _ => return writer.reset(Code::H3_REQUEST_INCOMPLETE),
    };
    if writer.write(&mut [fields::bare_response(status)]).await.is_ok() && writer.finish().is_ok() {
        writer.delivered().await;
    }
}

impl Responder {
    /// Tells the client that nothing was done, so that it may send the request elsewhere.
    pub fn reject(&mut self) {
        self.writer.reset(Code::H3_REQUEST_REJECTED);
    }

    /// Fails if what has been read of the request is malformed.
    pub fn check_request(&self) -> Result<(), Error> {
        self.writer.check()
    }

    pub async fn send_head(&mut self, status: StatusCode, lines: HeaderMap) -> Result<(), Error> {
        self.record(|| fields::render(status, &lines));
        let frame = self.encode(&[(":status", status.as_str())], &lines, Section::Response)?;
        self.writer.write(&mut [frame]).await
    }
}
