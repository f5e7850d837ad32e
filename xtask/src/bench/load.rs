//! One measurement: wrk against one contender.

use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::contender::Site;
use super::process::{self, Server};
use super::{KEY, LOAD_CORE, body};
use crate::command::Run;

pub const CONNECTIONS: u32 = 64;

/// wrk's own count of bad responses would let a redirect or a wrong body pass.
const SCRIPT: &str = r#"
local threads = {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  expected = args[1]
end

function response(status, _, body)
  if status ~= 200 or body ~= expected then
    wrong = wrong + 1
  end
end

function done(summary)
  local errors = summary.errors
  local broken = errors.connect + errors.read + errors.write + errors.timeout
  print(string.format("[%d, %d, %d]", summary.requests, threads[1]:get("wrong"), broken))
end
"#;

pub struct Sample {
    pub requests: u64,
    pub cpu_seconds: f64,
    pub wall_seconds: f64,
}

impl Sample {
    pub fn micros_per_request(&self) -> f64 {
        self.cpu_seconds * 1e6 / self.requests as f64
    }

    pub fn requests_per_second(&self) -> f64 {
        self.requests as f64 / self.wall_seconds
    }

    /// Well below 1, the load's core was the limit and the proxy paid for more wake-ups.
    pub fn core_busy(&self) -> f64 {
        self.cpu_seconds / self.wall_seconds
    }
}

pub fn measure(server: &mut Server, site: &Site, seconds: u32) -> Result<Sample> {
    let mut wrk = process::pinned(LOAD_CORE);
    wrk.args(["wrk", "--threads", "1", "--timeout", "10s"])
        .args(["--connections", &CONNECTIONS.to_string(), "--duration", &format!("{seconds}s")])
        .args(["--header", &format!("x-api-key: {KEY}"), "--script"])
        .arg(site.write("wrk.lua", SCRIPT)?)
        .args([site.url("/"), body()]);

    let (cpu_before, start) = (server.cpu_seconds()?, Instant::now());
    let output = wrk.read()?;
    let (cpu_seconds, wall_seconds) =
        (server.cpu_seconds()? - cpu_before, start.elapsed().as_secs_f64());
    Ok(Sample { requests: good_requests(&output)?, cpu_seconds, wall_seconds })
}

fn good_requests(output: &str) -> Result<u64> {
    let counts = output.lines().last().and_then(|line| serde_json::from_str::<[u64; 3]>(line).ok());
    let [requests, wrong, broken] =
        counts.with_context(|| format!("wrk printed no counts:\n{output}"))?;
    ensure!(
        wrong == 0 && broken == 0,
        "{wrong} wrong responses and {broken} socket errors in {requests} requests"
    );
    ensure!(requests > 0, "no request was answered");
    Ok(requests)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_flawless_run_counts() {
        assert_eq!(good_requests("Requests/sec: 900\n[900, 0, 0]").unwrap(), 900);
        for (output, cause) in [
            ("[900, 1, 0]", "1 wrong responses"),
            ("[900, 0, 2]", "2 socket errors"),
            ("[0, 0, 0]", "no request"),
            ("Requests/sec: 900", "no counts"),
        ] {
            let error = good_requests(output).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
