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

    pub fn idle_since(&self) -> Option<Duration> {
        self.idle_since
    }

    /// Returns whether it had been idle, so that the server may have closed it unseen.
    pub fn wake(&mut self) -> bool {
        self.idle_since.take().is_some()
    }

    pub fn end(&mut self) {
        self.retires_at = Duration::ZERO;
    }

    pub fn is_over(&self, now: Duration) -> bool {
        now >= self.retires_at
            || self.idle_since.is_some_and(|since| now >= since + self.max_idle_time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Period, Share};

    const fn at(seconds: u64) -> Duration {
        Duration::from_secs(seconds)
    }

    #[test]
    fn jitter_only_shortens_a_life_and_by_no_more_than_its_share() {
        let mut random = fastrand::Rng::with_seed(1);
        for percent in [0, 10, 50, 100] {
            let pool = Pool {
                max_lifetime: Some(Period::secs(100)),
                lifetime_jitter: Share(percent as f64 / 100.0),
                ..Pool::default()
            };
            let lives: Vec<_> =
                (0..1000).map(|_| Lifespan::begin(&pool, at(7), random.f64())).collect();
            let over_at = |time| lives.iter().filter(|life| life.is_over(time)).count();
            assert_eq!(over_at(at(107 - percent) - Duration::from_millis(1)), 0);
            assert_eq!(over_at(at(107)), 1000);
            assert!(percent == 0 || (400..600).contains(&over_at(at(107 - percent / 2))));
        }
    }

    #[test]
    fn idle_time_counts_from_the_last_rest_and_not_while_in_use() {
        let mut life = Lifespan::begin(&Pool::default(), at(0), 0.5);
        assert!(!life.wake() && !life.is_over(at(1_000_000)));
        life.rest(at(100));
        assert!(!life.is_over(at(149)) && life.is_over(at(150)));
        assert!(life.wake() && !life.is_over(at(150)));
    }

    #[test]
    fn without_pooling_a_life_is_over_from_the_start() {
        let pool = Pool { enabled: false, ..Pool::default() };
        assert!(Lifespan::begin(&pool, at(7), 0.0).is_over(at(7)));
    }
}
