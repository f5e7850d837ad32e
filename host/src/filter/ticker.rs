//! The clock that interrupts running guests.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread::{self, Thread},
    time::Duration,
};

use wasmtime::Engine;

/// The longest that a guest keeps its worker from other work.
pub const TICK: Duration = Duration::from_millis(1);
/// Ticks without a guest after which the clock slows down, so that an idle gateway sleeps.
const QUIET_TICKS: u32 = 200;
/// It never stops altogether, in case a guest starts just as it slows down.
const SLOW_TICK: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Ticker {
    wanted: Arc<AtomicBool>,
    thread: Thread,
}

impl Ticker {
    pub fn start(engine: &Engine) -> std::io::Result<Self> {
        let wanted = Arc::new(AtomicBool::new(false));
        let (engine, seen) = (engine.weak(), wanted.clone());
        let thread = thread::Builder::new().name("ticker".into()).spawn(move || {
            while let Some(engine) = engine.upgrade() {
                if !seen.swap(false, Relaxed) {
                    thread::park_timeout(SLOW_TICK);
                    engine.increment_epoch();
                    continue;
                }
                for _ in 0..QUIET_TICKS {
                    thread::sleep(TICK);
                    engine.increment_epoch();
                }
            }
        })?;
        Ok(Self { wanted, thread: thread.thread().clone() })
    }

    /// To be called whenever a guest starts or resumes.
    pub fn keep_ticking(&self) {
        if !self.wanted.load(Relaxed) {
            self.wanted.store(true, Relaxed);
            self.thread.unpark();
        }
    }
}
