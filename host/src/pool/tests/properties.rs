//! Seeded random histories, checked after every step.

use std::{future::Future, pin::Pin, thread};

use fastrand::Rng;

use super::*;

/// The count of these is the count of items in existence.
type Item = Arc<()>;
type Acquiring = Pin<Box<dyn Future<Output = Result<Lease<Item>, Exhausted>>>>;

const WORKERS: usize = 3;

fn random_limits(random: &mut Rng) -> Limits {
    Limits {
        capacity: random.usize(1..5),
        reserve: random.usize(0..2),
        max_pending: random.choice([0, 1, 3, usize::MAX]).unwrap(),
        acquire_timeout: Duration::from_secs(3600),
        oldest_first: random.bool(),
    }
}

fn remove_any<T>(list: &mut Vec<T>, random: &mut Rng) -> Option<T> {
    (!list.is_empty()).then(|| list.remove(random.usize(..list.len())))
}

struct History {
    pool: Arc<Pool<Item>>,
    capacity: usize,
    items: Item,
    held: Vec<Lease<Item>>,
    /// In order of arrival. Some may have been granted a place that they have not yet seen.
    waiting: Vec<Acquiring>,
}

impl History {
    fn step(&mut self, random: &mut Rng) {
        worker::enter(random.usize(..WORKERS));
        let before = self.pool.counts();
        match random.u8(..12) {
            0..4 => self.arrive(),
            4..6 => remove_any(&mut self.held, random).into_iter().for_each(Lease::release),
            6 => drop(remove_any(&mut self.held, random)),
            7 => drop(remove_any(&mut self.waiting, random)),
            8 => self.pool.evict(|_| random.bool()),
            9 => {
                self.capacity = random.usize(1..5);
                self.pool.resize(self.capacity);
            }
            10 => self.pool.vacancy().into_iter().for_each(|lease| self.hold(lease)),
            _ => self.wake(),
        }
        let Counts { taken, idle, waiting } = self.pool.counts();
        assert!(taken <= self.capacity.max(before.taken), "past the capacity");
        assert!(waiting <= self.pool.limits.max_pending);
        assert!(waiting == 0 || (idle == 0 && taken >= self.capacity), "a needless wait");
        let granted = self.waiting.len() - waiting;
        assert_eq!(taken, idle + self.held.len() + granted, "a place has leaked");
        let items = Arc::strong_count(&self.items) - 1;
        assert!((taken - granted..=taken).contains(&items), "an item is lost or has leaked");
    }

    fn arrive(&mut self) {
        let (pool, before) = (self.pool.clone(), self.pool.counts());
        let mut acquiring: Acquiring = Box::pin(async move { pool.acquire().await });
        match (&mut acquiring).now_or_never() {
            Some(Ok(lease)) => {
                assert_eq!(before.waiting, 0, "the queue was jumped");
                self.hold(lease);
            }
            Some(Err(exhausted)) => {
                assert_eq!(exhausted, Exhausted::QueueFull);
                assert_eq!((before.idle, before.waiting), (0, self.pool.limits.max_pending));
            }
            None => self.waiting.push(acquiring),
        }
    }

    fn wake(&mut self) {
        for mut acquiring in std::mem::take(&mut self.waiting) {
            match (&mut acquiring).now_or_never() {
                Some(lease) => {
                    assert!(self.waiting.is_empty(), "served out of turn");
                    self.hold(lease.unwrap());
                }
                None => self.waiting.push(acquiring),
            }
        }
    }

    fn hold(&mut self, mut lease: Lease<Item>) {
        lease.item.get_or_insert_with(|| self.items.clone());
        self.held.push(lease);
    }
}

#[tokio::test(start_paused = true)]
async fn any_history_keeps_the_cap_and_the_order_and_loses_nothing() {
    for seed in 0..300 {
        println!("seed {seed}");
        let mut random = Rng::with_seed(seed);
        let limits = random_limits(&mut random);
        let mut history = History {
            pool: Pool::new(limits, WORKERS),
            capacity: limits.capacity,
            items: Item::default(),
            held: Vec::new(),
            waiting: Vec::new(),
        };
        // Otherwise tokio's own fairness would make a served waiter look pending.
        tokio::task::unconstrained(async { (0..300).for_each(|_| history.step(&mut random)) })
            .await;
        let History { pool, items, held, waiting, .. } = history;
        drop((held, waiting));
        pool.evict(|_| false);
        assert_eq!(pool.counts(), Counts { taken: 0, idle: 0, waiting: 0 });
        assert_eq!(Arc::strong_count(&items), 1);
    }
}

#[test]
fn threads_keep_the_cap_and_miss_no_wake_up() {
    for capacity in [1, 2] {
        let limits = Limits {
            capacity,
            max_pending: usize::MAX,
            acquire_timeout: Duration::from_secs(60),
            ..random_limits(&mut Rng::with_seed(capacity as u64))
        };
        let (pool, items) = (Pool::new(limits, WORKERS), Item::default());
        let work = async |index| {
            worker::enter(index);
            let mut random = Rng::with_seed(index as u64);
            for _ in 0..5000 {
                match random.u8(..8) {
                    0 => drop(pool.acquire().now_or_never()),
                    1 => pool.evict(|_| random.bool()),
                    action => {
                        let mut lease = pool.acquire().await.unwrap();
                        lease.item.get_or_insert_with(|| items.clone());
                        assert!(Arc::strong_count(&items) - 1 <= capacity);
                        if action > 2 {
                            lease.release();
                        }
                    }
                }
            }
        };
        thread::scope(|scope| {
            for index in 0..WORKERS {
                let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
                let work = &work;
                scope.spawn(move || runtime.unwrap().block_on(work(index)));
            }
        });
        let idle = Arc::strong_count(&items) - 1;
        assert_eq!(pool.counts(), Counts { taken: idle, idle, waiting: 0 });
    }
}
