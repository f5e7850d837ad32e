//! Counts of finished exchanges, for each route and each listener.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use http::StatusCode;
use parking_lot::Mutex;

use super::{family::Family, listeners, roll::Roll};
use crate::worker::{self, PerWorker};

/// The histogram's upper bounds, in seconds.
pub const BOUNDS: [f64; 15] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0];
/// Ours for a client that left.
const CLIENT_GONE: u16 = 499;

static ROUTES: Roll<Traffic> = Roll::new();
/// What listeners that are gone had counted.
static RETIRED: Mutex<Option<Counts>> = Mutex::new(None);

/// One exchange.
pub struct Sample {
    pub status: StatusCode,
    pub failure: Option<&'static str>,
    pub elapsed: Duration,
    pub bytes_received: u64,
    pub bytes_sent: u64,
}

#[derive(Debug, Default)]
pub struct Traffic {
    pub name: Arc<str>,
    /// Made on first use, since a config may have thousands of routes that nobody takes.
    counts: OnceLock<PerWorker<Mutex<Counts>>>,
}

#[derive(Debug, Default, Clone)]
struct Counts {
    /// Below 10, a class of statuses that have no name: a server could send 900 different ones.
    statuses: Tallies<u16>,
    failures: Tallies<&'static str>,
    buckets: [u64; BOUNDS.len() + 1],
    seconds: f64,
    bytes_received: u64,
    bytes_sent: u64,
}

/// There are few keys, so a list is fastest.
#[derive(Debug, Default, Clone)]
struct Tallies<K>(Vec<(K, u64)>);

#[derive(Debug, Default, Clone, Copy)]
pub struct Totals {
    pub requests: u64,
    pub client_errors: u64,
    pub server_errors: u64,
    pub seconds: f64,
    /// One for each of [`BOUNDS`], and one above. They are not cumulative.
    pub buckets: [u64; BOUNDS.len() + 1],
}

pub fn for_route(name: &str) -> Arc<Traffic> {
    ROUTES.obtain(name, Traffic::new)
}

pub fn of_route(name: &str) -> Totals {
    ROUTES.find(name).map(|route| route.sum().totals()).unwrap_or_default()
}

/// Of the whole process, since it started.
pub fn overall() -> Totals {
    let listeners = listeners::all();
    let mut sum = RETIRED.lock().clone().unwrap_or_default();
    listeners.iter().for_each(|listener| sum.merge(&listener.traffic.sum()));
    sum.totals()
}

/// Where a sample is counted.
#[derive(Clone, Copy)]
struct Bins {
    status: u16,
    bucket: usize,
    seconds: f64,
}

impl Sample {
    pub fn record(&self, listener: &Traffic, route: Option<&Traffic>) {
        let (status, seconds) = (self.status.as_u16(), self.elapsed.as_secs_f64());
        let is_named = self.status.canonical_reason().is_some() || status == CLIENT_GONE;
        let bins = Bins {
            status: if is_named { status } else { status / 100 },
            bucket: BOUNDS.iter().take_while(|bound| seconds > **bound).count(),
            seconds,
        };
        listener.record(self, bins);
        route.inspect(|route| route.record(self, bins));
    }
}

impl Traffic {
    pub(super) fn new(name: Arc<str>) -> Self {
        Self { name, counts: OnceLock::new() }
    }

    fn record(&self, sample: &Sample, Bins { status, bucket, seconds }: Bins) {
        let all = self.counts.get_or_init(|| PerWorker::new(worker::count(), Mutex::default));
        let mut counts = all.local().lock();
        counts.statuses.add(status, 1);
        if let Some(failure) = sample.failure {
            counts.failures.add(failure, 1);
        }
        counts.buckets[bucket] += 1;
        counts.seconds += seconds;
        counts.bytes_received += sample.bytes_received;
        counts.bytes_sent += sample.bytes_sent;
    }

    /// Keeps a listener's counts in [`overall`].
    pub(super) fn retire(&self) {
        RETIRED.lock().get_or_insert_default().merge(&self.sum());
    }

    fn sum(&self) -> Counts {
        let mut sum = Counts::default();
        self.counts
            .get()
            .into_iter()
            .flat_map(PerWorker::iter)
            .for_each(|it| sum.merge(&it.lock()));
        sum
    }
}

impl<K: Copy + PartialEq> Tallies<K> {
    fn add(&mut self, key: K, amount: u64) {
        match self.0.iter_mut().find(|(other, _)| *other == key) {
            Some((_, count)) => *count += amount,
            None => self.0.push((key, amount)),
        }
    }

    fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(key, count)| self.add(*key, *count));
    }
}

impl Counts {
    fn merge(&mut self, other: &Self) {
        self.statuses.merge(&other.statuses);
        self.failures.merge(&other.failures);
        self.buckets.iter_mut().zip(other.buckets).for_each(|(sum, count)| *sum += count);
        self.seconds += other.seconds;
        self.bytes_received += other.bytes_received;
        self.bytes_sent += other.bytes_sent;
    }

    fn totals(&self) -> Totals {
        let of_class = |class| {
            let is_of_class = |(status, _): &&(u16, u64)| *status == class || status / 100 == class;
            self.statuses.0.iter().filter(is_of_class).map(|(_, count)| count).sum()
        };
        Totals {
            requests: self.buckets.iter().sum(),
            client_errors: of_class(4),
            server_errors: of_class(5),
            seconds: self.seconds,
            buckets: self.buckets,
        }
    }
}

pub(super) fn route_families() -> [Family; 4] {
    families("route", ROUTES.all().iter().map(Arc::as_ref))
}

/// `scope` is `route` or `listener`: a part of each name, and the first label.
pub(super) fn families<'a>(scope: &str, all: impl Iterator<Item = &'a Traffic>) -> [Family; 4] {
    let name = |name| format!("witgate_{scope}_{name}");
    let mut requests = Family::counter(&name("requests_total"), "Finished exchanges.");
    let mut failures = Family::counter(&name("failures_total"), "Exchanges that failed, by why.");
    let mut bytes = Family::counter(&name("bytes_total"), "Bytes of bodies, from and to clients.");
    let mut durations = Family::histogram(
        &name("duration_seconds"),
        "From a request's head to the end of its response.",
    );
    for traffic in all.filter(|traffic| traffic.counts.get().is_some()) {
        let (own, mut counts) = ((scope, &*traffic.name), traffic.sum());
        counts.statuses.0.sort_unstable();
        for (status, count) in counts.statuses.0 {
            let status = if status < 10 { format!("{status}xx") } else { status.to_string() };
            requests.add(&[own, ("status", &status)], count as f64);
        }
        for (failure, count) in counts.failures.0 {
            failures.add(&[own, ("failure", failure)], count as f64);
        }
        bytes.add(&[own, ("direction", "received")], counts.bytes_received as f64);
        bytes.add(&[own, ("direction", "sent")], counts.bytes_sent as f64);
        durations.add_histogram(&[own], &BOUNDS, &counts.buckets, counts.seconds);
    }
    [requests, failures, bytes, durations]
}

pub(super) fn forget_unused() {
    ROUTES.forget_unused();
}
