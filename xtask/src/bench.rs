//! `cargo xtask bench`: the CPU time that each proxy spends on a request.
//!
//! One proxy worker has core 0 to itself; wrk and the origin share core 1. The contenders take
//! turns in every round, so that a drift in the machine's speed falls on all of them alike.

mod check;
mod contender;
mod envoy;
mod load;
mod nginx;
mod process;
mod report;
mod witgate;

use std::fs;
use std::path::PathBuf;
use std::thread;

use anyhow::{Context, Result, ensure};
use clap::value_parser;

use self::contender::{Contender, Site};
use self::process::Server;
use self::report::{Outcome, Report};
use crate::debian::{self, Package};
use crate::project;

const PROXY_CORE: &str = "0";
const LOAD_CORE: &str = "1";
const WARM_UP_SECONDS: u32 = 2;
const BODY_SIZE: usize = 1024;
const KEY: &str = "bench-5f0c2a7e91d84b36";
const IDENTITY: &str = "alice";

const DEBIAN_PACKAGES: &[Package] = &[
    Package::new("curl", "curl"),
    Package::new("nginx", "nginx").with_service("nginx"),
    Package::new("util-linux", "setpriv"),
    Package::new("wrk", "wrk"),
];

#[derive(clap::Args)]
pub struct Options {
    /// Measure this binary instead of building one in release
    #[arg(long, value_name = "PATH")]
    witgate: Option<PathBuf>,
    /// How often each contender is measured; the median counts
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u32).range(1..=100))]
    rounds: u32,
    /// How long each measurement lasts
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u32).range(1..=600))]
    seconds: u32,
    /// Measure only these contenders
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = contender::names())]
    only: Vec<String>,
}

pub fn run(options: &Options) -> Result<()> {
    ensure!(
        cfg!(target_os = "linux"),
        "the benchmark needs Linux, to pin processes and read their CPU time"
    );
    ensure!(thread::available_parallelism()?.get() >= 2, "the benchmark needs two cores");
    debian::install(DEBIAN_PACKAGES)?;

    let dir = project::target_dir().join("bench");
    let origin_site = Site::new(dir.join("origin"))?;
    let _origin =
        Server::start(&nginx::origin(&origin_site)?, LOAD_CORE, &origin_site).context("origin")?;

    let mut entrants = Vec::new();
    for contender in contender::select(&options.only) {
        let site = Site::new(dir.join(contender.name))?;
        entrants.push(enter(contender, site, &origin_site, options).context(contender.name)?);
    }
    for round in 1..=options.rounds {
        for Entrant { site, server, outcome } in &mut entrants {
            let sample = load::measure(server, site, options.seconds).context(outcome.name)?;
            eprintln!(
                "round {round}/{}: {} {:.1} µs",
                options.rounds,
                outcome.name,
                sample.micros_per_request()
            );
            outcome.samples.push(sample);
        }
    }

    let outcomes = entrants.into_iter().map(|entrant| entrant.outcome).collect();
    let report = Report {
        hardware: report::hardware()?,
        rounds: options.rounds,
        seconds: options.seconds,
        outcomes,
    };
    println!("\n{report}");
    let results = dir.join("results.json");
    fs::write(&results, format!("{:#}\n", report.to_json()))
        .with_context(|| format!("cannot write {}", results.display()))?;
    eprintln!("wrote {}", results.display());
    Ok(())
}

/// A contender that is running, checked and warm.
struct Entrant {
    site: Site,
    server: Server,
    outcome: Outcome,
}

fn enter(contender: &Contender, site: Site, origin: &Site, options: &Options) -> Result<Entrant> {
    let launch = (contender.prepare)(&contender::Setup {
        site: &site,
        origin,
        options,
        api_key: contender.api_key,
    })?;
    let mut server = Server::start(&launch.command, PROXY_CORE, &site)?;
    check::forwards(&site)?;
    if contender.api_key {
        check::guards(&site)?;
    }
    load::measure(&mut server, &site, WARM_UP_SECONDS.min(options.seconds)).context("warm-up")?;
    Ok(Entrant {
        site,
        server,
        outcome: Outcome { name: contender.name, version: launch.version, samples: Vec::new() },
    })
}

/// What the origin answers.
fn body() -> String {
    "x".repeat(BODY_SIZE)
}
