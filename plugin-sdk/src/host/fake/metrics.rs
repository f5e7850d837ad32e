use std::collections::BTreeMap;

use super::{Outcome, require, with};

type Labels = [(String, String)];
/// A name with its labels, sorted.
type Series = (String, Vec<(String, String)>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Counter,
    Gauge,
    Histogram,
}

#[derive(Clone, Debug, Default)]
pub struct Families {
    /// The type and label names of each metric.
    shapes: BTreeMap<String, (Kind, Vec<String>)>,
    /// A histogram keeps every observation; the others have one value.
    series: BTreeMap<Series, Vec<f64>>,
}

impl Families {
    pub fn find(&self, name: &str, labels: &Labels) -> Option<(Kind, &[f64])> {
        Some((self.shapes.get(name)?.0, self.series.get(&key(name, labels))?))
    }
}

pub fn count(name: &str, labels: &Labels, amount: u64) -> Outcome {
    record(Kind::Counter, name, labels, amount as f64, add)
}

pub fn set_gauge(name: &str, labels: &Labels, value: f64) -> Outcome {
    record(Kind::Gauge, name, labels, value, |values, value| *values = vec![value])
}

pub fn adjust_gauge(name: &str, labels: &Labels, change: f64) -> Outcome {
    record(Kind::Gauge, name, labels, change, add)
}

pub fn observe(name: &str, labels: &Labels, value: f64, bounds: &[f64]) -> Outcome {
    require(bounds.len() <= 32, "limit", "a histogram may have 32 bounds")?;
    let rise = bounds.iter().all(|bound| bound.is_finite()) && bounds.is_sorted_by(|a, b| a < b);
    require(rise, "invalid", "bounds must be finite and rise")?;
    record(Kind::Histogram, name, labels, value, Vec::push)
}

fn add(values: &mut Vec<f64>, change: f64) {
    *values = vec![values.iter().sum::<f64>() + change];
}

fn key(name: &str, labels: &Labels) -> Series {
    let mut labels = labels.to_vec();
    labels.sort();
    (name.to_owned(), labels)
}

fn record(
    kind: Kind,
    name: &str,
    labels: &Labels,
    number: f64,
    apply: fn(&mut Vec<f64>, f64),
) -> Outcome {
    check(name, labels)?;
    require(number.is_finite(), "invalid", "numbers must be finite")?;
    let key = key(name, labels);
    let shape = (kind, key.1.iter().map(|(name, _)| name.clone()).collect());
    with(|state| {
        let Families { shapes, series } = &mut state.lasting.metrics;
        let has_room = (series.len() < 1000 || series.contains_key(&key))
            && (shapes.len() < 64 || shapes.contains_key(name));
        require(has_room, "limit", "a plugin may have 64 metrics and 1,000 series")?;
        let is_same = *shapes.entry(name.into()).or_insert_with(|| shape.clone()) == shape;
        require(is_same, "invalid", "the name was first used with another type or other labels")?;
        apply(series.entry(key).or_default(), number);
        Ok(())
    })
}

fn check(name: &str, labels: &Labels) -> Outcome {
    let is_name = |name: &str| {
        let mut bytes = name.bytes();
        bytes.len() <= 64
            && bytes.next().is_some_and(|first| first.is_ascii_lowercase())
            && bytes.all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_')
    };
    let fit = labels.len() <= 8 && labels.iter().all(|(_, value)| value.len() <= 128);
    require(fit, "limit", "a series may have 8 labels, with values of 128 bytes")?;
    let suffix = name.rsplit_once('_').map_or("", |(_, suffix)| suffix);
    let is_valid = is_name(name)
        && !matches!(suffix, "total" | "count" | "sum" | "bucket")
        && labels.iter().all(|(name, _)| is_name(name) && name != "le");
    require(is_valid, "invalid", "not a name for a metric or label")
}
