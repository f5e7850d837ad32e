//! `cargo xtask cost`: instructions per request under callgrind, which a busy machine hardly moves.

mod callgrind;
mod profile;

use std::path::{self, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;

use self::profile::Profile;
use super::client::Client;
use super::contender::{self, Contender, Entrant, Work};
use super::load::h2load;
use super::process::{self, Server};
use super::traffic::Traffic;
use super::{BOTH_CORES, Bench, nginx, witgate};
use crate::command::Run;
use crate::debian::{self, Package};
use crate::project;

const CONNECTIONS: u64 = 16;
/// Enough to open every connection and stream.
const BASELINE_REQUESTS: u64 = 64;

#[derive(clap::Args)]
pub struct Options {
    /// Which of the benchmark's contenders to measure
    #[arg(
        value_name = "NAME",
        default_values = ["nginx", "witgate", "witgate-api-key"],
        value_parser = names(),
    )]
    names: Vec<String>,
    /// Measure this binary instead of building one with the profile `cost`
    #[arg(long, value_name = "PATH")]
    witgate: Option<PathBuf>,
    /// How many of witgate's costliest functions to list
    #[arg(long, value_name = "N", default_value_t = 30)]
    functions: usize,
}

fn names() -> PossibleValuesParser {
    let countable = contender::ALL.iter().filter(|it| {
        (it.is_witgate() || it.name.starts_with("nginx"))
            && it.cores != BOTH_CORES
            && it.traffic != Traffic::Http3
    });
    PossibleValuesParser::new(countable.map(|contender| contender.name))
}

/// Instructions per request.
struct Cost {
    worker: Profile,
    /// These mostly follow the clock, as the ticker does, and so grow with valgrind's slowness.
    other_threads: f64,
    file: PathBuf,
}

pub fn run(options: &Options) -> Result<()> {
    debian::install(super::DEBIAN_PACKAGES)?;
    debian::install(&[Package::new("valgrind", "valgrind")])?;
    let witgate = match &options.witgate {
        Some(binary) => path::absolute(binary)?,
        None => witgate::build_with("cost")?,
    };
    let dir = project::target_dir().join("callgrind");
    let bench = Bench { under_valgrind: true, ..Bench::new(&dir, witgate)? };
    let _origin = Server::start(&nginx::origin(&bench.origin)?, BOTH_CORES, &bench.origin)
        .context("origin")?;

    let mut costs: Vec<(&Contender, Cost)> = Vec::new();
    for name in &options.names {
        let chosen = Contender::named(name)?;
        for contender in [chosen.peer(), chosen] {
            if costs.iter().any(|(measured, _)| measured.name == contender.name) {
                continue;
            }
            eprintln!("measuring {}", contender.name);
            let cost = measure(&bench, contender).context(contender.name)?;
            if contender.is_witgate() && options.functions > 0 {
                print_functions(contender, &cost, options.functions);
            }
            costs.push((contender, cost));
        }
    }
    print_totals(&costs);
    Ok(())
}

fn measure(bench: &Bench, contender: &'static Contender) -> Result<Cost> {
    let mut entrant = contender.enter_by(bench, callgrind::start)?;
    let is_slow = contender.traffic.is_bulky()
        || contender.traffic == Traffic::Handshakes
        || (contender.only_misses() && matches!(contender.work, Work::Jwt | Work::JavaScript));
    let requests = if is_slow { 128 } else { 3200 };
    let users = if contender.work.authenticates() && !contender.only_misses() {
        contender.users.count()
    } else {
        0
    };
    send(&mut entrant, requests.max(users)).context("warm-up")?;

    // Both runs open and close the same connections, so their difference is the requests alone.
    callgrind::instrument(&entrant)?;
    send(&mut entrant, BASELINE_REQUESTS)?;
    let baseline = callgrind::dump(&entrant)?;
    send(&mut entrant, BASELINE_REQUESTS + requests)?;
    let full = callgrind::dump(&entrant)?;
    Ok(Cost {
        worker: full.worker.per_request(&baseline.worker, requests),
        other_threads: (full.other_threads - baseline.other_threads).max(0.0) / requests as f64,
        file: full.file,
    })
}

fn send(entrant: &mut Entrant, count: u64) -> Result<()> {
    let traffic = entrant.contender.traffic;
    if traffic.is_encrypted() {
        let mut tool = process::pinned(BOTH_CORES);
        h2load::aim(&mut tool, entrant, count)?;
        let output = tool.args(["--requests", &count.to_string()]).read()?;
        let answered = h2load::count(&output, traffic, 0)?.flawless()?.requests;
        ensure!(answered == count, "{answered} of {count} requests were answered");
        return Ok(());
    }
    let Entrant { site, requests, .. } = entrant;
    let connect = |_| Client::connect(site.address);
    let mut clients = (0..CONNECTIONS).map(connect).collect::<Result<Vec<_>>>()?;
    let (upload, body) = (traffic.request_body(), traffic.body());
    // In step, so that each wake-up finds about as much to do from one run to the next.
    for _ in 0..count.div_ceil(CONNECTIONS) {
        for (client, number) in clients.iter_mut().zip(requests.reserve(CONNECTIONS)) {
            client.send(&(requests.head(number) + &upload))?;
        }
        clients.iter_mut().try_for_each(|client| client.expect(&body))?;
    }
    Ok(())
}

fn print_functions(contender: &Contender, cost: &Cost, count: usize) {
    let total = cost.worker.total();
    println!("\n{}: {total:.0} instructions per request", contender.name);
    for (function, instructions) in cost.worker.costliest().into_iter().take(count) {
        println!("{instructions:>9.0} {:>5.1}%  {function}", instructions * 100.0 / total);
    }
    println!("For more: callgrind_annotate {}\n", cost.file.display());
}

fn print_totals(costs: &[(&Contender, Cost)]) {
    println!(
        "{:<28} {:>10} {:>8} {:>14}",
        "Instructions per request", "Worker", "To nginx", "Other threads"
    );
    for (contender, cost) in costs {
        let total = cost.worker.total();
        let peer = costs.iter().find(|(other, _)| other.name == contender.peer().name);
        let ratio = peer.map_or(1.0, |(_, peer)| total / peer.worker.total());
        println!("{:<28} {total:>10.0} {ratio:>8.2} {:>14.0}", contender.name, cost.other_threads);
    }
}
