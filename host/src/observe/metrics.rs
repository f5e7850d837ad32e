//! The process's Prometheus metrics.

use std::sync::LazyLock;

use prometheus::{IntCounter, IntCounterVec, Opts, Registry, TextEncoder, core::Collector};

use super::{connections, listeners, plugins, process, traffic};

static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::new);

pub static PLUGIN_FAILURES: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Hooks that trapped, passed a limit or returned an error.";
    built_in(IntCounterVec::new(
        Opts::new("witgate_plugin_failures_total", help),
        &["plugin", "cause"],
    ))
});

pub static RELOADS: LazyLock<IntCounterVec> = LazyLock::new(|| {
    built_in(IntCounterVec::new(
        Opts::new("witgate_reloads_total", "Reloads of the config."),
        &["result"],
    ))
});

pub static DROPPED_LINES: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Lines that a log's reader was too slow for.";
    built_in(IntCounterVec::new(Opts::new("witgate_log_dropped_lines_total", help), &["log"]))
});

pub static TRACE_EXPORTS: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Attempts to send a batch of spans to the collector.";
    built_in(IntCounterVec::new(Opts::new("witgate_trace_exports_total", help), &["result"]))
});

pub static REJECTED_SPANS: LazyLock<IntCounter> = LazyLock::new(|| {
    let help = "Spans that the collector rejected in an export that it otherwise took.";
    built_in(IntCounter::new("witgate_trace_rejected_spans_total", help))
});

pub fn register<M: Collector + Clone + 'static>(
    metric: prometheus::Result<M>,
) -> prometheus::Result<M> {
    let metric = metric?;
    REGISTRY.register(Box::new(metric.clone()))?;
    Ok(metric)
}

#[expect(clippy::expect_used, reason = "the names are constants")]
pub fn built_in<M: Collector + Clone + 'static>(metric: prometheus::Result<M>) -> M {
    register(metric).expect("a built-in metric is malformed")
}

/// Everything, in Prometheus's text format.
pub fn render() -> String {
    let mut families = REGISTRY.gather();
    families.iter_mut().for_each(connections::hide_removed);
    let own = listeners::families().chain(traffic::route_families()).chain(plugins::families());
    families.extend(own.chain(process::families()).map(Into::into));
    families.retain(|family| !family.get_metric().is_empty());
    TextEncoder::new().encode_to_string(&families).unwrap_or_default()
}
