//! The asking end of a connection.

use std::{io, sync::Arc, time::Duration};

use http::{Method, Request, Response, StatusCode, uri::PathAndQuery};

use super::{
    Code, Error, Meter, RequestBody, ResponseBody, Session, control,
    fields::{self, Section},
    head,
    stream::{self, Reader, Writer},
};

/// Dropping it closes the connection, so it must outlive its exchanges.
pub struct Client {
    session: Arc<Session>,
    _control: Writer,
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
        // The caller limits the whole handshake.
        let control = control::open(&session, Duration::MAX).await?;
        Ok(Self { session, _control: control })
    }

    pub fn is_open(&self) -> bool {
        self.session.goaway.borrow().is_none() && self.session.quic.close_reason().is_none()
    }

    pub fn round_trip(&self) -> Duration {
        self.session.quic.rtt()
    }

    /// Waits until the server allows another stream. `patience` is for each write on it.
    pub async fn open_stream(&self, patience: Duration) -> Result<Opening, Error> {
        let halves = tokio::select! {
            biased;
            () = gone_away(&self.session, u64::MAX) => return Err(Error::GoneAway),
            stream = self.session.quic.open_bi() => stream.map_err(|it| self.session.lost(it))?,
        };
        let (reader, writer) = stream::pair(&self.session, halves, patience);
        Ok(Opening { reader, writer })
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
        let (uri, mut body) = (request.uri(), RequestBody { writer });
        let pseudo = [
            (":method", request.method().as_str()),
            (":scheme", uri.scheme_str().unwrap_or("https")),
            (":authority", uri.authority().map_or("", |authority| authority.as_str())),
            (":path", uri.path_and_query().map_or("/", PathAndQuery::as_str)),
        ];
        let frame = body.encode(&pseudo, request.headers(), Section::Request)?;
        match body.writer.write(&mut [frame]).await {
            Ok(()) if !has_body => body.writer.finish()?,
            // A server that wants no more may still have an answer.
            Ok(()) | Err(Error::Cancelled(_)) => {}
            Err(error) => return Err(error),
        }
        Ok((body, ResponseBody::new(reader)))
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
            let response = self.take_head(&block, method).map_err(|it| self.reader.refuse(it))?;
            if !response.status().is_informational() {
                return Ok(response);
            }
        }
    }

    fn take_head(&mut self, block: &[u8], method: &Method) -> Result<Response<()>, Error> {
        let mut response = head::response(block, self.reader.session.advertised_header_size())?;
        self.check_size(response.headers())?;
        let (status, length) = (response.status(), fields::content_length(response.headers_mut())?);
        let has_no_body = method == Method::HEAD
            || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
        self.begin(status, response.headers(), if has_no_body { Some(0) } else { length });
        Ok(response)
    }
}
