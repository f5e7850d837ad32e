//! One turn: as many requests as a contender can answer, and the CPU time that they cost it.

pub mod h2load;
mod http3;
mod single_use;
mod wrk;

use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::contender::{Entrant, Work};
use super::results::Sample;
use super::traffic::Traffic;
use super::{BOTH_CORES, Bench, LOAD_CORE, process};
use crate::command::Run;

pub use http3::install as install_http3_client;

/// More requests than a turn can leave under way.
const UNANSWERED: u64 = 100;
const HANDSHAKES_PER_SECOND: u64 = 1_000;

/// What a load tool counted.
#[derive(Debug, serde::Deserialize)]
pub struct Count {
    pub requests: u64,
    wrong: u64,
    broken: u64,
    seconds: f64,
}

impl Count {
    /// Reads the JSON on the last line.
    fn parse(output: &str) -> Result<Self> {
        let count = output.lines().last().and_then(|line| serde_json::from_str(line).ok());
        count.with_context(|| format!("the load tool printed no counts:\n{output}"))
    }

    pub fn flawless(self) -> Result<Self> {
        let Self { requests, wrong, broken, .. } = self;
        ensure!(
            wrong == 0 && broken == 0,
            "{wrong} wrong responses and {broken} socket errors in {requests} requests"
        );
        ensure!(requests > 0, "no request was answered");
        Ok(self)
    }
}

pub fn measure(bench: &Bench, entrant: &mut Entrant, seconds: u32) -> Result<Sample> {
    let contender = entrant.contender;
    let before = entrant.server.cpu_seconds()?;
    let Count { requests, seconds, .. } = send(bench, entrant, seconds)?.flawless()?;
    if contender.work == Work::AccessLog {
        // A dropped line would be a cheap one.
        entrant.server.take_lines(requests).context("the access log")?;
    }
    let cpu_seconds = entrant.server.cpu_seconds()? - before;
    Ok(Sample { requests, cpu_seconds, wall_seconds: seconds })
}

fn send(bench: &Bench, entrant: &mut Entrant, seconds: u32) -> Result<Count> {
    let contender = entrant.contender;
    if contender.only_misses() {
        return single_use::run(entrant, seconds);
    }
    let cores = if contender.cores == BOTH_CORES { BOTH_CORES } else { LOAD_CORE };
    let mut tool = process::pinned(cores);
    match contender.traffic {
        Traffic::Small | Traffic::Large | Traffic::Upload => wrk::aim(&mut tool, entrant, seconds)?,
        Traffic::Http3 => http3::aim(&mut tool, bench, entrant, seconds),
        Traffic::Handshakes => {
            // With `--duration`, h2load never ends if it has to connect again.
            let count = HANDSHAKES_PER_SECOND * u64::from(seconds);
            h2load::aim(&mut tool, entrant, count)?;
            let start = Instant::now();
            let output = tool.args(["--requests", &count.to_string()]).read()?;
            let seconds = start.elapsed().as_secs_f64();
            return Ok(Count { seconds, ..h2load::count(&output, contender.traffic, 0)? });
        }
        Traffic::Http2 => {
            h2load::aim(&mut tool, entrant, h2load::PATHS_PER_SECOND * u64::from(seconds))?;
            let output = tool.args(["--duration", &seconds.to_string()]).read()?;
            return h2load::count(&output, contender.traffic, seconds);
        }
    }
    let count = Count::parse(&tool.read()?)?;
    entrant.requests.reserve(count.requests + UNANSWERED);
    Ok(count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_flawless_run_counts() {
        let count = |requests: u64, wrong: u64, broken: u64| {
            Count { requests, wrong, broken, seconds: 1.0 }.flawless()
        };
        assert_eq!(count(900, 0, 0).unwrap().requests, 900);
        for (outcome, cause) in [
            (count(900, 1, 0), "1 wrong responses"),
            (count(900, 0, 2), "2 socket errors"),
            (count(0, 0, 0), "no request"),
            (Count::parse("Requests/sec: 900"), "no counts"),
        ] {
            let error = outcome.unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
