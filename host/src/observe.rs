//! Logs and metrics. Every other module may write here, and writing never blocks.

pub mod access;
pub mod connections;
pub mod custom;
pub mod metrics;
mod sink;
mod throttle;

use std::{io::IsTerminal, sync::LazyLock};

use tracing_subscriber::{EnvFilter, filter::LevelFilter};

use sink::Sink;
pub use throttle::Throttle;

static DIAGNOSTICS: LazyLock<Sink> = LazyLock::new(|| Sink::start("log", 1, std::io::stderr()));

/// Sends `tracing` events to standard error, filtered by `WITGATE_LOG`.
pub fn init() {
    let filter = EnvFilter::builder()
        .with_default_directive(LevelFilter::INFO.into())
        .with_env_var("WITGATE_LOG")
        .from_env_lossy();
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_target(false)
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(|| &*DIAGNOSTICS)
        .init();
}

/// Writes out what is still queued. For the end of the process.
pub fn flush() {
    access::flush();
    DIAGNOSTICS.drain();
}
