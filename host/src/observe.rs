//! Logs, metrics and traces. Every other module may write here, and writing never blocks.

pub mod access;
pub mod connections;
pub mod custom;
mod family;
pub mod listeners;
pub mod metrics;
pub mod plugins;
mod process;
mod roll;
mod sink;
mod throttle;
pub mod trace;
pub mod traffic;

use std::{io::IsTerminal, sync::LazyLock};

use tracing_subscriber::{EnvFilter, filter::LevelFilter};

use sink::Sink;
pub use throttle::Throttle;

static DIAGNOSTICS: LazyLock<Sink> = LazyLock::new(|| Sink::start("gateway", 1, std::io::stderr()));

/// Sends `tracing` events to standard error, filtered by `WITGATE_LOG`.
pub fn init() {
    let filter = filter(&std::env::var("WITGATE_LOG").unwrap_or_default());
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_target(false)
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(|| &*DIAGNOSTICS)
        .init();
}

/// A topic's level leaves the others at `info`. A bare `debug` is for the gateway's own lines:
/// those of libraries know nothing of secrets.
fn filter(setting: &str) -> EnvFilter {
    let given = setting.split(',').map(str::trim).filter(|directive| !directive.is_empty());
    let directives = given.map(|directive| match directive.parse::<LevelFilter>() {
        Ok(level) if level > LevelFilter::INFO => format!(",witgate={level}"),
        _ => format!(",{directive}"),
    });
    EnvFilter::builder().parse_lossy(format!("info{}", directives.collect::<String>()))
}

/// Drops the names of what earlier configs had and nothing uses any more.
pub fn forget_unused() {
    traffic::forget_unused();
    listeners::forget_unused();
    plugins::forget_unused();
    connections::forget_unused();
}

/// Writes out what is still queued. For the end of the process.
pub fn flush() {
    trace::flush();
    access::flush();
    DIAGNOSTICS.drain();
}
