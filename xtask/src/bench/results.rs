//! What was measured, as results.json holds it, and the statistics drawn from it.

use std::collections::BTreeSet;
use std::path::Path;
use std::{env, fs, thread};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::site;

#[derive(Default, Serialize, Deserialize)]
pub struct Results {
    pub hardware: String,
    pub versions: BTreeSet<String>,
    pub seconds: u32,
    /// In the order in which they ran.
    pub turns: Vec<Turn>,
    pub latency: Vec<Latency>,
    pub footprint: Vec<Figure>,
    pub failures: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Turn {
    pub contender: String,
    pub round: u32,
    #[serde(flatten)]
    pub sample: Sample,
}

#[derive(Serialize, Deserialize)]
pub struct Sample {
    pub requests: u64,
    pub cpu_seconds: f64,
    pub wall_seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Latency {
    pub label: String,
    pub requests: usize,
    pub p50_micros: f64,
    pub p99_micros: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Figure {
    pub label: String,
    pub value: f64,
    pub unit: String,
    pub under: Option<f64>,
}

/// A median, between the quartiles.
#[derive(Debug, PartialEq)]
pub struct Spread {
    pub low: f64,
    pub median: f64,
    pub high: f64,
}

impl Sample {
    pub fn micros_per_request(&self) -> f64 {
        self.cpu_seconds * 1e6 / self.requests as f64
    }

    pub fn requests_per_second(&self) -> f64 {
        self.requests as f64 / self.wall_seconds
    }

    /// Well below 1, the load's core was the limit and the proxy paid for more wake-ups.
    pub fn cores_busy(&self) -> f64 {
        self.cpu_seconds / self.wall_seconds
    }
}

impl Figure {
    pub fn new(label: &str, value: f64, unit: &str, under: Option<f64>) -> Self {
        Self { label: label.to_owned(), value, unit: unit.to_owned(), under }
    }
}

impl Latency {
    pub fn of(label: &str, mut micros: Vec<f64>) -> Option<Self> {
        let (p50_micros, p99_micros) = (quantile(&mut micros, 0.5)?, quantile(&mut micros, 0.99)?);
        Some(Self { label: label.to_owned(), requests: micros.len(), p50_micros, p99_micros })
    }
}

impl Spread {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<_> = values.into_iter().collect();
        let mut at = |share| quantile(&mut values, share);
        Some(Self { low: at(0.25)?, median: at(0.5)?, high: at(0.75)? })
    }
}

fn quantile(values: &mut [f64], share: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let place = values.len().checked_sub(1)? as f64 * share;
    let (below, above) = (values.get(place as usize)?, values.get(place.ceil() as usize)?);
    Some(below + (above - below) * place.fract())
}

impl Results {
    pub fn new(seconds: u32) -> Result<Self> {
        let cpus = fs::read_to_string("/proc/cpuinfo")?;
        let model = cpus.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
        let model = model.map_or(env::consts::ARCH, |(_, model)| model.trim());
        let release = fs::read_to_string("/proc/sys/kernel/osrelease")?;
        let kernel = release.trim().split('-').next().unwrap_or_default();
        let machine = if cpus.contains(" hypervisor") { "virtual machine" } else { "machine" };
        let cores = thread::available_parallelism()?;
        let hardware = format!("a {machine} with {cores} cores ({model}), under Linux {kernel}");
        Ok(Self { hardware, seconds, ..Self::default() })
    }

    pub fn read(path: &Path) -> Result<Self> {
        let parse = || Ok::<_, anyhow::Error>(serde_json::from_slice(&fs::read(path)?)?);
        parse().with_context(|| format!("cannot read results from {}", path.display()))
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        site::write(path, &(serde_json::to_string_pretty(self)? + "\n"))?;
        eprintln!("wrote {}", path.display());
        Ok(())
    }

    /// Notes a failure, which fails the run at its end and so does not cost the other figures.
    pub fn unless_failed<T>(&mut self, name: &str, outcome: Result<T>) -> Option<T> {
        let note = |error: &anyhow::Error| {
            eprintln!("\nerror: {name}: {error:#}");
            self.failures.push(format!("{name}: {error:#}"));
        };
        outcome.inspect_err(note).ok()
    }

    pub fn spread(&self, contender: &str, quantity: fn(&Sample) -> f64) -> Option<Spread> {
        Spread::of(self.turns_of(contender).map(|(_, turn)| quantity(&turn.sample)))
    }

    /// CPU time per request, with one ratio for each round: that of the two closest turns.
    pub fn ratio(&self, contender: &str, against: &str) -> Option<Spread> {
        let rounds: BTreeSet<_> = self.turns.iter().map(|turn| turn.round).collect();
        Spread::of(rounds.into_iter().filter_map(|round| {
            let turns = |name| self.turns_of(name).filter(move |(_, turn)| turn.round == round);
            let pairs = turns(contender).flat_map(|ours| turns(against).map(move |it| (ours, it)));
            let ((_, ours), (_, theirs)) = pairs.min_by_key(|((a, _), (b, _))| a.abs_diff(*b))?;
            Some(ours.sample.micros_per_request() / theirs.sample.micros_per_request())
        }))
    }

    fn turns_of(&self, contender: &str) -> impl Iterator<Item = (usize, &Turn)> {
        self.turns.iter().enumerate().filter(move |(_, turn)| turn.contender == contender)
    }
}

#[cfg(test)]
impl Results {
    /// Each turn is a round, a contender and its microseconds per request.
    pub fn of_turns(turns: &[(u32, &str, f64)]) -> Self {
        let turns = turns.iter().map(|&(round, contender, cpu_seconds)| Turn {
            contender: contender.to_owned(),
            round,
            sample: Sample { requests: 1_000_000, cpu_seconds, wall_seconds: 100.0 },
        });
        Self { turns: turns.collect(), ..Self::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_comes_from_the_closest_turns_of_each_round() {
        let results = Results::of_turns(&[
            (0, "theirs", 500.0),
            (0, "other", 1.0),
            (0, "ours", 10.0),
            (0, "theirs", 20.0),
            (1, "ours", 60.0),
            (1, "other", 1.0),
            (1, "theirs", 40.0),
            (2, "ours", 900.0),
        ]);
        let expected = Spread { low: 0.75, median: 1.0, high: 1.25 };
        assert_eq!(results.ratio("ours", "theirs"), Some(expected));
        assert_eq!(results.ratio("ours", "absent"), None);
    }

    #[test]
    fn percentiles_are_taken_over_every_request() {
        let latency = Latency::of("ours", (0..=100).rev().map(f64::from).collect()).unwrap();
        assert_eq!((latency.p50_micros, latency.p99_micros), (50.0, 99.0));
    }
}
