//! How long a client's body may keep its reader waiting: at a time, and in all.

use std::{
    task::{Context, Poll},
    time::Duration,
};

use http_body::Body as _;
use tokio::time::Instant;

use crate::{
    config::MinBodyRate,
    exchange::{Exchange, Failure, FailureKind, IdleTimer, grpc},
};

pub struct Pace {
    idle: Duration,
    rate: Option<MinBodyRate>,
    /// Time in which the body was not asked for is not the client's fault, and is left out.
    waited: Duration,
    waiting_since: Option<Instant>,
    timer: IdleTimer,
}

impl Pace {
    pub fn new(idle: Duration, rate: Option<MinBodyRate>) -> Self {
        let timer = IdleTimer::new(idle);
        Self { idle, rate, waited: Duration::ZERO, waiting_since: None, timer }
    }

    pub fn has_rate(&self) -> bool {
        self.rate.is_some()
    }

    pub fn note_progress(&mut self) {
        self.timer.note_progress();
        if let Some(since) = self.waiting_since.take() {
            self.waited += since.elapsed();
        }
    }

    /// Ready once a body that has brought `size` bytes has had all the time that it gets.
    pub fn poll_expired(&mut self, cx: &mut Context<'_>, size: u64) -> Poll<Failure> {
        if let Some(MinBodyRate { per_second, grace, .. }) = self.rate
            && self.waiting_since.is_none()
        {
            self.waiting_since = Some(Instant::now());
            let earned = Duration::from_millis(size.saturating_mul(1000) / per_second.0.max(1));
            self.timer.limit = (grace.0 + earned).saturating_sub(self.waited).min(self.idle);
        }
        if !self.timer.limit.is_zero() && self.timer.poll_expired(cx).is_pending() {
            return Poll::Pending;
        }
        let fault = match self.rate.filter(|_| self.timer.limit < self.idle) {
            Some(rate) => format!("came slower than min_body_rate ({} a second)", rate.per_second),
            None => format!("stalled for timeouts.idle ({:?})", self.idle),
        };
        Poll::Ready(FailureKind::RequestTimeout.because(format_args!("the client's body {fault}")))
    }
}

/// A client that states a length has the body at hand. One that does not may be making it as it
/// goes, and may have nothing to say for a long time.
pub fn applies(rate: &MinBodyRate, exchange: &Exchange) -> bool {
    let is_grpc = || grpc::content_type(&exchange.request.headers).is_some();
    exchange.request_body.size_hint().exact().is_some() || (rate.unknown_length && !is_grpc())
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use tokio::time::{sleep, timeout};

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// How many pieces pass, up to 1000, if the reader waits a second for each and then rests.
    async fn pieces_passed(piece: u64, rest: Duration) -> u64 {
        let mut pace = Pace::new(300 * SECOND, Some(MinBodyRate::default()));
        for count in 0..1000 {
            if timeout(SECOND, poll_fn(|cx| pace.poll_expired(cx, count * piece))).await.is_ok() {
                return count;
            }
            pace.note_progress();
            sleep(rest).await;
        }
        1000
    }

    #[tokio::test(start_paused = true)]
    async fn a_body_gets_the_grace_and_what_its_bytes_earn() {
        assert_eq!(pieces_passed(1, Duration::ZERO).await, 30);
        assert_eq!(pieces_passed(128, Duration::ZERO).await, 58);
        assert_eq!(pieces_passed(256, Duration::ZERO).await, 1000);
    }

    #[tokio::test(start_paused = true)]
    async fn a_slow_reader_is_not_held_against_the_client() {
        assert_eq!(pieces_passed(256, 100 * SECOND).await, 1000);
    }
}
