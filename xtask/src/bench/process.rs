//! Servers that are pinned to a core, metered, and never left behind.

use std::fs::{self, File};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};

use super::contender::Site;

const START_TIMEOUT: Duration = Duration::from_secs(120);
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Runs the arguments added to it on `core`. The kernel ends them if this process is killed.
pub fn pinned(core: &str) -> Command {
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "TERM", "taskset", "--cpu-list", core]);
    command
}

/// A running server. Dropping it ends it.
pub struct Server {
    child: Child,
    log: PathBuf,
}

impl Server {
    /// Returns once the server accepts connections.
    pub fn start(command: &Command, core: &str, site: &Site) -> Result<Self> {
        let log = site.dir.join("output.log");
        let output =
            File::create(&log).with_context(|| format!("cannot create {}", log.display()))?;
        let child = pinned(core)
            .arg(command.get_program())
            .args(command.get_args())
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output)
            .spawn()
            .context("cannot start setpriv")?;
        let mut server = Self { child, log };
        let deadline = Instant::now() + START_TIMEOUT;
        while TcpStream::connect(site.address).is_err() {
            server.ensure_running()?;
            ensure!(
                Instant::now() < deadline,
                "nothing listens on {}; see {}",
                site.address,
                server.log.display()
            );
            thread::sleep(POLL_INTERVAL);
        }
        Ok(server)
    }

    /// User and system time so far, of every thread of the server and of its descendants.
    pub fn cpu_seconds(&mut self) -> Result<f64> {
        self.ensure_running()?;
        let ticks: u64 =
            tree(self.pid(), &all_processes()).iter().map(|process| process.ticks).sum();
        Ok(ticks as f64 / rustix::param::clock_ticks_per_second() as f64)
    }

    fn ensure_running(&mut self) -> Result<()> {
        if let Some(status) = self.child.try_wait()? {
            bail!("the server ended ({status}):\n{}", fs::read_to_string(&self.log)?.trim());
        }
        Ok(())
    }

    fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let deadline = Instant::now() + STOP_TIMEOUT;
        let mut asked = false;
        // Signals go out only while the child is unreaped: after that, its id may be a stranger's.
        while matches!(self.child.try_wait(), Ok(None)) {
            if !asked {
                asked = kill_process(self.pid(), Signal::TERM).is_ok();
            }
            if Instant::now() > deadline {
                for process in tree(self.pid(), &all_processes()) {
                    let _ = kill_process(process.pid, Signal::KILL);
                }
            }
            thread::sleep(POLL_INTERVAL);
        }
    }
}

struct Process {
    pid: Pid,
    parent: Option<Pid>,
    /// Its own CPU time, and that of the children it has reaped.
    ticks: u64,
}

impl Process {
    /// Reads a line of `/proc/PID/stat`.
    fn parse(stat: &str) -> Option<Self> {
        let (pid, rest) = stat.split_once(" (")?;
        // The program's name comes first, and may hold spaces and brackets.
        let fields: Vec<_> = rest.rsplit_once(") ")?.1.split(' ').collect();
        Some(Self {
            pid: Pid::from_raw(pid.parse().ok()?)?,
            parent: Pid::from_raw(fields.get(1)?.parse().ok()?),
            ticks: fields
                .get(11..15)?
                .iter()
                .map(|field| field.parse::<u64>().ok())
                .sum::<Option<_>>()?,
        })
    }
}

fn all_processes() -> Vec<Process> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries
        .filter(|entry| entry.file_name().as_encoded_bytes().iter().all(u8::is_ascii_digit))
        .filter_map(|entry| Process::parse(&fs::read_to_string(entry.path().join("stat")).ok()?))
        .collect()
}

fn tree(root: Pid, processes: &[Process]) -> Vec<&Process> {
    let children = processes.iter().filter(|process| process.parent == Some(root));
    let descendants = children.flat_map(|child| tree(child.pid, processes));
    processes.iter().filter(|process| process.pid == root).chain(descendants).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cpu_time_covers_descendants_and_nobody_else() {
        let processes = [
            "1 (init) S 0 1 1 0 -1 0 9 9 9 9 5000 5000 0 0 20 0",
            "10 (master) S 1 10 10 0 -1 0 9 9 9 9 1 2 3 4 20 0",
            "11 (odd) name (x) R 10 10 10 0 -1 0 9 9 9 9 100 200 0 0 20 0",
            "12 (grandchild) S 11 10 10 0 -1 0 9 9 9 9 30 10 0 0 20 0",
            "13 (stranger) S 1 13 13 0 -1 0 9 9 9 9 7000 7000 0 0 20 0",
        ]
        .map(|stat| Process::parse(stat).unwrap());
        let ticks: Vec<_> = tree(Pid::from_raw(10).unwrap(), &processes)
            .iter()
            .map(|process| process.ticks)
            .collect();
        assert_eq!(ticks, [10, 300, 40]);
    }
}
