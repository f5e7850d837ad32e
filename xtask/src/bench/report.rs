//! The results, as Markdown and as JSON.

use std::{fmt, fs, thread};

use anyhow::Result;
use serde_json::{Value, json};

use super::BODY_SIZE;
use super::contender::{BASELINE, TARGETS, Target};
use super::load::{CONNECTIONS, Sample};

pub struct Report {
    pub hardware: String,
    pub rounds: u32,
    pub seconds: u32,
    pub outcomes: Vec<Outcome>,
}

pub struct Outcome {
    pub name: &'static str,
    pub version: String,
    pub samples: Vec<Sample>,
}

impl Outcome {
    /// The least, median and greatest value over the rounds.
    fn range(&self, quantity: fn(&Sample) -> f64) -> [f64; 3] {
        let mut values: Vec<_> = self.samples.iter().map(quantity).collect();
        values.sort_by(f64::total_cmp);
        let last = values.len().saturating_sub(1);
        let at = |index: usize| values.get(index).copied().unwrap_or(f64::NAN);
        [at(0), at(last / 2).midpoint(at(last.div_ceil(2))), at(last)]
    }

    fn median(&self, quantity: fn(&Sample) -> f64) -> f64 {
        self.range(quantity)[1]
    }
}

impl Report {
    /// `None` unless both were measured.
    fn ratio(&self, contender: &str, against: &str) -> Option<f64> {
        let cost = |name| {
            let outcome = self.outcomes.iter().find(|outcome| outcome.name == name)?;
            Some(outcome.median(Sample::micros_per_request))
        };
        Some(cost(contender)? / cost(against)?)
    }

    /// The measured ratio, and whether it meets the target.
    fn verdict(&self, target: &Target) -> Option<(f64, bool)> {
        self.ratio(target.contender, target.against).map(|ratio| (ratio, ratio <= target.at_most))
    }

    pub fn to_json(&self) -> Value {
        let contenders = self.outcomes.iter().map(|outcome| {
            let rounds = outcome.samples.iter().map(|Sample { requests, cpu_seconds, wall_seconds }| {
                json!({ "requests": requests, "cpu_seconds": cpu_seconds, "wall_seconds": wall_seconds })
            });
            json!({
                "name": outcome.name,
                "version": outcome.version,
                "cpu_micros_per_request": outcome.median(Sample::micros_per_request),
                "ratio_to_baseline": self.ratio(outcome.name, BASELINE),
                "rounds": rounds.collect::<Value>(),
            })
        });
        let targets = TARGETS.iter().map(|target| {
            let (ratio, holds) = self.verdict(target).unzip();
            let Target { contender, against, at_most } = target;
            json!({ "contender": contender, "against": against, "at_most": at_most, "ratio": ratio, "holds": holds })
        });
        json!({
            "hardware": self.hardware,
            "connections": CONNECTIONS,
            "body_bytes": BODY_SIZE,
            "seconds": self.seconds,
            "baseline": BASELINE,
            "contenders": contenders.collect::<Value>(),
            "targets": targets.collect::<Value>(),
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { hardware, rounds, seconds, outcomes } = self;
        writeln!(f, "{hardware}.")?;
        writeln!(
            f,
            "One worker, {CONNECTIONS} connections, {BODY_SIZE}-byte bodies; median of {rounds} × {seconds} s.\n"
        )?;
        writeln!(
            f,
            "| Contender | Version | CPU µs per request | Spread | {BASELINE} = 1 | Requests/s | Core busy |"
        )?;
        writeln!(f, "|---|---|--:|--:|--:|--:|--:|")?;
        for outcome @ Outcome { name, version, .. } in outcomes {
            let [least, median, most] = outcome.range(Sample::micros_per_request);
            let ratio =
                self.ratio(name, BASELINE).map_or("-".to_owned(), |ratio| format!("{ratio:.2}"));
            let rate = outcome.median(Sample::requests_per_second);
            let busy = outcome.median(Sample::core_busy) * 100.0;
            writeln!(
                f,
                "| {name} | {version} | {median:.1} | {least:.1}-{most:.1} | {ratio} | {rate:.0} | {busy:.0}% |"
            )?;
        }
        for target @ Target { contender, against, at_most } in TARGETS {
            write!(f, "\n- {contender} at most {at_most} of {against}: ")?;
            match self.verdict(target) {
                Some((ratio, true)) => write!(f, "holds ({ratio:.3})")?,
                Some((ratio, false)) => write!(f, "MISSED ({ratio:.3})")?,
                None => write!(f, "not measured")?,
            }
        }
        Ok(())
    }
}

pub fn hardware() -> Result<String> {
    let cpus = fs::read_to_string("/proc/cpuinfo")?;
    let model = cpus.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let model = model.map_or(std::env::consts::ARCH, |(_, model)| model.trim());
    let kernel = fs::read_to_string("/proc/sys/kernel/osrelease")?;
    Ok(format!("{} cores of {model}, Linux {}", thread::available_parallelism()?, kernel.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(costs: &[(&'static str, &[f64])]) -> Report {
        let sample =
            |&cpu_seconds| Sample { requests: 1_000_000, cpu_seconds, wall_seconds: 100.0 };
        let outcomes = costs.iter().map(|(name, micros)| Outcome {
            name,
            version: "1.0".into(),
            samples: micros.iter().map(sample).collect(),
        });
        Report { hardware: String::new(), rounds: 3, seconds: 100, outcomes: outcomes.collect() }
    }

    #[test]
    fn a_row_gives_the_median_its_spread_and_the_ratio() {
        let table = report(&[("nginx", &[90.0, 20.0, 10.0]), ("envoy", &[70.0, 50.0])]).to_string();
        assert!(
            table.contains("| nginx | 1.0 | 20.0 | 10.0-90.0 | 1.00 | 10000 | 20% |"),
            "{table}"
        );
        assert!(
            table.contains("| envoy | 1.0 | 60.0 | 50.0-70.0 | 3.00 | 10000 | 60% |"),
            "{table}"
        );
    }

    #[test]
    fn a_target_holds_up_to_its_bound_and_needs_both_contenders() {
        let target = Target { contender: "ours", against: "theirs", at_most: 0.5 };
        assert_eq!(
            report(&[("ours", &[40.0]), ("theirs", &[80.0])]).verdict(&target),
            Some((0.5, true))
        );
        assert_eq!(
            report(&[("ours", &[60.0]), ("theirs", &[80.0])]).verdict(&target),
            Some((0.75, false))
        );
        assert_eq!(report(&[("ours", &[40.0])]).verdict(&target), None);
    }
}
