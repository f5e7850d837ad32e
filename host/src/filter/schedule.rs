//! Shares a worker between guests that compute and everything else.

use std::{
    pin::{Pin, pin},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    task::Poll,
    time::Duration,
};

use futures_util::future::poll_fn;
use tokio::sync::Mutex;
use wasmtime::UpdateDeadline;

use super::ticker::{TICK, Ticker};
use crate::worker::PerWorker;

#[derive(Debug, thiserror::Error)]
pub enum OutOfTime {
    #[error("it computed for longer than its `cpu_time` limit ({0:?})")]
    Cpu(Duration),
    #[error("it took longer than its `timeout` ({0:?})")]
    Clock(Duration),
}

/// Counts the ticks that find the guest running. A worker that the system has descheduled
/// sees one tick however long that lasts, so an innocent guest is not stopped for it.
#[derive(Default)]
pub struct CpuBudget {
    limit: Duration,
    used: Duration,
}

impl CpuBudget {
    pub fn new(limit: Duration) -> Self {
        Self { limit, used: Duration::ZERO }
    }

    pub fn on_tick(&mut self, preempted: &AtomicBool) -> wasmtime::Result<UpdateDeadline> {
        // The first tick may come at once, so it is charged only when the next one comes.
        if self.used >= self.limit {
            return Err(OutOfTime::Cpu(self.limit).into());
        }
        self.used += TICK;
        preempted.store(true, Relaxed);
        // `Scheduler::run` decides when it goes on.
        Ok(UpdateDeadline::YieldCustom(1, Box::pin(pause())))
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
    /// Guests that compute for long take turns, one for each worker. Other requests then
    /// wait for one tick, however many such guests there are.
    slow_lanes: PerWorker<Mutex<()>>,
    timeout: Duration,
}

impl Scheduler {
    pub fn new(ticker: Ticker, workers: usize, timeout: Duration) -> Self {
        Self { ticker, slow_lanes: PerWorker::new(workers, Mutex::default), timeout }
    }

    /// `preempted` is the flag that the guest's `CpuBudget` raises.
    pub async fn run<T>(
        &self,
        call: impl Future<Output = wasmtime::Result<T>>,
        preempted: &AtomicBool,
    ) -> wasmtime::Result<T> {
        let mut call = pin!(call);
        if let Poll::Ready(outcome) = self.step(call.as_mut()).await {
            return outcome;
        }
        let rest = Box::pin(tokio::time::timeout(self.timeout, self.finish(call, preempted)));
        rest.await.map_err(|_| OutOfTime::Clock(self.timeout))?
    }

    async fn step<F: Future>(&self, call: Pin<&mut F>) -> Poll<F::Output> {
        self.ticker.keep_ticking();
        let mut call = call;
        poll_fn(|cx| Poll::Ready(call.as_mut().poll(cx))).await
    }

    async fn finish<F: Future>(&self, mut call: Pin<&mut F>, preempted: &AtomicBool) -> F::Output {
        let mut has_computed = false;
        loop {
            // A turn lasts one tick, so a hook that is nearly done never waits out a loop.
            let mut _turn = None;
            if preempted.swap(false, Relaxed) {
                // One tick can hit any guest by chance; two mean that it is slow.
                if has_computed {
                    _turn = Some(self.slow_lanes.local().lock().await);
                }
                has_computed = true;
                tokio::task::yield_now().await;
            } else {
                pause().await;
            }
            if let Poll::Ready(outcome) = self.step(call.as_mut()).await {
                return outcome;
            }
        }
    }
}
