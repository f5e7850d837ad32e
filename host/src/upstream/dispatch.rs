//! One attempt at a request, ready for any protocol. It borrows the request's head.

use http::{HeaderValue, Request, Uri, header::TE};

use super::{Delivery, Held, Requester, Timeouts, upload::Upload};
use crate::exchange::{Body, Failure, FailureKind, RequestHead, SharedExchange};

pub struct Dispatch<'a> {
    pub delivery: &'a Delivery<'a>,
    /// Has the head to send. It is the delivery's, unless this attempt has a trace header of its own.
    pub head: Requester<'a>,
    /// The `Host`, unless the request has another.
    pub authority: &'a HeaderValue,
    /// The server's own path.
    pub prefix: &'a str,
    /// An idle connection is not to be trusted.
    pub fresh: bool,
    pub held: Held,
    /// For a WebSocket handshake: the exchange that gets the connection if the server accepts.
    pub websocket: Option<&'a SharedExchange>,
}

/// A dispatch with a copy of its head, which the libraries for HTTP/2 and 3 want to own.
pub struct OwnedRequest<'a> {
    pub request: Request<Body>,
    pub host: HeaderValue,
    pub upload: &'a Upload,
    pub timeouts: Timeouts,
    pub held: Held,
}

impl<'a> Dispatch<'a> {
    pub fn to_request(&self) -> Result<OwnedRequest<'a>, Failure> {
        let mut head = self.head.inspect(RequestHead::clone);
        head.all_headers();
        let RequestHead { method, target, mut headers, host, accepts_trailers, .. } = head;
        let uri = match self.prefix {
            "" => Uri::from(target),
            prefix => Uri::try_from(format!("{prefix}{target}"))
                .map_err(|error| FailureKind::UriTooLong.because(error))?,
        };
        if accepts_trailers {
            headers.insert(TE, HeaderValue::from_static("trailers"));
        }
        let Delivery { upload, timeouts, .. } = self.delivery;
        let mut request = Request::new(upload.attempt());
        (*request.method_mut(), *request.uri_mut(), *request.headers_mut()) =
            (method, uri, headers);
        let host = host.unwrap_or_else(|| self.authority.clone());
        Ok(OwnedRequest { request, host, upload, timeouts: *timeouts, held: self.held.clone() })
    }
}
