//! Shares a worker between guests that compute and everything else.

use std::{
    pin::{Pin, pin},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    task::Poll,
    time::{Duration, Instant},
};

use futures_util::future::poll_fn;
use tokio::sync::Mutex;
use wasmtime::UpdateDeadline;

use super::ticker::{TICK, Ticker};
use crate::{observe::plugins::Tally, worker::PerWorker};

const SHORT_TICKS: u64 = 8;
/// Enough for nearly any hook to finish in, while one with a vast `cpu_time` starves no other.
const LONG_TICKS: u64 = 500;

#[derive(Debug, thiserror::Error)]
pub enum OutOfTime {
    #[error("it computed for longer than its `cpu_time` limit ({0:?})")]
    Cpu(Duration),
    #[error("it took longer than its `timeout` ({0:?})")]
    Clock(Duration),
    #[error("it was still taking turns with other slow hooks at its `timeout` ({0:?})")]
    Queued(Duration),
}

/// How a guest's budget speaks to the scheduler, which cannot look into a running call.
#[derive(Default)]
pub struct Signals {
    preempted: AtomicBool,
    /// The instance is starting or reading settings.
    pub in_setup: AtomicBool,
    /// The instance is kept until a body ends.
    pub in_transform: AtomicBool,
    /// The guest has written to stdout or stderr since this was last cleared.
    pub has_printed: AtomicBool,
    /// Rises when a step starts and when it ends, so it is odd during one.
    steps: AtomicU64,
}

/// Counts the ticks that find the guest running. A worker that the system has descheduled
/// sees one tick however long that lasts, so an innocent guest is not stopped for it.
pub struct CpuBudget {
    signals: Arc<Signals>,
    limit: Duration,
    used: Duration,
    /// The next tick is one that passed while the guest waited.
    has_waited: bool,
}

impl CpuBudget {
    pub fn new(signals: Arc<Signals>) -> Self {
        Self { signals, limit: Duration::ZERO, used: Duration::ZERO, has_waited: false }
    }

    pub fn start(&mut self, limit: Duration) {
        (self.limit, self.used, self.has_waited) = (limit, Duration::ZERO, false);
    }

    pub fn on_tick(&mut self) -> wasmtime::Result<UpdateDeadline> {
        if std::mem::take(&mut self.has_waited) {
            return Ok(UpdateDeadline::Continue(1));
        }
        // The first tick may come at once, so it is charged only when the next one comes.
        if self.used >= self.limit {
            return Err(OutOfTime::Cpu(self.limit).into());
        }
        self.used += TICK;
        self.signals.preempted.store(true, Relaxed);
        // `Scheduler::run` decides when it goes on.
        Ok(UpdateDeadline::YieldCustom(1, Box::pin(pause())))
    }

    /// Waits without charge.
    pub async fn excuse<F: Future>(&mut self, wait: F) -> F::Output {
        let mut wait = pin!(wait);
        poll_fn(|cx| {
            let polled = wait.as_mut().poll(cx);
            self.has_waited |= polled.is_pending();
            polled
        })
        .await
    }

    /// Moves a chunk of a body. The hook's timeout stands still meanwhile, and both its
    /// limits start anew.
    pub async fn step<F: Future>(&mut self, wait: F) -> F::Output {
        self.signals.steps.fetch_add(1, Relaxed);
        let outcome = self.excuse(wait).await;
        self.signals.steps.fetch_add(1, Relaxed);
        self.used = Duration::ZERO;
        outcome
    }
}

/// Returns to the caller once, without asking to be woken.
async fn pause() {
    let mut paused = false;
    poll_fn(|_| if std::mem::replace(&mut paused, true) { Poll::Ready(()) } else { Poll::Pending })
        .await;
}

/// Runs one plugin's guests.
pub struct Scheduler {
    ticker: Ticker,
    lanes: PerWorker<Lanes>,
    pub tally: Arc<Tally>,
    timeout: Duration,
}

/// Guests that compute for more than a tick queue here. Other requests then wait for two
/// ticks, however many such guests there are.
#[derive(Default)]
struct Lanes {
    /// Held for one tick, so that a hook which is nearly done never waits out a loop.
    short: Mutex<()>,
    /// Held for `LONG_TICKS`, so that under a flood some hooks finish rather than all time out,
    /// and only one at a time fills its memory.
    long: Mutex<()>,
    /// Interrupted guests whose instances should soon be free.
    nearly_done: AtomicUsize,
    /// Keeps the order of those who wait for such an instance.
    borrowers: Mutex<()>,
}

struct Counted<'a>(&'a AtomicUsize);

impl<'a> Counted<'a> {
    fn new(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, Relaxed);
        Self(count)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl Scheduler {
    pub fn new(ticker: Ticker, workers: usize, timeout: Duration, tally: Arc<Tally>) -> Self {
        Self { ticker, lanes: PerWorker::new(workers, Lanes::default), tally, timeout }
    }

    pub async fn run<T>(
        &self,
        call: impl Future<Output = wasmtime::Result<T>>,
        signals: &Signals,
    ) -> wasmtime::Result<T> {
        let mut call = pin!(call);
        match self.resume(call.as_mut()).await {
            Poll::Ready(outcome) => outcome,
            Poll::Pending => Box::pin(self.finish_in_time(call, signals)).await?,
        }
    }

    /// Lets this worker's interrupted guests finish, until an instance is free. Otherwise each
    /// request that arrived during one tick would start an instance of its own.
    pub async fn let_others_finish(&self, is_one_free: impl Fn() -> bool) {
        let lanes = self.lanes.local();
        let _turn = lanes.borrowers.lock().await;
        while lanes.nearly_done.load(Relaxed) > 0 && !is_one_free() {
            tokio::task::yield_now().await;
        }
    }

    async fn resume<F: Future>(&self, mut call: Pin<&mut F>) -> Poll<F::Output> {
        self.ticker.keep_ticking();
        let started = Instant::now();
        let polled = poll_fn(|cx| Poll::Ready(call.as_mut().poll(cx))).await;
        self.tally.count_time(started.elapsed());
        polled
    }

    async fn finish_in_time<F: Future>(
        &self,
        call: Pin<&mut F>,
        signals: &Signals,
    ) -> Result<F::Output, OutOfTime> {
        let queued = AtomicBool::new(false);
        let mut rest = pin!(self.finish(call, signals, &queued));
        loop {
            let steps = signals.steps.load(Relaxed);
            match tokio::time::timeout(self.timeout, &mut rest).await {
                Ok(outcome) => return Ok(outcome),
                Err(_) if steps % 2 == 1 || steps != signals.steps.load(Relaxed) => {}
                Err(_) if queued.load(Relaxed) => return Err(OutOfTime::Queued(self.timeout)),
                Err(_) => return Err(OutOfTime::Clock(self.timeout)),
            }
        }
    }

    async fn finish<F: Future>(
        &self,
        mut call: Pin<&mut F>,
        signals: &Signals,
        queued: &AtomicBool,
    ) -> F::Output {
        let lanes = self.lanes.local();
        let (mut ticks, mut steps, mut long_turn) = (0, 0, None);
        loop {
            let mut _short_turn = None;
            if signals.preempted.swap(false, Relaxed) {
                // A stream is judged by its latest chunk, not by its whole life.
                let latest = signals.steps.load(Relaxed);
                ticks = if std::mem::replace(&mut steps, latest) == latest { ticks + 1 } else { 1 };
                if ticks % LONG_TICKS == 1 {
                    long_turn = None;
                }
                // One tick can hit any guest by chance; two mean that it is slow.
                queued.store(ticks > 1, Relaxed);
                let is_brief = signals.in_setup.load(Relaxed)
                    || (ticks <= SHORT_TICKS && !signals.in_transform.load(Relaxed));
                let _counted = is_brief.then(|| Counted::new(&lanes.nearly_done));
                match ticks {
                    1 => {}
                    ..=SHORT_TICKS => _short_turn = Some(lanes.short.lock().await),
                    _ if long_turn.is_none() => long_turn = Some(lanes.long.lock().await),
                    _ => {}
                }
                tokio::task::yield_now().await;
            } else {
                long_turn = None;
                queued.store(false, Relaxed);
                pause().await;
            }
            if let Poll::Ready(outcome) = self.resume(call.as_mut()).await {
                return outcome;
            }
        }
    }
}
