//! Metrics that plugins define, and the bounds on them.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, LazyLock},
};

use parking_lot::Mutex;
use prometheus::{GaugeVec, HistogramOpts, HistogramVec, IntCounterVec, Opts};

use super::metrics::register;

const MAX_NAMES: usize = 64;
const MAX_SERIES: usize = 1000;
const MAX_LABELS: usize = 8;
const MAX_NAME_BYTES: usize = 64;
const MAX_VALUE_BYTES: usize = 128;
const MAX_BOUNDS: usize = 32;
const SECONDS: &[f64] =
    &[0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0];

/// A metric can be registered once, so a plugin's belong to the process and not to a config.
static BY_PLUGIN: LazyLock<Mutex<HashMap<String, Arc<Custom>>>> = LazyLock::new(Mutex::default);

pub struct Custom {
    plugin: String,
    families: Mutex<HashMap<String, Family>>,
}

struct Family {
    metric: Metric,
    label_names: Vec<String>,
    series: HashSet<Vec<String>>,
}

enum Metric {
    Counter(IntCounterVec),
    Gauge(GaugeVec),
    Histogram(HistogramVec),
}

pub enum Sample {
    Count(u64),
    SetGauge(f64),
    AdjustGauge(f64),
    Observe { value: f64, bounds: Vec<f64> },
}

pub enum Refusal {
    Invalid(String),
    Limit(&'static str),
}

impl Custom {
    pub fn of(plugin: &str) -> Arc<Self> {
        let new = || Arc::new(Self { plugin: plugin.to_owned(), families: Mutex::default() });
        BY_PLUGIN.lock().entry(plugin.to_owned()).or_insert_with(new).clone()
    }

    pub fn record(
        &self,
        name: String,
        mut labels: Vec<(String, String)>,
        sample: Sample,
    ) -> Result<(), Refusal> {
        check(&name, &labels, &sample)?;
        labels.sort_unstable();
        let (label_names, values): (Vec<_>, Vec<_>) = labels.into_iter().unzip();
        let mut families = self.families.lock();
        let is_known = families.get(&name).is_some_and(|family| family.series.contains(&values));
        if !is_known
            && families.values().map(|family| family.series.len()).sum::<usize>() >= MAX_SERIES
        {
            return Err(Refusal::Limit("a plugin may have 1,000 series"));
        }
        if !families.contains_key(&name) {
            if families.len() >= MAX_NAMES {
                return Err(Refusal::Limit("a plugin may have 64 metrics"));
            }
            let metric = self
                .define(&name, &label_names, &sample)
                .map_err(|error| Refusal::Invalid(error.to_string()))?;
            families.insert(
                name.clone(),
                Family { metric, label_names: label_names.clone(), series: HashSet::new() },
            );
        }
        let family = families.get_mut(&name).filter(|family| family.label_names == label_names);
        let changed = || {
            Refusal::Invalid(format!("`{name}` was first used with another type or other labels"))
        };
        let family = family.ok_or_else(changed)?;
        match (&family.metric, sample) {
            (Metric::Counter(all), Sample::Count(amount)) => {
                all.with_label_values(&values).inc_by(amount)
            }
            (Metric::Gauge(all), Sample::SetGauge(value)) => {
                all.with_label_values(&values).set(value)
            }
            (Metric::Gauge(all), Sample::AdjustGauge(change)) => {
                all.with_label_values(&values).add(change)
            }
            (Metric::Histogram(all), Sample::Observe { value, .. }) => {
                all.with_label_values(&values).observe(value)
            }
            _ => return Err(changed()),
        }
        family.series.insert(values);
        Ok(())
    }

    fn define(&self, name: &str, labels: &[String], sample: &Sample) -> prometheus::Result<Metric> {
        let plugin = self.plugin.replace(|character: char| !character.is_ascii_alphanumeric(), "_");
        let options = |name: &str| {
            Opts::new(format!("witgate_custom_{plugin}_{name}"), "Defined by a plugin.")
        };
        let labels: Vec<_> = labels.iter().map(String::as_str).collect();
        Ok(match sample {
            Sample::Count(_) => Metric::Counter(register(IntCounterVec::new(
                options(&format!("{name}_total")),
                &labels,
            ))?),
            Sample::SetGauge(_) | Sample::AdjustGauge(_) => {
                Metric::Gauge(register(GaugeVec::new(options(name), &labels))?)
            }
            Sample::Observe { bounds, .. } => {
                let bounds = if bounds.is_empty() { SECONDS } else { bounds };
                let options = HistogramOpts::from(options(name)).buckets(bounds.to_vec());
                Metric::Histogram(register(HistogramVec::new(options, &labels))?)
            }
        })
    }
}

/// Covers what the library would panic on, and names that could clash in the exposition.
fn check(name: &str, labels: &[(String, String)], sample: &Sample) -> Result<(), Refusal> {
    let is_name = |name: &str| {
        name.len() <= MAX_NAME_BYTES
            && name.starts_with(|first: char| first.is_ascii_lowercase())
            && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
    };
    let invalid = |message: &str| Err(Refusal::Invalid(message.to_owned()));
    if labels.len() > MAX_LABELS || labels.iter().any(|(_, value)| value.len() > MAX_VALUE_BYTES) {
        return Err(Refusal::Limit("a series may have 8 labels, with values of 128 bytes"));
    }
    if !is_name(name) || labels.iter().any(|(name, _)| !is_name(name) || name == "le") {
        return invalid(
            "a name is a letter and up to 63 more lower-case letters, digits or `_`, and no label is `le`",
        );
    }
    if ["_total", "_count", "_sum", "_bucket"].iter().any(|suffix| name.ends_with(suffix)) {
        return invalid("the gateway adds `_total`, `_count`, `_sum` and `_bucket` itself");
    }
    let (value, bounds) = match sample {
        Sample::Count(_) => return Ok(()),
        Sample::SetGauge(value) | Sample::AdjustGauge(value) => (value, &[][..]),
        Sample::Observe { value, bounds } => (value, &bounds[..]),
    };
    if bounds.len() > MAX_BOUNDS {
        return Err(Refusal::Limit("a histogram may have 32 bounds"));
    }
    if !bounds.iter().chain([value]).all(|number| number.is_finite())
        || !bounds.is_sorted_by(|a, b| a < b)
    {
        return invalid("numbers must be finite, and bounds must rise");
    }
    Ok(())
}
