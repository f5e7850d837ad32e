//! An HTTP/1.1 connection to a server, and an exchange on it. The request's own task does the I/O.

mod decode;
mod doubt;
mod encode;
mod receive;
mod send;
#[cfg(test)]
mod tests;

use std::{
    future::poll_fn,
    mem,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker, ready},
    time::Duration,
};

use http::{HeaderMap, Method, StatusCode};
use http_body::Body as _;
use tokio::{
    task::coop::unconstrained,
    time::{Instant, Sleep, sleep},
};

use super::{
    Delivery, Outcome, dispatch::Dispatch, download, lifespan::Lifespan, now, on_clock, websocket,
};
use crate::{
    exchange::{Failure, FailureKind, Resend, ResponseHead, describe, websocket::Leg},
    pool::Lease,
    transport::Stream,
};
pub use doubt::Doubt;
use encode::Afterwards;
use receive::{Arriving, Input};
use send::{End, Framing, Sender};

const KEEP_BUFFERS: Duration = Duration::from_secs(1);

pub struct Connection {
    wire: Wire,
    /// Kept between requests, so that writing a head allocates nothing.
    output: Vec<u8>,
    lifespan: Lifespan,
    doubt: Arc<Doubt>,
    /// When `claim` passed it, until its request starts.
    claimed_at: Option<Instant>,
    /// Times each response in turn. Putting a timer off is far cheaper than setting a new one.
    alarm: Pin<Box<Sleep>>,
}

struct Wire {
    stream: Box<dyn Stream>,
    input: Input,
    max_header_size: usize,
}

/// `is_last` says of a response's headers that the connection must not be used again.
pub async fn exchange(
    mut lease: Lease<Box<Connection>>,
    dispatch: &Dispatch<'_>,
    keep_alive: bool,
    is_last: impl FnOnce(&HeaderMap) -> bool,
) -> Outcome {
    let Delivery { upload, timeouts, .. } = dispatch.delivery;
    let Connection { wire, output, lifespan, doubt, claimed_at, alarm } = lease
        .item
        .as_deref_mut()
        .ok_or_else(|| FailureKind::UpstreamBroken.because("there is no connection"))?;
    let idle_since = lifespan.idle_since();
    let was_idle = lifespan.wake();
    let (mut sender, is_head) = begin(mem::take(output), dispatch, keep_alive);
    let mut is_listening = claimed_at.is_some();
    let started = claimed_at.take().unwrap_or_else(Instant::now);
    let answered = poll_fn(|cx| {
        wire.send_some(cx, &mut sender, was_idle)?;
        if mem::take(&mut is_listening) {
            return Poll::Pending;
        }
        wire.poll_head(cx, &sender, is_head, was_idle)
    });
    let decode::Head { status, headers, body, keeps_alive } =
        match upload.guard_with(alarm.as_mut(), started, answered, *timeouts).await {
            Ok(head) => head,
            Err(failure) => {
                if failure.kind == FailureKind::UpstreamBroken && !failure.provoked {
                    doubt.note_spoiled(idle_since, now());
                }
                return Err(failure);
            }
        };
    if !keeps_alive || is_last(&headers) || sender.end() == Some(End::ServerClosed) {
        lifespan.end();
    }
    let (head, held) = (ResponseHead { status, headers }, dispatch.held.clone());
    if let Some(exchange) = dispatch.websocket.filter(|_| status == StatusCode::SWITCHING_PROTOCOLS)
    {
        let leg = Leg { stream: Box::new(wire.take_stream()), early: wire.input.take() };
        return websocket::accept(head, leg, (lease, held), timeouts.idle, exchange);
    }
    download::receive(head, Arriving::new(lease, body, sender), upload, timeouts.idle, held)
}

/// Also returns whether the method is HEAD, whose response has no body.
fn begin(mut output: Vec<u8>, dispatch: &Dispatch, keep_alive: bool) -> (Sender, bool) {
    let body = dispatch.delivery.upload.attempt();
    let length = body.size_hint().exact();
    let afterwards = match (dispatch.websocket, keep_alive) {
        (Some(_), _) => Afterwards::WebSocket,
        (None, true) => Afterwards::KeepAlive,
        (None, false) => Afterwards::Close,
    };
    let (framing, is_head) = dispatch.head.inspect(|request| {
        let head = encode::Head {
            method: &request.method,
            target: [dispatch.prefix, request.target.as_str()],
            host: request.host.as_ref().unwrap_or(dispatch.authority).as_bytes(),
            headers: &request.headers,
            ready_lines: request.forwarding.as_ref().map_or(&[], |forwarding| &forwarding.text),
            length,
            accepts_trailers: request.accepts_trailers,
            afterwards,
        };
        encode::head(&mut output, &head);
        (Framing::of(length, &request.headers), request.method == Method::HEAD)
    });
    (Sender::new(output, body, framing), is_head)
}

/// The server may have closed the connection for being idle, just as the request left.
fn unanswered(failure: Failure, sender: &Sender, was_idle: bool) -> Failure {
    match failure.kind {
        FailureKind::UpstreamBroken => failure
            .with_resend(if sender.has_begun { Resend::IfIdempotent } else { Resend::Safe })
            .on_stale_connection(was_idle),
        _ => failure,
    }
}

impl Wire {
    /// Sends what it can, and leaves the rest for later: a server may answer before it has read all.
    fn send_some(
        &mut self,
        cx: &mut Context<'_>,
        sender: &mut Sender,
        was_idle: bool,
    ) -> Result<(), Failure> {
        if sender.end().is_none()
            && let Poll::Ready(Err(failure)) = sender.poll_send(cx, &mut self.stream)
        {
            return Err(unanswered(failure, sender, was_idle));
        }
        Ok(())
    }

    fn poll_head(
        &mut self,
        cx: &mut Context<'_>,
        sender: &Sender,
        is_head: bool,
        was_idle: bool,
    ) -> Poll<Result<decode::Head, Failure>> {
        loop {
            let failure = match ready!(self.input.poll_fill(cx, &mut self.stream)) {
                Ok(0) => broken("the server closed the connection without a response"),
                Err(error) => broken(describe(&error)),
                Ok(_) => match decode::head(&mut self.input.bytes, is_head, self.max_header_size) {
                    Ok(None) => continue,
                    Ok(Some(head)) => return Poll::Ready(Ok(head)),
                    Err(error) => return Poll::Ready(Err(error.into())),
                },
            };
            return Poll::Ready(Err(unanswered(failure, sender, was_idle)));
        }
    }

    /// What it leaves behind reads as closed, so the connection cannot be reused by mistake.
    fn take_stream(&mut self) -> Box<dyn Stream> {
        mem::replace(&mut self.stream, Box::new(tokio::io::empty()))
    }

    /// Whether the server has neither closed nor sent anything unasked. The runtime knows without
    /// a system call.
    fn is_silent(&mut self, cx: &mut Context<'_>) -> bool {
        // A task that has used up its budget would hear silence from every connection.
        let mut anything =
            unconstrained(poll_fn(|cx| receive::poll_anything(cx, &mut self.stream)));
        self.input.bytes.is_empty() && Pin::new(&mut anything).poll(cx).is_pending()
    }
}

impl Connection {
    pub fn new(
        stream: Box<dyn Stream>,
        lifespan: Lifespan,
        doubt: Arc<Doubt>,
        max_header_size: usize,
    ) -> Box<Self> {
        Box::new(Self {
            wire: Wire { stream, input: Input::default(), max_header_size },
            output: Vec::new(),
            lifespan,
            doubt,
            claimed_at: None,
            alarm: Box::pin(sleep(Duration::ZERO)),
        })
    }

    pub fn is_usable(&mut self, now: Duration) -> bool {
        self.check(&mut Context::from_waker(Waker::noop()), now)
    }

    /// As `is_usable`, for a request that leaves before the task next waits. The check then
    /// stands for its first attempt to read the answer, and starts its clock.
    pub fn claim(&mut self, cx: &mut Context<'_>) -> bool {
        let moment = Instant::now();
        self.claimed_at = Some(moment);
        self.check(cx, on_clock(moment))
    }

    fn check(&mut self, cx: &mut Context<'_>, now: Duration) -> bool {
        if self.lifespan.is_over(now) {
            return false;
        }
        let is_silent = self.wire.is_silent(cx);
        if !is_silent {
            self.doubt.note_spoiled(self.lifespan.idle_since(), now);
        }
        is_silent
    }

    /// As `is_usable`, once the server has had time to close or to send more.
    pub async fn proves_usable(&mut self) -> bool {
        let wait = doubt::time_to_settle(self.lifespan.idle_since(), now());
        if !wait.is_zero() {
            sleep(wait).await;
        }
        let is_usable = self.is_usable(now());
        if is_usable {
            self.doubt.note_sound();
        }
        is_usable
    }

    /// Gives up the buffers of a connection that is not about to need them.
    pub fn shrink(&mut self, now: Duration) {
        if self.lifespan.idle_since().is_some_and(|since| now >= since + KEEP_BUFFERS) {
            (self.wire.input, self.output) = Default::default();
        }
    }

    /// Returns a connection to its pool, unless its life is over or the server has sent too much.
    pub fn rest(mut lease: Lease<Box<Self>>) {
        let (Some(connection), now) = (&mut lease.item, now()) else { return };
        connection.lifespan.rest(now);
        if !connection.wire.input.bytes.is_empty() {
            connection.doubt.note_spoiled(Some(now), now);
        } else if !connection.lifespan.is_over(now) {
            lease.release();
        }
    }
}

fn broken(reason: impl std::fmt::Display) -> Failure {
    FailureKind::UpstreamBroken.because(reason)
}

impl From<decode::Error> for Failure {
    fn from(error: decode::Error) -> Self {
        match error {
            decode::Error::HeadTooLarge => download::head_too_large(),
            decode::Error::Malformed(why) => broken(format_args!("the response is invalid: {why}")),
            decode::Error::Incomplete => {
                broken("the server closed the connection before the end of the response")
            }
        }
    }
}
