//! What happens to one upstream's connections: events, and counts.

use std::{
    sync::{
        Arc, LazyLock, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGaugeVec, Opts,
    proto::MetricFamily,
};
use tokio::sync::broadcast;

use super::{metrics::built_in, roll::Roll};

/// Events that a slow listener may fall behind by before it loses some.
const BACKLOG: usize = 1024;
const SECONDS: &[f64] = &[0.0001, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0];

fn counters(name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
    built_in(IntCounterVec::new(Opts::new(name, help), labels))
}

static BYTES: LazyLock<IntCounterVec> = LazyLock::new(|| {
    counters(
        "witgate_upstream_bytes_total",
        "Bytes to and from servers, before TLS.",
        &["upstream", "direction"],
    )
});
static ERRORS: LazyLock<IntCounterVec> = LazyLock::new(|| {
    counters(
        "witgate_upstream_errors_total",
        "Attempts and lookups that failed.",
        &["upstream", "kind"],
    )
});
static RETRIES: LazyLock<IntCounterVec> = LazyLock::new(|| {
    counters("witgate_upstream_retries_total", "Requests that were sent again.", &["upstream"])
});
static STEPS: LazyLock<HistogramVec> = LazyLock::new(|| {
    let options = HistogramOpts::new(
        "witgate_upstream_step_seconds",
        "The time of each step towards a connection.",
    );
    built_in(HistogramVec::new(options.buckets(SECONDS.to_vec()), &["upstream", "step"]))
});
static CONNECTIONS: LazyLock<IntGaugeVec> = LazyLock::new(|| {
    built_in(IntGaugeVec::new(
        Opts::new("witgate_upstream_connections", "Connections to servers."),
        &["upstream", "state"],
    ))
});
static PENDING: LazyLock<IntGaugeVec> = LazyLock::new(|| {
    built_in(IntGaugeVec::new(
        Opts::new("witgate_upstream_pending_requests", "Requests that wait for a connection."),
        &["upstream"],
    ))
});
static SERVERS: LazyLock<IntGaugeVec> = LazyLock::new(|| {
    built_in(IntGaugeVec::new(
        Opts::new("witgate_upstream_servers", "Servers, by health."),
        &["upstream", "state"],
    ))
});

/// To servers, in the whole process.
static OPEN: AtomicUsize = AtomicUsize::new(0);

pub fn any_open() -> bool {
    OPEN.load(Relaxed) > 0
}

/// The names of the upstreams that exist.
static UPSTREAMS: Roll<()> = Roll::new();

/// Takes out the series of upstreams that a reload has removed.
pub(super) fn hide_removed(family: &mut MetricFamily) {
    if family.name().starts_with("witgate_upstream_") {
        family.mut_metric().retain(|metric| {
            let upstream = metric.get_label().iter().find(|label| label.name() == "upstream");
            upstream.is_none_or(|label| UPSTREAMS.find(label.value()).is_some())
        });
    }
}

pub(super) fn forget_unused() {
    UPSTREAMS.forget_unused();
}

pub struct Observer {
    pub upstream: Arc<str>,
    pub bytes_sent: IntCounter,
    pub bytes_received: IntCounter,
    /// Kept, since every request has one.
    pub acquire_time: Histogram,
    listeners: OnceLock<broadcast::Sender<Event>>,
    _enrolled: Arc<()>,
}

#[derive(Clone)]
pub struct Event {
    /// `resolve`, `resolved`, `resolve_failed`, `connect`, `connected`, `connect_failed` or `disconnected`.
    pub kind: &'static str,
    pub upstream: Arc<str>,
    /// The server, or the name being resolved.
    pub subject: Arc<str>,
    pub detail: String,
}

#[derive(Debug, Default, Clone, Copy)]
pub struct Census {
    pub active: usize,
    pub idle: usize,
    pub pending: usize,
}

impl std::ops::Add for Census {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            active: self.active + other.active,
            idle: self.idle + other.idle,
            pending: self.pending + other.pending,
        }
    }
}

impl Observer {
    pub fn new(upstream: &str) -> Self {
        Self {
            upstream: upstream.into(),
            bytes_sent: BYTES.with_label_values(&[upstream, "sent"]),
            bytes_received: BYTES.with_label_values(&[upstream, "received"]),
            acquire_time: STEPS.with_label_values(&[upstream, "acquire"]),
            listeners: OnceLock::new(),
            _enrolled: UPSTREAMS.obtain(upstream, drop),
        }
    }

    pub fn subscribe(&self) -> broadcast::Receiver<Event> {
        self.listeners.get_or_init(|| broadcast::Sender::new(BACKLOG)).subscribe()
    }

    pub fn event(&self, kind: &'static str, subject: &Arc<str>, detail: String) {
        let shown = Some(detail.as_str()).filter(|detail| !detail.is_empty());
        tracing::debug!(target: "witgate::connection", upstream = &*self.upstream, subject = &**subject, detail = shown, "{kind}");
        if let Some(listeners) = self.listeners.get() {
            let _ = listeners.send(Event {
                kind,
                upstream: self.upstream.clone(),
                subject: subject.clone(),
                detail,
            });
        }
        match kind {
            "connected" => drop(OPEN.fetch_add(1, Relaxed)),
            "disconnected" => drop(OPEN.fetch_sub(1, Relaxed)),
            _ => {}
        }
    }

    /// `step` is `dns`, `connect`, `tls`, `http2` or `quic`.
    pub fn time(&self, step: &str, took: Duration) {
        STEPS.with_label_values(&[&self.upstream, step]).observe(took.as_secs_f64());
    }

    pub fn count_error(&self, kind: &str) {
        ERRORS.with_label_values(&[&self.upstream, kind]).inc();
    }

    pub fn count_retry(&self) {
        RETRIES.with_label_values(&[&*self.upstream]).inc();
    }

    pub fn publish(&self, connections: Census, servers: &[(&str, usize)]) {
        let upstream = &*self.upstream;
        CONNECTIONS.with_label_values(&[upstream, "active"]).set(connections.active as i64);
        CONNECTIONS.with_label_values(&[upstream, "idle"]).set(connections.idle as i64);
        PENDING.with_label_values(&[upstream]).set(connections.pending as i64);
        for (state, count) in servers {
            SERVERS.with_label_values(&[upstream, state]).set(*count as i64);
        }
    }
}
