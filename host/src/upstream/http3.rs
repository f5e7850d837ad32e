//! The HTTP/3 connections to a server, and an exchange on one of them.

use std::{
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use http::Request;
use http_body::{Body as _, Frame, SizeHint};
use quinn::ConnectionError::ApplicationClosed;
use tokio::{task::JoinSet, time::timeout};

use super::{
    Outcome, Shared,
    connections::busy,
    dispatch::OwnedRequest,
    download::{self, Inbound},
    head_size,
    multiplex::{self, Carrier},
    multiplexers::{Multiplexers, Sharing},
    resets::{self, Reset},
};
use crate::{
    config,
    exchange::{Body, Failure, FailureKind, Resend, headers},
    pool::Exhausted,
    transport::{
        Peer,
        http3::{Client, Code, Error, Opening, RequestBody, ResponseBody, Unsent},
    },
};

/// A server gives a finished stream back this late, and a few round trips more.
const CREDIT_DELAY: Duration = Duration::from_millis(100);

pub struct Pool {
    pub multiplexers: Multiplexers<Connection>,
    /// The streams that the server allows. quinn does not tell, so this is learned by meeting
    /// the limit, and forgotten with the last connection.
    allowed: Arc<AtomicUsize>,
}

pub struct Connection {
    client: Client,
    allowed: Arc<AtomicUsize>,
    /// Each open stream holds a copy.
    streams: Arc<()>,
}

/// Room for one request, taken from the pool.
pub struct Place(multiplex::Stream<Connection>);

/// Keeps the connection open, and the stream counted.
type Hold = Arc<(Place, Arc<()>)>;

impl Pool {
    pub fn new(settings: config::Pool) -> Self {
        Self { multiplexers: Multiplexers::new(settings), allowed: Arc::default() }
    }

    /// With `fresh`, it does not trust a connection that has been idle.
    pub async fn place(
        &self,
        peer: &Peer,
        shared: &Shared,
        sharing: Sharing,
        fresh: bool,
    ) -> Result<Place, Failure> {
        let observer = &shared.dialer.observer;
        self.multiplexers
            .stream(sharing, fresh, observer, || self.open(peer, shared))
            .await
            .map(Place)
    }

    pub async fn open_spare(&self, peer: &Peer, shared: &Shared) -> Result<(), Failure> {
        self.multiplexers.shared.open_spare(|| self.open(peer, shared)).await
    }

    async fn open(&self, peer: &Peer, shared: &Shared) -> Result<Connection, Failure> {
        let client = shared.dialer.dial_quic(peer, shared.environment.max_header_size).await?;
        if Arc::strong_count(&self.allowed) == 1 {
            self.allowed.store(usize::MAX, Relaxed);
        }
        Ok(Connection { client, allowed: self.allowed.clone(), streams: Arc::default() })
    }
}

impl Carrier for Connection {
    fn is_open(&self) -> bool {
        self.client.is_open()
    }

    fn max_streams(&self) -> usize {
        self.allowed.load(Relaxed)
    }
}

impl Connection {
    fn open_streams(&self) -> usize {
        Arc::strong_count(&self.streams) - 1
    }

    /// At a limit that the pool did not know, the request goes to another connection. At one
    /// that it knew, there was no other, and the request waits.
    async fn open_stream(&self, wait: Duration, idle: Duration) -> Result<Opening, Failure> {
        let is_known_full = self.open_streams() >= self.max_streams();
        let wait = if is_known_full { wait } else { CREDIT_DELAY + 3 * self.client.round_trip() };
        let reason = match timeout(wait, self.client.open_stream(idle)).await {
            Ok(Ok(opening)) => return Ok(opening),
            Ok(Err(error)) => error.to_string(),
            Err(_) if is_known_full => return Err(busy(Exhausted::TimedOut)),
            Err(_) => {
                self.allowed.store(self.open_streams().max(1), Relaxed);
                "the server allows no more streams".to_owned()
            }
        };
        Err(never_begun(reason))
    }
}

pub async fn exchange(
    place: Place,
    request: OwnedRequest<'_>,
    sharing: Sharing,
    pool: &config::Pool,
) -> Outcome {
    let OwnedRequest { request, host, upload, timeouts, held } = request;
    let is_large = sharing == Sharing::Alone && !head_size::fits(&request, &host, None);
    let (mut head, body) = request.into_parts();
    head.uri = download::absolute(head.uri, &host, true)?;
    headers::set_request_length(&mut head.headers, body.size_hint().exact());
    let (method, is_reused) = (head.method.clone(), place.0.is_reused());
    let unanswered = |error| match is_large {
        true => unanswered_large(error, is_reused),
        false => unanswered(error, is_reused),
    };
    let missing = || never_begun("the connection is gone");

    let connection = place.0.carrier().ok_or_else(missing)?;
    let opening = connection.open_stream(pool.acquire_timeout.0, timeouts.idle).await?;
    let counter = connection.streams.clone();
    let hold: Hold = Arc::new((place, counter));
    let client = &hold.0.0.carrier().ok_or_else(missing)?.client;

    let answered = async {
        let has_body = !body.is_end_stream();
        let sent = client.send(opening, Request::from_parts(head, ()), has_body).await;
        let (outgoing, mut incoming) = sent.map_err(unanswered)?;
        let mut sending = JoinSet::new();
        if has_body {
            sending.spawn(send_body(body, outgoing, hold.clone()));
        }
        let response = tokio::select! {
            biased;
            response = incoming.head(&method) => response.map_err(unanswered)?,
            Some(Ok(Err(failure))) = sending.join_next() => return Err(failure),
        };
        // gRPC's trailers-only reply must end with its headers on HTTP/2 as well.
        if incoming.is_said_to_be_empty() || response.headers().contains_key("grpc-status") {
            incoming.look_ahead().await;
            // A response with no body has no later way to fail.
            incoming.check().map_err(broken)?;
        } else {
            incoming.glance_ahead();
        }
        Ok(response.map(|()| Arriving { incoming, sending, _hold: hold.clone() }))
    };
    let response = upload.guard(answered, timeouts).await?;
    let (head, body) = download::split(response);
    download::receive(head, body, upload, timeouts.idle, held)
}

fn never_begun(reason: impl std::fmt::Display) -> Failure {
    FailureKind::UpstreamBroken.because(reason).with_resend(Resend::Safe).on_stale_connection(true)
}

fn unanswered(error: Error, is_reused: bool) -> Failure {
    match error {
        Error::GoneAway => never_begun(error),
        Error::Cancelled(code) if code == Code::H3_VERSION_FALLBACK => {
            resets::http1_required(error)
        }
        Error::Cancelled(code) if code == Code::H3_REQUEST_REJECTED => never_begun(error),
        Error::Lost(_) | Error::Violated(_) => {
            broken(error).with_resend(Resend::IfIdempotent).on_stale_connection(is_reused)
        }
        _ => broken(error),
    }
}

fn unanswered_large(error: Error, is_reused: bool) -> Failure {
    let code = match &error {
        Error::Cancelled(code) => Some(*code),
        Error::Lost(ApplicationClosed(close)) => Some(close.error_code.into()),
        _ => None,
    };
    match error {
        _ if code == Some(Code::H3_EXCESSIVE_LOAD) => resets::head_refused(error),
        Error::Lost(_) => broken(error).provoked_if(true),
        _ => unanswered(error, is_reused),
    }
}

fn broken(error: Error) -> Failure {
    match error {
        Error::HeadTooLarge => download::head_too_large(),
        Error::HeadRefused(_) => FailureKind::HeadersTooLarge.because(error),
        Error::Stalled => {
            FailureKind::UpstreamTimeout.because("the server stopped reading for timeouts.idle")
        }
        Error::Cancelled(code) => Reset::from(code).because(error),
        _ => FailureKind::UpstreamBroken.because(error),
    }
}

/// Fails if the request was cut short on our side. A server that stops it may yet answer.
async fn send_body(body: Body, mut outgoing: RequestBody, _hold: Hold) -> Result<(), Failure> {
    let sent = tokio::select! {
        biased;
        () = outgoing.abandoned() => return Ok(()),
        sent = outgoing.send_body(body) => sent,
    };
    match sent {
        Ok(()) => outgoing.delivered().await,
        Err(Unsent::Stream(Error::Cancelled(_) | Error::Lost(_) | Error::Violated(_))) => {}
        Err(Unsent::Stream(error)) => return Err(broken(error)),
        Err(Unsent::Source(failure)) => return Err(failure),
    }
    Ok(())
}

struct Arriving {
    incoming: ResponseBody,
    /// Dropping it cancels the upload.
    sending: JoinSet<Result<(), Failure>>,
    _hold: Hold,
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
        let frame = Pin::new(&mut self.incoming).poll_frame(cx).map_err(broken);
        if frame.is_pending()
            && let Poll::Ready(Some(Ok(Err(failure)))) = self.sending.poll_join_next(cx)
        {
            return Poll::Ready(Some(Err(failure)));
        }
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.incoming.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.incoming.size_hint()
    }
}
