//! What each plugin costs, and how it last failed.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, SystemTime},
};

use parking_lot::Mutex;

use super::{family::Family, metrics::PLUGIN_FAILURES, roll::Roll};
use crate::worker::PerWorker;

static PLUGINS: Roll<Tally> = Roll::new();

pub struct Tally {
    name: Arc<str>,
    work: PerWorker<Work>,
    /// With those of earlier configs, whose exchanges may still run.
    pub instances: AtomicUsize,
    pub memory: AtomicUsize,
    pub peak_memory: AtomicUsize,
    failures: AtomicU64,
    last_failure: Mutex<Option<Incident>>,
}

#[derive(Default)]
struct Work {
    hooks: AtomicU64,
    remembered: AtomicU64,
    nanoseconds: AtomicU64,
}

#[derive(Debug, Clone)]
pub struct Incident {
    pub time: SystemTime,
    pub cause: &'static str,
    pub hook: &'static str,
    pub route: Option<String>,
    pub message: String,
}

/// What a plugin has cost so far.
#[derive(Debug, Clone, Default)]
pub struct Usage {
    pub name: Arc<str>,
    pub calls: u64,
    /// Hooks that were repeated without running.
    pub remembered: u64,
    /// The time that its code ran, without the waits.
    pub busy: Duration,
    pub instances: usize,
    /// Of all instances, in bytes.
    pub memory: usize,
    /// The most that one instance has had.
    pub peak_memory: usize,
    pub failures: u64,
    pub last_failure: Option<Incident>,
}

pub fn tally(name: &str, workers: usize) -> Arc<Tally> {
    PLUGINS.obtain(name, |name| Tally {
        name,
        work: PerWorker::new(workers, Work::default),
        instances: 0.into(),
        memory: 0.into(),
        peak_memory: 0.into(),
        failures: 0.into(),
        last_failure: Mutex::default(),
    })
}

impl Tally {
    pub fn count_hook(&self) {
        self.work.local().hooks.fetch_add(1, Relaxed);
    }

    pub fn count_remembered(&self) {
        self.work.local().remembered.fetch_add(1, Relaxed);
    }

    pub fn count_time(&self, busy: Duration) {
        self.work.local().nanoseconds.fetch_add(busy.as_nanos() as u64, Relaxed);
    }

    pub fn count_failure(&self, incident: Incident) {
        PLUGIN_FAILURES.with_label_values(&[&*self.name, incident.cause]).inc();
        self.failures.fetch_add(1, Relaxed);
        *self.last_failure.lock() = Some(incident);
    }

    pub fn usage(&self) -> Usage {
        let sum = |field: fn(&Work) -> &AtomicU64| {
            self.work.iter().map(|work| field(work).load(Relaxed)).sum()
        };
        Usage {
            name: self.name.clone(),
            calls: sum(|work| &work.hooks),
            remembered: sum(|work| &work.remembered),
            busy: Duration::from_nanos(sum(|work| &work.nanoseconds)),
            instances: self.instances.load(Relaxed),
            memory: self.memory.load(Relaxed),
            peak_memory: self.peak_memory.load(Relaxed),
            failures: self.failures.load(Relaxed),
            last_failure: self.last_failure.lock().clone(),
        }
    }
}

pub(super) fn families() -> [Family; 5] {
    let mut families = [
        Family::counter("witgate_plugin_calls_total", "Hooks that were run."),
        Family::counter("witgate_plugin_remembered_total", "Hooks repeated without running."),
        Family::counter("witgate_plugin_busy_seconds_total", "The time that a plugin's code ran."),
        Family::gauge("witgate_plugin_instances", "Instances, busy or idle."),
        Family::gauge("witgate_plugin_memory_bytes", "The memory of all instances."),
    ];
    for tally in PLUGINS.all() {
        let Usage { name, calls, remembered, busy, instances, memory, .. } = tally.usage();
        let values =
            [calls as f64, remembered as f64, busy.as_secs_f64(), instances as f64, memory as f64];
        for (family, value) in families.iter_mut().zip(values) {
            family.add(&[("plugin", &name)], value);
        }
    }
    families
}

pub(super) fn forget_unused() {
    PLUGINS.forget_unused();
}
