//! When a connection is too old or has been idle too long. Plain logic.

use std::time::Duration;

use crate::config::Pool;

#[derive(Debug, Clone, Copy)]
pub struct Lifespan {
    retires_at: Duration,
    max_idle_time: Duration,
    /// None while it is in use.
    idle_since: Option<Duration>,
}

impl Lifespan {
    /// Of a connection that has just been opened. `chance` is from 0 to 1.
    pub fn begin(pool: &Pool, now: Duration, chance: f64) -> Self {
        let retires_at = match pool.max_lifetime {
            _ if !pool.enabled => now,
            Some(lifetime) => now + lifetime.0.mul_f64(1.0 - pool.lifetime_jitter.0 * chance),
            None => Duration::MAX,
        };
        Self { retires_at, max_idle_time: pool.max_idle_time.0, idle_since: None }
    }

    pub fn rest(&mut self, now: Duration) {
        self.idle_since = Some(now);
    }

    /// Returns whether it had been idle, so that the server may have closed it unseen.
    pub fn wake(&mut self) -> bool {
        self.idle_since.take().is_some()
    }

    pub fn is_over(&self, now: Duration) -> bool {
        now >= self.retires_at
            || self.idle_since.is_some_and(|since| now >= since + self.max_idle_time)
    }
}
