//! A request's body on its way out: how far it has come, and a copy for sending it again.

use std::{
    pin::{Pin, pin},
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use futures_util::future::{Either, select};
use http::HeaderMap;
use http_body::{Body as _, Frame, SizeHint};
use parking_lot::Mutex;
use tokio::{
    task::coop::unconstrained,
    time::{Instant, Sleep, sleep},
};

use super::Timeouts;
use crate::{
    config::Retry,
    exchange::{Body, Failure, FailureKind},
};

/// No server's limit on an upload is likely to be below these.
const BRIEF: Duration = Duration::from_millis(250);
const SMALL: u64 = 64 << 10;

/// `None` for a request without a body, which then costs nothing.
#[derive(Clone)]
pub struct Upload(Option<Arc<Mutex<Progress>>>);

struct Progress {
    source: Body,
    length: Option<u64>,
    read: u64,
    began_at: Instant,
    /// The data so far, while it is short.
    replay: Option<Vec<u8>>,
    max_replay: usize,
    trailers: Option<HeaderMap>,
    /// Only the latest attempt may read.
    attempt: u32,
    moved_at: Instant,
    waiting_for_source: bool,
    ended: bool,
    failure: Option<Failure>,
}

impl Upload {
    pub fn new(source: Body, retry: Option<&Retry>) -> Self {
        Self((!source.is_end_stream()).then(|| {
            let now = Instant::now();
            Arc::new(Mutex::new(Progress {
                length: source.size_hint().exact(),
                source,
                read: 0,
                began_at: now,
                replay: Some(Vec::new()),
                max_replay: retry
                    .map_or(Retry::DEFAULT_REPLAY_SIZE, |retry| retry.max_replay_size)
                    .bytes(),
                trailers: None,
                attempt: 0,
                moved_at: now,
                waiting_for_source: false,
                ended: false,
                failure: None,
            }))
        }))
    }

    /// The body from its start. After the first, call this only once `rewind` has agreed.
    pub fn attempt(&self) -> Body {
        let Some(shared) = &self.0 else { return Body::empty() };
        let progress = shared.lock();
        Body::stream(Attempt {
            shared: shared.clone(),
            number: progress.attempt,
            replayed: Bytes::from(progress.replay.clone().unwrap_or_default()),
            trailers: progress.trailers.clone(),
            remaining: progress.length,
        })
    }

    fn inspect<T>(&self, look: impl FnOnce(&Progress) -> T) -> Option<T> {
        self.0.as_ref().map(|shared| look(&shared.lock()))
    }

    pub fn can_rewind(&self) -> bool {
        self.inspect(Progress::is_whole).unwrap_or(true)
    }

    /// Returns whether the body can be sent again, and if so takes it from the last attempt.
    pub fn rewind(&self) -> bool {
        let Some(shared) = &self.0 else { return true };
        let mut progress = shared.lock();
        let is_whole = progress.is_whole();
        progress.attempt += u32::from(is_whole);
        is_whole
    }

    pub fn has_ended(&self) -> bool {
        self.inspect(|progress| progress.ended).unwrap_or(true)
    }

    /// Servers hang up on an upload that is too slow or too large.
    pub fn may_be_refused(&self) -> bool {
        self.inspect(|it| {
            !it.ended && (it.length.unwrap_or(it.read) > SMALL || it.began_at.elapsed() > BRIEF)
        })
        .unwrap_or(false)
    }

    pub fn waits_for_source(&self) -> bool {
        self.inspect(|progress| progress.waiting_for_source).unwrap_or(false)
    }

    pub fn moved_within(&self, period: Duration) -> bool {
        self.inspect(|progress| progress.moved_at.elapsed() < period).unwrap_or(false)
    }

    /// Why the body's source failed. That, not the broken connection, is what to report.
    pub fn failure(&self) -> Option<Failure> {
        self.inspect(|progress| progress.failure.clone()).flatten()
    }

    /// Waits for the response. The response timeout starts when the upload has ended, so
    /// that a long upload is not cut; until then the idle timeout applies.
    pub async fn guard<T>(
        &self,
        response: impl Future<Output = Result<T, Failure>>,
        timeouts: Timeouts,
    ) -> Result<T, Failure> {
        let alarm = pin!(sleep(timeouts.response));
        self.guard_with(alarm, Instant::now(), pin!(response), timeouts).await
    }

    /// The same, with a timer that is only put off.
    pub async fn guard_with<T>(
        &self,
        mut alarm: Pin<&mut Sleep>,
        started: Instant,
        mut response: impl Future<Output = Result<T, Failure>> + Unpin,
        timeouts: Timeouts,
    ) -> Result<T, Failure> {
        let mut now = started;
        loop {
            let (moved_at, ended, waiting_for_source) = self
                .inspect(|it| (it.moved_at.max(started), it.ended, it.waiting_for_source))
                .unwrap_or((started, true, false));
            let Timeouts { response: limit, idle } = timeouts;
            let deadline = moved_at + if ended { limit } else { idle };
            if now >= deadline {
                return Err(match (ended, waiting_for_source) {
                    (true, _) => FailureKind::UpstreamTimeout
                        .because(format_args!("no response within timeouts.response ({limit:?})")),
                    (false, true) => FailureKind::RequestTimeout.because(format_args!(
                        "the client's body stalled for timeouts.idle ({idle:?})"
                    )),
                    (false, false) => FailureKind::UpstreamTimeout.because(format_args!(
                        "the server stopped reading for timeouts.idle ({idle:?})"
                    )),
                });
            }
            // The upload may end at any moment and bring the deadline nearer.
            alarm.as_mut().reset(deadline.min(now + limit));
            // Endless interim responses would use up the task's budget before the timer's turn.
            let ringing = unconstrained(alarm.as_mut());
            if let Either::Left((outcome, _)) = select(&mut response, ringing).await {
                return outcome.map_err(|failure| self.failure().unwrap_or(failure));
            }
            now = Instant::now();
        }
    }
}

impl Progress {
    fn is_whole(&self) -> bool {
        self.replay.is_some() && self.failure.is_none()
    }

    fn poll_source(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        self.waiting_for_source = true;
        let frame = ready!(Pin::new(&mut self.source).poll_frame(cx));
        self.waiting_for_source = false;
        self.moved_at = Instant::now();
        match &frame {
            Some(Ok(frame)) => {
                let data = frame.data_ref().map_or(&[][..], |data| data);
                self.read += data.len() as u64;
                self.replay =
                    self.replay.take().filter(|kept| kept.len() + data.len() <= self.max_replay);
                if let Some(kept) = &mut self.replay {
                    kept.extend_from_slice(data);
                }
                self.trailers = frame.trailers_ref().cloned();
                self.ended = frame.is_trailers() || self.source.is_end_stream();
            }
            Some(Err(failure)) => self.failure = Some(failure.clone()),
            None => self.ended = true,
        }
        Poll::Ready(frame)
    }
}

struct Attempt {
    shared: Arc<Mutex<Progress>>,
    number: u32,
    replayed: Bytes,
    trailers: Option<HeaderMap>,
    remaining: Option<u64>,
}

impl Attempt {
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        if !self.replayed.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.replayed)))));
        }
        let mut progress = self.shared.lock();
        if progress.attempt != self.number {
            return Poll::Ready(Some(Err(
                FailureKind::UpstreamBroken.because("the attempt was given up")
            )));
        }
        if progress.ended {
            return Poll::Ready(self.trailers.take().map(|trailers| Ok(Frame::trailers(trailers))));
        }
        progress.poll_source(cx)
    }
}

impl http_body::Body for Attempt {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let frame = ready!(self.poll_next(cx));
        if let (Some(Ok(frame)), Some(remaining)) = (&frame, &mut self.remaining) {
            *remaining =
                remaining.saturating_sub(frame.data_ref().map_or(0, |data| data.len() as u64));
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        let progress = self.shared.lock();
        self.replayed.is_empty()
            && self.trailers.is_none()
            && progress.ended
            && progress.attempt == self.number
    }

    fn size_hint(&self) -> SizeHint {
        self.remaining.map_or_else(SizeHint::new, SizeHint::with_exact)
    }
}
