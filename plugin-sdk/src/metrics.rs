//! The plugin's own metrics, shown on the admin listener as `witgate_custom_PLUGIN_NAME`.
//!
//! Names and label names are a lower-case letter and up to 63 more letters, digits or `_`. A name
//! keeps the type and label names that it was first used with, and may not end in `_total`,
//! `_count`, `_sum` or `_bucket`. A plugin has up to 64 names and 1,000 series, each with up to 8
//! labels whose values have up to 128 bytes. Past that a call fails with `limit`, so never label
//! with what a client chooses.
//!
//! ```
//! witgate_sdk::metrics::count("lookups", &[("result", "hit")], 1)?;
//! # Ok::<(), witgate_sdk::Error>(())
//! ```

use crate::host::metrics;
use crate::log::owned;
use crate::{Error, Result};

/// Adds to a counter, which is shown with `_total` after its name.
pub fn count(name: &str, labels: &[(&str, &str)], amount: u64) -> Result<()> {
    metrics::count(name, &owned(labels), amount).map_err(Error::refused)
}

/// Sets a gauge.
pub fn set_gauge(name: &str, labels: &[(&str, &str)], value: f64) -> Result<()> {
    metrics::set_gauge(name, &owned(labels), value).map_err(Error::refused)
}

/// Raises or lowers a gauge, which starts at 0.
pub fn adjust_gauge(name: &str, labels: &[(&str, &str)], change: f64) -> Result<()> {
    metrics::adjust_gauge(name, &owned(labels), change).map_err(Error::refused)
}

/// Records a value in a histogram. The first call for a name fixes its buckets: up to 32 rising
/// upper `bounds`, or none for bounds that suit seconds, from 0.001 to 10.
pub fn observe(name: &str, labels: &[(&str, &str)], value: f64, bounds: &[f64]) -> Result<()> {
    metrics::observe(name, &owned(labels), value, bounds).map_err(Error::refused)
}
