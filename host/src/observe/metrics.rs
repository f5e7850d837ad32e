//! The process's Prometheus metrics.

use std::sync::LazyLock;

use prometheus::{IntCounterVec, Opts, Registry, TextEncoder, core::Collector};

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
    TextEncoder::new().encode_to_string(&REGISTRY.gather()).unwrap_or_default()
}
