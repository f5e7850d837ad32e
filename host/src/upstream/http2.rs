//! An HTTP/2 connection to a server, and an exchange on it.
//!
//! It uses `h2` without hyper, which does not tell when the server has said GOAWAY, or which
//! requests the server never began.

mod errors;
mod settings;

use std::{
    future::poll_fn,
    io,
    pin::{Pin, pin},
    sync::Arc,
    task::{Context, Poll, Waker, ready},
    time::Duration,
};

use bytes::Bytes;
use futures_util::future::{Either, select};
use h2::{Ping, Reason, RecvStream, SendStream, client::SendRequest};
use http::{HeaderMap, Request, Version};
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;
use tokio::task::JoinSet;

use super::{
    Outcome,
    dispatch::OwnedRequest,
    download::{self, Inbound, Length},
    head_size::{self, Fields},
    multiplex::{self, Carrier},
    multiplexers::Sharing,
};
use crate::{
    exchange::{Body, Failure, FailureKind, Resend, headers},
    transport::Stream,
};
use errors::{broken, unanswered, unanswered_alone};
use settings::SettingsReader;

/// What a stalled download can make us hold.
const STREAM_WINDOW: u32 = 512 << 10;
const MAX_WINDOW: u32 = (1 << 31) - 1;
const SEND_BUFFER: usize = 256 << 10;
/// HTTP/2 counts headers in its own way, so its limit is only a backstop.
const HEADER_SLACK: usize = 64 << 10;

pub struct Connection {
    sender: SendRequest<Bytes>,
    /// What the server has said that it takes.
    pub header_limit: Option<usize>,
}

impl Connection {
    pub async fn open(
        stream: Box<dyn Stream>,
        max_streams: usize,
        max_header_size: usize,
    ) -> io::Result<Self> {
        // Room for every stream's window, so that stalled ones never hold up the rest.
        let window = u32::try_from(max_streams)
            .map_or(MAX_WINDOW, |count| count.saturating_mul(STREAM_WINDOW).min(MAX_WINDOW));
        let stream = SettingsReader::new(stream);
        let header_limit = stream.header_limit.clone();
        let (sender, mut driver) = h2::client::Builder::new()
            .enable_push(false)
            .initial_window_size(STREAM_WINDOW)
            .initial_connection_window_size(window)
            .max_send_buffer_size(SEND_BUFFER)
            .max_header_list_size(u32::try_from(max_header_size + HEADER_SLACK).unwrap_or(u32::MAX))
            .handshake(stream)
            .await
            .map_err(io::Error::other)?;
        // The server's settings, with its stream limit, come before its answer to a ping.
        if let Some(mut pinger) = driver.ping_pong() {
            match select(pin!(pinger.ping(Ping::opaque())), &mut driver).await {
                Either::Left((pong, _)) => _ = pong.map_err(io::Error::other)?,
                // TLS has failed, and says why.
                Either::Right((Err(error), _))
                    if error.get_io().is_some_and(|it| it.kind() == io::ErrorKind::InvalidData) =>
                {
                    return Err(io::Error::other(error));
                }
                Either::Right((ended, _)) => {
                    let reason = ended
                        .err()
                        .map_or_else(|| "it closed".to_owned(), |error| error.to_string());
                    return Err(io::Error::other(format!(
                        "the server does not speak it: {reason}"
                    )));
                }
            }
        }
        // It says goodbye and ends by itself, once the sender and every stream are gone.
        tokio::spawn(driver);
        Ok(Self { sender, header_limit: header_limit.get().copied() })
    }

    /// Why it takes no more requests.
    fn error(&self) -> Option<h2::Error> {
        match self.sender.clone().poll_ready(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(Err(error)) => Some(error),
            _ => None,
        }
    }
}

impl Carrier for Connection {
    fn is_open(&self) -> bool {
        self.error().is_none()
    }

    fn max_streams(&self) -> usize {
        self.sender.current_max_send_streams()
    }
}

pub async fn exchange(
    place: multiplex::Stream<Connection>,
    request: OwnedRequest<'_>,
    sharing: Sharing,
    tls: bool,
    max_header_size: usize,
) -> Outcome {
    let OwnedRequest { request, host, upload, timeouts, held } = request;
    let (mut head, body) = request.into_parts();
    head.version = Version::HTTP_2;
    head.uri = download::absolute(head.uri, &host, tls)?;
    headers::set_request_length(&mut head.headers, body.size_hint().exact());
    let is_head = head.method == http::Method::HEAD;
    let (is_reused, place) = (place.is_reused(), Arc::new(place));
    let unsent = |error: h2::Error| {
        let is_stale = is_reused || error.is_go_away();
        broken(error).with_resend(Resend::Safe).on_stale_connection(is_stale)
    };
    let connection = place.carrier().ok_or_else(|| unsent(Reason::CANCEL.into()))?;
    let (request, limit) = (Request::from_parts(head, ()), connection.header_limit);
    if let Some(limit) = limit.filter(|limit| head_size::size(&request, &host) > *limit) {
        return Err(FailureKind::HeadersTooLarge.because(format_args!(
            "the headers are larger than the {limit} bytes that the server accepts"
        )));
    }
    let is_large = sharing == Sharing::Alone && !head_size::fits(&request, &host, None);
    let (response, outbound) =
        connection.sender.clone().send_request(request, body.is_end_stream()).map_err(unsent)?;
    let mut sending = JoinSet::new();
    if !body.is_end_stream() {
        // It is too late to move the request away from others, so risky trailers are left out.
        let may_send = move |trailers: &HeaderMap| {
            sharing != Sharing::Shared || (limit.is_some() && Fields::trailers(trailers).fit(limit))
        };
        sending.spawn(send_body(body, outbound, may_send, place.clone()));
    }
    let unanswered = |error| match sharing {
        Sharing::Alone => unanswered_alone(error, connection.error(), is_large, is_reused),
        _ => unanswered(error, is_reused),
    };
    let response = upload
        .guard(async { response.await.map_err(unanswered) }, timeouts)
        .await
        .inspect_err(|failure| retire_if_silent(&place, failure))?;
    if headers::size(response.headers()) > max_header_size
        || response.headers().len() > headers::MAX_FIELDS
    {
        return Err(download::head_too_large());
    }
    let length = Length::of(response.headers(), is_head);
    let response = response.map(|stream| Arriving { stream, length, sending, _place: place });
    let (head, body) = download::split(response);
    download::receive(head, body, upload, timeouts.idle, held)
}

/// A connection that is lost without a word would otherwise time out every later request too.
fn retire_if_silent(place: &multiplex::Stream<Connection>, failure: &Failure) {
    if failure.kind == FailureKind::UpstreamTimeout {
        place.retire();
    }
}

async fn send_body(
    mut body: Body,
    mut stream: SendStream<Bytes>,
    may_send: impl Fn(&HeaderMap) -> bool,
    _place: Arc<multiplex::Stream<Connection>>,
) -> Result<(), h2::Error> {
    loop {
        let next = match select(body.frame(), poll_fn(|cx| stream.poll_reset(cx))).await {
            Either::Left((frame, _)) => frame,
            Either::Right(_) => return Ok(()),
        };
        let mut data = match next.map(|frame| frame.map(Frame::into_data)) {
            Some(Ok(Ok(data))) => data,
            Some(Ok(Err(frame))) => {
                return match frame.into_trailers().ok().filter(may_send) {
                    Some(trailers) => stream.send_trailers(trailers),
                    None => stream.send_data(Bytes::new(), true),
                };
            }
            None => return stream.send_data(Bytes::new(), true),
            Some(Err(_)) => {
                stream.send_reset(Reason::CANCEL);
                return Ok(());
            }
        };
        while !data.is_empty() {
            stream.reserve_capacity(data.len());
            while stream.capacity() == 0 {
                poll_fn(|cx| stream.poll_capacity(cx)).await.ok_or(Reason::STREAM_CLOSED)??;
            }
            let piece = data.split_to(stream.capacity().min(data.len()));
            let is_last = data.is_empty() && body.is_end_stream();
            stream.send_data(piece, is_last)?;
            if is_last {
                return Ok(());
            }
        }
    }
}

struct Arriving {
    stream: RecvStream,
    length: Length,
    /// Dropping it cancels the upload.
    sending: JoinSet<Result<(), h2::Error>>,
    _place: Arc<multiplex::Stream<Connection>>,
}

impl Inbound for Arriving {
    fn finish(&mut self, patience: Duration) {
        download::let_finish(std::mem::take(&mut self.sending), patience);
    }
}

impl http_body::Body for Arriving {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let frame = match ready!(self.stream.poll_data(cx)) {
            Some(Ok(data)) => {
                self.length.count(data.len());
                self.stream
                    .flow_control()
                    .release_capacity(data.len())
                    .map(|()| Some(Frame::data(data)))
            }
            Some(Err(error)) => Err(error),
            None => {
                ready!(self.stream.poll_trailers(cx)).map(|trailers| trailers.map(Frame::trailers))
            }
        };
        Poll::Ready(frame.map_err(broken).transpose())
    }

    fn is_end_stream(&self) -> bool {
        self.stream.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.length.hint()
    }
}
