//! An HTTP/2 connection to a server, and an exchange on it.
//!
//! It uses `h2` without hyper, which does not tell when the server has said GOAWAY, or which
//! requests the server never began.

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
use http::{Request, Version};
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;
use tokio::task::JoinSet;

use super::{
    Outcome,
    connections::Dispatch,
    download::{self, Inbound, Length},
    multiplex::{self, Carrier},
};
use crate::{
    exchange::{Body, Failure, FailureKind, Resend, headers},
    transport::Stream,
};

/// What a stalled download can make us hold.
const STREAM_WINDOW: u32 = 512 << 10;
const MAX_WINDOW: u32 = (1 << 31) - 1;
const SEND_BUFFER: usize = 256 << 10;
/// HTTP/2 counts headers in its own way, so its limit is only a backstop.
const HEADER_SLACK: usize = 64 << 10;

pub struct Connection(SendRequest<Bytes>);

impl Connection {
    pub async fn open(
        stream: Box<dyn Stream>,
        max_streams: usize,
        max_header_size: usize,
    ) -> io::Result<Self> {
        // Room for every stream's window, so that stalled ones never hold up the rest.
        let window = u32::try_from(max_streams)
            .map_or(MAX_WINDOW, |count| count.saturating_mul(STREAM_WINDOW).min(MAX_WINDOW));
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
        Ok(Self(sender))
    }
}

impl Carrier for Connection {
    fn is_open(&self) -> bool {
        !matches!(
            self.0.clone().poll_ready(&mut Context::from_waker(Waker::noop())),
            Poll::Ready(Err(_))
        )
    }

    fn max_streams(&self) -> usize {
        self.0.current_max_send_streams()
    }
}

pub async fn exchange(
    place: multiplex::Stream<Connection>,
    dispatch: Dispatch<'_>,
    tls: bool,
    max_header_size: usize,
) -> Outcome {
    let Dispatch { request, host, upload, timeouts, counted, .. } = dispatch;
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
    let mut sender = place.carrier().ok_or_else(|| unsent(Reason::CANCEL.into()))?.0.clone();
    let (response, outbound) =
        sender.send_request(Request::from_parts(head, ()), body.is_end_stream()).map_err(unsent)?;
    let mut sending = JoinSet::new();
    if !body.is_end_stream() {
        sending.spawn(send_body(body, outbound, place.clone()));
    }
    let response = upload
        .guard(async { response.await.map_err(|error| unanswered(error, is_reused)) }, timeouts)
        .await
        .inspect_err(|failure| retire_if_silent(&place, failure))?;
    if headers::size(response.headers()) > max_header_size
        || response.headers().len() > headers::MAX_FIELDS
    {
        return Err(download::head_too_large());
    }
    let length = Length::of(response.headers(), is_head);
    let response = response.map(|stream| Arriving { stream, length, sending, _place: place });
    download::receive(response, upload, timeouts.idle, counted)
}

/// A connection that is lost without a word would otherwise time out every later request too.
fn retire_if_silent(place: &multiplex::Stream<Connection>, failure: &Failure) {
    if failure.kind == FailureKind::UpstreamTimeout {
        place.retire();
    }
}

fn broken(error: h2::Error) -> Failure {
    let cancelled = error.is_remote() && error.is_reset() && error.reason() == Some(Reason::CANCEL);
    Failure { cancelled, ..FailureKind::UpstreamBroken.because(error) }
}

fn unanswered(error: h2::Error, is_reused: bool) -> Failure {
    let (resend, is_stale) = if error.is_remote() && error.is_go_away() {
        // Only the streams that a GOAWAY disowns get it as their error.
        (Resend::Safe, true)
    } else if error.is_remote() && error.reason() == Some(Reason::REFUSED_STREAM) {
        (Resend::Safe, is_reused)
    } else if error.is_io() || error.is_go_away() {
        (Resend::IfIdempotent, is_reused)
    } else {
        (Resend::Never, false)
    };
    let failure = if error.is_library() {
        FailureKind::UpstreamBroken.because(format_args!(
            "the response is malformed, or passes limits.max_header_size: {error}"
        ))
    } else {
        broken(error)
    };
    failure.with_resend(resend).on_stale_connection(is_stale)
}

async fn send_body(
    mut body: Body,
    mut stream: SendStream<Bytes>,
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
                return stream.send_trailers(frame.into_trailers().unwrap_or_default());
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
