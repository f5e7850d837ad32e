use std::{
    num::NonZeroUsize,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use futures_util::{FutureExt, future::join_all};
use tokio::time::{Instant, sleep, timeout};

use super::*;
use crate::config::{Ceiling, Period};

const HANDSHAKE: Duration = Duration::from_secs(1);

struct Fake {
    number: usize,
    allowed: usize,
    is_open: AtomicBool,
    /// Held by each request on it.
    riders: Arc<()>,
    _alive: Arc<()>,
}

impl Carrier for Fake {
    fn is_open(&self) -> bool {
        self.is_open.load(Relaxed)
    }

    fn max_streams(&self) -> usize {
        self.allowed
    }
}

struct Rig {
    multiplexer: Multiplexer<Fake>,
    allowed: AtomicUsize,
    refuses: AtomicBool,
    attempts: AtomicUsize,
    alive: Arc<()>,
}

fn settings(max_connections: usize, max_streams: usize) -> config::Pool {
    config::Pool {
        max_connections: NonZeroUsize::new(max_connections).unwrap(),
        max_streams: NonZeroUsize::new(max_streams).unwrap(),
        ..config::Pool::default()
    }
}

impl Rig {
    fn new(settings: config::Pool, allowed: usize) -> Self {
        Self {
            multiplexer: Multiplexer::new(settings),
            allowed: allowed.into(),
            refuses: false.into(),
            attempts: 0.into(),
            alive: Arc::default(),
        }
    }

    async fn open(&self) -> Result<Fake, Failure> {
        let number = self.attempts.fetch_add(1, Relaxed);
        sleep(HANDSHAKE).await;
        if self.refuses.load(Relaxed) {
            return Err(FailureKind::UpstreamUnreachable.because("refused"));
        }
        Ok(Fake {
            number,
            allowed: self.allowed.load(Relaxed),
            is_open: true.into(),
            riders: Arc::default(),
            _alive: self.alive.clone(),
        })
    }

    async fn request(&self) -> Result<Stream<Fake>, Failure> {
        self.multiplexer.stream(self.multiplexer.permit().await?, || self.open()).await
    }

    async fn burst(&self, count: usize) -> Vec<Result<Stream<Fake>, Failure>> {
        join_all((0..count).map(|_| self.request())).await
    }

    fn open_connections(&self) -> usize {
        Arc::strong_count(&self.alive) - 1
    }

    fn census(&self) -> [usize; 3] {
        let Census { active, idle, pending } = self.multiplexer.census();
        [active, idle, pending]
    }
}

/// Each request's connection, or its failure's message.
fn outcomes(streams: &[Result<Stream<Fake>, Failure>]) -> Vec<String> {
    let outcome = |stream: &Result<Stream<Fake>, Failure>| match stream {
        Ok(stream) => stream.carrier().unwrap().number.to_string(),
        Err(failure) => failure.to_string(),
    };
    streams.iter().map(outcome).collect()
}

#[tokio::test(start_paused = true)]
async fn a_cold_burst_opens_just_the_connections_that_it_needs_and_all_at_once() {
    let (rig, started) = (Rig::new(settings(10, 2), 100), Instant::now());
    assert_eq!(outcomes(&rig.burst(5).await), ["0", "0", "1", "1", "2"]);
    assert!(started.elapsed() < 2 * HANDSHAKE);
    assert_eq!(rig.census(), [0, 3, 0]);
}

#[tokio::test(start_paused = true)]
async fn the_servers_lower_limit_opens_another_connection() {
    let rig = Rig::new(settings(10, 100), 2);
    assert_eq!(outcomes(&rig.burst(5).await), ["0", "0", "1", "1", "2"]);
}

#[tokio::test(start_paused = true)]
async fn waiting_is_bounded_also_when_the_servers_limit_is_a_surprise() {
    for (max_streams, allowed) in [(2, 100), (100, 2)] {
        let settings = config::Pool { max_pending: Ceiling(1), ..settings(1, max_streams) };
        let outcomes = outcomes(&Rig::new(settings, allowed).burst(5).await);
        let count = |text| outcomes.iter().filter(|outcome| outcome.contains(text)).count();
        assert_eq!(["0", "acquire_timeout", "max_pending"].map(count), [2, 1, 2]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_connection_that_is_told_goodbye_or_retired_closes_after_its_last_stream() {
    let goodbye = |stream: &Stream<Fake>| stream.carrier().unwrap().is_open.store(false, Relaxed);
    for end in [goodbye, Stream::retire] {
        let rig = Rig::new(settings(1, 10), 100);
        let first = rig.request().await.unwrap();
        end(&first);
        assert_eq!(outcomes(&rig.burst(2).await), ["1", "1"]);
        assert_eq!((rig.open_connections(), rig.census()), (2, [1, 1, 0]));
        drop(first);
        assert_eq!((rig.open_connections(), rig.census()), (1, [0, 1, 0]));
    }
}

#[tokio::test(start_paused = true)]
async fn a_failed_open_fails_those_who_waited_for_it_and_no_later_request() {
    let rig = Rig::new(settings(1, 10), 100);
    rig.refuses.store(true, Relaxed);
    assert_eq!(outcomes(&rig.burst(3).await), ["refused"; 3]);
    rig.refuses.store(false, Relaxed);
    assert_eq!(outcomes(&rig.burst(1).await), ["1"]);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_allows_no_streams_is_a_failure() {
    let failure = Rig::new(settings(1, 10), 0).request().await.err().unwrap();
    assert_eq!((failure.kind, failure.resend), (FailureKind::UpstreamBroken, Resend::Safe));
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_open_passes_to_the_next_request_or_leaves_nothing() {
    let rig = Rig::new(settings(1, 10), 100);
    assert!(rig.request().now_or_never().is_none());
    assert_eq!(rig.census(), [0, 0, 0]);
    let (first, second) =
        tokio::join!(biased; timeout(HANDSHAKE / 2, rig.request()), rig.request());
    assert!(first.is_err());
    assert_eq!(outcomes(&[second]), ["2"]);
}

#[tokio::test(start_paused = true)]
async fn without_pooling_each_request_has_a_connection_that_ends_with_it() {
    let rig = Rig::new(config::Pool { enabled: false, ..settings(10, 10) }, 100);
    rig.multiplexer.adopt(rig.open().await.unwrap());
    assert_eq!(outcomes(&rig.burst(3).await), ["0", "1", "2"]);
    assert_eq!(rig.open_connections(), 0);
}

#[tokio::test(start_paused = true)]
async fn old_and_idle_connections_go_on_release_on_acquire_and_on_eviction() {
    let rig = Rig::new(config::Pool { max_lifetime: Some(Period::secs(200)), ..settings(1, 9) }, 9);
    let stream = rig.request().await.unwrap();
    sleep(Duration::from_secs(201)).await;
    drop(stream);
    assert_eq!(rig.open_connections(), 0);
    for number in ["1", "2"] {
        assert_eq!(outcomes(&rig.burst(1).await), [number]);
        sleep(Duration::from_secs(51)).await;
    }
    assert_eq!(rig.open_connections(), 1);
    rig.multiplexer.evict();
    assert_eq!(rig.open_connections(), 0);
}

#[tokio::test(start_paused = true)]
async fn warm_connections_serve_every_worker_in_the_configured_order() {
    for (order, expected) in [(Order::Lifo, ["0", "0"]), (Order::Fifo, ["0", "1"])] {
        let rig = Rig::new(config::Pool { min_connections: 2, order, ..settings(9, 9) }, 9);
        worker::enter(0);
        for _ in 0..2 {
            rig.multiplexer.open_spare(|| rig.open()).await.unwrap();
        }
        worker::enter(1);
        let streams = rig.burst(2).await;
        assert_eq!(outcomes(&streams), expected);
        assert!(streams.iter().flatten().all(Stream::is_reused));
    }
}

#[tokio::test(start_paused = true)]
async fn any_history_keeps_the_limits_and_leaks_nothing() {
    for seed in 0..200 {
        println!("seed {seed}");
        let random = &Mutex::new(fastrand::Rng::with_seed(seed));
        let draw = |below: usize| random.lock().usize(..below);
        let pause = || Duration::from_millis(draw(8000) as u64);
        let (max_connections, max_streams) = (1 + draw(3), 1 + draw(4));
        let settings = config::Pool {
            enabled: draw(5) > 0,
            acquire_timeout: Period::secs(3600),
            ..settings(max_connections, max_streams)
        };
        let rig = Rig::new(settings, 100);
        let ride = async || {
            worker::enter(draw(3));
            rig.allowed.store(1 + draw(5), Relaxed);
            rig.refuses.store(draw(10) == 0, Relaxed);
            let stream = match rig.request().await {
                Ok(stream) => stream,
                Err(failure) => return assert_eq!(&*failure.message, "refused"),
            };
            let carrier = stream.carrier().unwrap();
            let rider = carrier.riders.clone();
            assert!(carrier.is_open());
            assert!(Arc::strong_count(&rider) - 1 <= max_streams.min(carrier.allowed));
            assert!(rig.multiplexer.state.lock().links.len() <= max_connections);
            sleep(pause() / 4).await;
            carrier.is_open.fetch_and(draw(8) > 0, Relaxed);
        };
        join_all((0..40).map(async |_| {
            sleep(pause()).await;
            let patience = if draw(3) == 0 { pause() / 4 } else { Duration::from_secs(7200) };
            let _ = timeout(patience, ride()).await;
        }))
        .await;
        assert_eq!(rig.census(), [0, rig.open_connections(), 0]);
        assert!(rig.open_connections() <= max_connections);
        assert_eq!(rig.multiplexer.permits.counts().taken, 0);
    }
}
