//! Spring Cloud Gateway as a contender.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use serde_json::json;

use super::contender::{Contender, Entrant, Launch};
use super::results::Figure;
use super::site::Site;
use super::traffic::{PREFIX, Traffic};
use super::{Bench, load};
use crate::command::Run;
use crate::debian::{self, Package};
use crate::project;

pub const NAME: &str = "spring";

const SOURCES: [&str; 2] = ["pom.xml", "src/main/java/bench/Gateway.java"];
const GATEWAY_JAR: &str = "spring-cloud-gateway-server-webflux-";

const WINDOW_SECONDS: u32 = 3;
const STEADY_WINDOWS: usize = 3;
/// The share of the CPU time below which the JIT compiler counts as done.
const QUIET_COMPILER: f64 = 0.03;
const MAX_WARM_UP: Duration = Duration::from_secs(120);

pub fn proxy(bench: &Bench, contender: &Contender, site: &Site) -> Result<Launch> {
    let built = build()?;
    let config = json!({
        "server": { "address": site.address.ip(), "port": site.address.port() },
        "logging.level.root": "warn",
        "spring.cloud.gateway.server.webflux": {
            // Without this it writes no forwarding headers.
            "trusted-proxies": r"127\.0\.0\.1",
            "routes": [{
                "id": "books",
                "uri": bench.origin.url(Traffic::Small, ""),
                "predicates": [format!("Path={PREFIX}**")],
            }],
        },
    });
    let config = site.write("application.yaml", &format!("{config:#}\n"))?;
    let mut command = Command::new("java");
    command
        .arg(format!("-Dreactor.netty.ioWorkerCount={}", contender.workers))
        .arg("-classpath")
        .arg(format!("{0}/classes:{0}/dependency/*", built.display()))
        .arg("bench.Gateway")
        .arg(format!("--spring.config.location=file:{}", config.display()));
    Ok(Launch { command, version: version(&built)? })
}

/// Returns Maven's output folder.
fn build() -> Result<PathBuf> {
    debian::install(&[
        Package::new("default-jdk-headless", "javac"),
        Package::new("maven", "mvn"),
    ])?;
    let (source, built) =
        (project::root().join("xtask/spring"), project::target_dir().join("spring"));
    let sources = SOURCES.iter().map(|name| fs::read_to_string(source.join(name)));
    let (sources, stamp) = (sources.collect::<Result<String, _>>()?, built.join("sources"));
    if fs::read_to_string(&stamp).is_ok_and(|built_from| built_from == sources) {
        return Ok(built);
    }
    if built.exists() {
        fs::remove_dir_all(&built)?;
    }
    Command::new("mvn")
        .args(["--batch-mode", "--quiet", "-DincludeScope=runtime"])
        .arg(format!("-Doutput.dir={}", built.display()))
        .args(["compile", "dependency:copy-dependencies"])
        .current_dir(source)
        .run()?;
    fs::write(stamp, sources)?;
    Ok(built)
}

fn version(built: &Path) -> Result<String> {
    let gateway = fs::read_dir(built.join("dependency"))?.flatten().find_map(|jar| {
        Some(jar.file_name().to_str()?.strip_prefix(GATEWAY_JAR)?.strip_suffix(".jar")?.to_owned())
    });
    // The banner starts `openjdk 17.0.15`.
    let banner = Command::new("java").arg("--version").read()?;
    let java = banner.split(' ').nth(1).unwrap_or(&banner);
    Ok(format!("Spring Cloud Gateway {} on Java {java}", gateway.context("no gateway was built")?))
}

/// Loads it until its CPU time per request is steady, and says how long that took.
pub fn warm_up(bench: &Bench, entrant: &mut Entrant) -> Result<Figure> {
    let start = Instant::now();
    let mut windows = Vec::new();
    while !is_steady(&windows) && start.elapsed() < MAX_WARM_UP {
        let before = entrant.server.thread_seconds("CompilerThre")?;
        let sample = load::measure(bench, entrant, WINDOW_SECONDS)?;
        let compiling = entrant.server.thread_seconds("CompilerThre")? - before;
        let window = Window {
            micros: sample.micros_per_request(),
            compiler_share: compiling / sample.cpu_seconds,
        };
        eprintln!("  {:.0} µs, {:.0}% compiling", window.micros, window.compiler_share * 100.0);
        windows.push(window);
    }
    let end = if is_steady(&windows) { "until steady" } else { "and **not yet steady**" };
    let label = format!("{}, warmed up under load, {end}", entrant.contender.label);
    Ok(Figure::new(&label, start.elapsed().as_secs_f64(), "s", None))
}

struct Window {
    micros: f64,
    compiler_share: f64,
}

/// The cost alone would mislead: it is level for a while as the compiler works off its queue.
fn is_steady(windows: &[Window]) -> bool {
    windows.last_chunk::<STEADY_WINDOWS>().is_some_and(|latest @ [first, .., last]| {
        latest.iter().all(|window| window.compiler_share < QUIET_COMPILER)
            && last.micros > first.micros * 0.95
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_steady_once_the_compiler_rests_and_the_cost_stops_falling() {
        let steady = |windows: &[(f64, f64)]| {
            let window = |&(micros, compiler_share)| Window { micros, compiler_share };
            is_steady(&windows.iter().map(window).collect::<Vec<_>>())
        };
        assert!(steady(&[(900.0, 0.5), (100.0, 0.01), (103.0, 0.0), (99.0, 0.0)]));
        assert!(!steady(&[(100.0, 0.0), (100.0, 0.0)]));
        assert!(!steady(&[(400.0, 0.5), (400.0, 0.5), (400.0, 0.5)]));
        assert!(!steady(&[(120.0, 0.0), (110.0, 0.0), (100.0, 0.0)]));
    }
}
