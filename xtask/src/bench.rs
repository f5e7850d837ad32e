//! `cargo xtask bench`: what a request costs in each proxy, and what witgate needs to run.
//!
//! One proxy worker has core 0 to itself; the load and the origin share core 1. The contenders
//! take short turns in every round, so that a drift in the machine's speed falls on all alike.

mod caddy;
mod chart;
mod check;
mod client;
mod contender;
pub mod cost;
mod credentials;
mod envoy;
mod footprint;
mod haproxy;
mod js_filter;
mod latency;
mod load;
mod nginx;
mod page;
mod plan;
mod process;
mod requests;
mod results;
mod rounds;
mod site;
mod spring;
mod tables;
mod traffic;
mod witgate;

use std::cell::OnceCell;
use std::path::{self, Path, PathBuf};
use std::thread;

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;
use clap::value_parser;

use self::credentials::Tokens;
use self::process::Server;
use self::results::Results;
use self::site::{Certificate, Site};
pub use self::witgate::build as build_release;
use crate::debian::{self, Package};
use crate::project;

const PROXY_CORE: &str = "0";
const LOAD_CORE: &str = "1";
const BOTH_CORES: &str = "0,1";

const DEBIAN_PACKAGES: &[Package] = &[
    Package::new("curl", "curl"),
    Package::new("nghttp2-client", "h2load"),
    Package::new("nginx", "nginx").with_service("nginx"),
    Package::new("openssl", "openssl"),
    Package::new("util-linux", "setpriv"),
    Package::new("wrk", "wrk"),
];

#[derive(clap::Args)]
pub struct Options {
    /// Measure this binary instead of building one in release
    #[arg(long, value_name = "PATH")]
    witgate: Option<PathBuf>,
    /// How often the contenders that a target compares are measured; the rest get every third round
    #[arg(long, default_value_t = 13, value_parser = value_parser!(u32).range(1..=100))]
    rounds: u32,
    /// How long each measurement lasts
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..=60))]
    seconds: u32,
    /// Measure only these, in every round, into partial.json, and leave docs/ alone
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = parts())]
    only: Vec<String>,
    /// Measure nothing: write the tables and chart in docs/ from the last full run, or from this file
    #[arg(long, value_name = "RESULTS", exclusive = true)]
    render: Option<Option<PathBuf>>,
}

impl Options {
    fn wants(&self, part: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|name| name == part)
    }
}

fn parts() -> PossibleValuesParser {
    let contenders = contender::ALL.iter().map(|contender| contender.name);
    let footprint = footprint::PARTS.iter().map(|(name, _)| *name);
    PossibleValuesParser::new(contenders.chain([latency::PART]).chain(footprint))
}

/// What every measurement shares.
struct Bench<'a> {
    dir: &'a Path,
    witgate: PathBuf,
    origin: Site,
    certificate: Certificate,
    under_valgrind: bool,
    tokens: OnceCell<Tokens>,
}

impl<'a> Bench<'a> {
    fn new(dir: &'a Path, witgate: PathBuf) -> Result<Self> {
        let origin = Site::new(dir.join("origin"))?;
        let certificate = Certificate::new(dir)?;
        Ok(Self {
            dir,
            witgate,
            origin,
            certificate,
            under_valgrind: false,
            tokens: OnceCell::new(),
        })
    }

    /// Signed on first use.
    fn tokens(&self) -> Result<&Tokens> {
        if let Some(tokens) = self.tokens.get() {
            return Ok(tokens);
        }
        let tokens = Tokens::sign()?;
        Ok(self.tokens.get_or_init(|| tokens))
    }
}

pub fn run(options: &Options) -> Result<()> {
    let dir = project::target_dir().join("bench");
    let full_run = dir.join("results.json");
    if let Some(file) = &options.render {
        return page::write(&Results::read(file.as_ref().unwrap_or(&full_run))?);
    }
    let results = measure(options, &dir)?;
    println!("\n{}", tables::all(&results));
    results.write(&if options.only.is_empty() { full_run } else { dir.join("partial.json") })?;
    ensure!(results.failures.is_empty(), "{}", results.failures.join("\n       "));
    if options.only.is_empty() {
        page::write(&results)?;
    }
    Ok(())
}

fn measure(options: &Options, dir: &Path) -> Result<Results> {
    ensure!(thread::available_parallelism()?.get() >= 2, "the benchmark needs two cores");
    debian::install(DEBIAN_PACKAGES)?;
    process::raise_descriptor_limit()?;
    let witgate = match &options.witgate {
        Some(binary) => path::absolute(binary)?,
        None => witgate::build()?,
    };
    let bench = Bench::new(dir, witgate)?;
    let _origin = Server::start(&nginx::origin(&bench.origin)?, LOAD_CORE, &bench.origin)
        .context("origin")?;

    let mut results = Results::new(options.seconds)?;
    rounds::run(&bench, options, &mut results)?;
    for (name, measure) in footprint::PARTS.iter().filter(|(name, _)| options.wants(name)) {
        eprintln!("measuring {name}");
        if let Some(figures) = results.unless_failed(name, measure(&bench)) {
            results.footprint.extend(figures);
        }
    }
    Ok(results)
}
