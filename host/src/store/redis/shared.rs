//! What all of one store's connections have in common, and what the log is told of them.

use std::{
    fmt::Display,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::dial::Dialer;

const WARNING_INTERVAL: Duration = Duration::from_secs(30);

pub struct Shared {
    pub dialer: Dialer,
    /// Something has changed that may have made the store whole again.
    pub improved: Notify,
    warnings: Mutex<Warnings>,
}

#[derive(Default)]
struct Warnings {
    of_outage: Option<Instant>,
    of_refusal: Option<Instant>,
    /// The log's last word is that Redis is away.
    is_standing: bool,
}

impl Shared {
    pub fn new(dialer: Dialer) -> Self {
        Self { dialer, improved: Notify::new(), warnings: Mutex::default() }
    }

    pub fn timeout(&self) -> Duration {
        self.dialer.settings.timeout.0
    }

    /// `is_up` is asked under the lock, so that no outage is logged in between.
    pub fn note_up_if(&self, is_up: impl FnOnce() -> bool) {
        let mut warnings = self.warnings.lock();
        if is_up() && std::mem::take(&mut warnings.is_standing) {
            tracing::info!("the store is available again");
        }
    }

    pub fn note_down(&self, fault: &str) {
        let mut warnings = self.warnings.lock();
        if is_due(&mut warnings.of_outage) {
            warnings.is_standing = true;
            let cause = self.dialer.describe(fault);
            tracing::warn!(cause, "the store is unavailable until Redis can be used");
        }
    }

    pub fn note_refusal(&self, error: impl Display) {
        if is_due(&mut self.warnings.lock().of_refusal) {
            tracing::warn!(
                cause = self.dialer.describe(error),
                "Redis refused a call to the store"
            );
        }
    }
}

pub fn is_due(last: &mut Option<Instant>) -> bool {
    let is_due = last.is_none_or(|last| last.elapsed() >= WARNING_INTERVAL);
    if is_due {
        *last = Some(Instant::now());
    }
    is_due
}
