//! The clock that interrupts running guests.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread::{self, Thread},
    time::Duration,
};

use parking_lot::Mutex;
use wasmtime::Engine;

/// The longest that a guest keeps its worker from other work.
pub const TICK: Duration = Duration::from_millis(1);
/// Ticks without a guest after which the clock slows down, so that an idle gateway sleeps.
const QUIET_TICKS: u32 = 200;
/// It never stops altogether, in case a guest starts just as it slows down.
const SLOW_TICK: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Ticker {
    shared: Arc<Shared>,
    thread: Thread,
}

#[derive(Default)]
struct Shared {
    wanted: AtomicBool,
    engines: Mutex<Vec<Engine>>,
}

impl Ticker {
    pub fn start() -> std::io::Result<Self> {
        let shared = Arc::<Shared>::default();
        let weak = Arc::downgrade(&shared);
        let thread = thread::Builder::new().name("ticker".into()).spawn(move || {
            while let Some(shared) = weak.upgrade() {
                let tick = || shared.engines.lock().iter().for_each(Engine::increment_epoch);
                if !shared.wanted.swap(false, Relaxed) {
                    thread::park_timeout(SLOW_TICK);
                    tick();
                    continue;
                }
                for _ in 0..QUIET_TICKS {
                    thread::sleep(TICK);
                    tick();
                }
            }
        })?;
        Ok(Self { shared, thread: thread.thread().clone() })
    }

    pub fn add(&self, engine: &Engine) {
        self.shared.engines.lock().push(engine.clone());
    }

    /// To be called whenever a guest starts or resumes.
    pub fn keep_ticking(&self) {
        if !self.shared.wanted.load(Relaxed) {
            self.shared.wanted.store(true, Relaxed);
            self.thread.unpark();
        }
    }
}
