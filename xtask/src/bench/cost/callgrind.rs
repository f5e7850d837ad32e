//! Running a server under callgrind, and collecting its counts.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};

use super::profile::Profile;
use crate::bench::BOTH_CORES;
use crate::bench::contender::Entrant;
use crate::bench::process::Server;
use crate::bench::site::Site;
use crate::command::Run;

/// Under valgrind the gateway cannot start its compiler's process, and so compiles by itself,
/// slowly and for valgrind's processor. The next run finds that code in the cache.
const START_TIMEOUT: Duration = Duration::from_secs(1200);

const FLAGS: &[&str] = &[
    "--tool=callgrind",
    "--instr-atstart=no",
    "--separate-threads=yes",
    "--separate-recs=1",
    "--compress-strings=no",
    "--compress-pos=no",
    // Plugins are machine code that no file backs.
    "--smc-check=all-non-file",
];

/// The instructions since the last dump.
pub struct Dump {
    /// The busiest thread.
    pub worker: Profile,
    pub other_threads: f64,
    /// The worker's counts, as callgrind wrote them.
    pub file: PathBuf,
}

/// Nothing is counted until [`instrument`].
pub fn start(server: &Command, site: &Site) -> Result<Server> {
    let dumps = dumps(site);
    if dumps.exists() {
        fs::remove_dir_all(&dumps)?;
    }
    fs::create_dir(&dumps)?;
    let mut valgrind = Command::new("valgrind");
    valgrind
        .args(FLAGS)
        .arg(format!("--callgrind-out-file={}/%p", dumps.display()))
        .arg(server.get_program())
        .args(server.get_args())
        .envs(server.get_envs().filter_map(|(name, value)| Some((name, value?))))
        // mimalloc returns memory by the clock, which here would be far more often per request.
        .env("MIMALLOC_PURGE_DELAY", "-1");
    Server::start_within(START_TIMEOUT, &valgrind, BOTH_CORES, site)
}

pub fn instrument(entrant: &Entrant) -> Result<()> {
    tell(entrant, &["instrumentation", "on"])
}

pub fn dump(entrant: &Entrant) -> Result<Dump> {
    tell(entrant, &["dump"])?;
    let mut threads = Vec::new();
    for entry in fs::read_dir(dumps(&entrant.site))? {
        let path = entry?.path();
        // A thread's file is PID.DUMP-THREAD. Those without a dot are written at the end.
        if path.extension().is_some() {
            let text = fs::read(&path)?;
            threads.push((Profile::parse(&String::from_utf8_lossy(&text)), text));
            fs::remove_file(path)?;
        }
    }
    threads.sort_by(|(a, _), (b, _)| a.total().total_cmp(&b.total()));
    let busiest = threads.pop().filter(|(profile, _)| profile.total() > 0.0);
    let (worker, text) = busiest.context("callgrind counted nothing")?;
    let file = entrant.site.dir.join("callgrind.out");
    fs::write(&file, text)?;
    let other_threads = threads.iter().map(|(profile, _)| profile.total()).sum();
    Ok(Dump { worker, other_threads, file })
}

fn dumps(site: &Site) -> PathBuf {
    site.dir.join("dumps")
}

fn tell(entrant: &Entrant, command: &[&str]) -> Result<()> {
    let process = format!("--pid={}", entrant.server.pid().as_raw_pid());
    Command::new("vgdb").arg(process).args(command).read().map(drop)
}
