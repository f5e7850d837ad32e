//! Servers that are pinned to a core, metered, and never left behind.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::ops::Range;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use nix::sched::{CpuSet, sched_setaffinity};
use nix::sys::prctl::set_timerslack;
use nix::time::clock_getcpuclockid;
use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process, setrlimit};

use super::LOAD_CORE;
use super::site::Site;

const START_TIMEOUT: Duration = Duration::from_secs(120);
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(2);
const FLUSH_TIMEOUT: Duration = Duration::from_secs(5);

/// Runs the arguments added to it on `core`. The kernel ends them if this process is killed.
pub fn pinned(core: &str) -> Command {
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "TERM", "taskset", "--cpu-list", core]);
    command
}

/// Moves this thread to the load's core, and has the kernel wake it on time.
pub fn join_the_load() -> Result<()> {
    let mut cores = CpuSet::new();
    cores.set(LOAD_CORE.parse()?)?;
    sched_setaffinity(nix::unistd::Pid::from_raw(0), &cores)?;
    Ok(set_timerslack(1)?)
}

/// For this process, and so for those that it starts.
pub fn raise_descriptor_limit() -> Result<()> {
    let maximum = getrlimit(Resource::Nofile).maximum;
    Ok(setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?)
}

/// A running server. Dropping it ends it.
pub struct Server {
    child: Child,
    log: PathBuf,
    output: PathBuf,
}

impl Server {
    /// Returns once the server accepts connections.
    pub fn start(command: &Command, core: &str, site: &Site) -> Result<Self> {
        Self::start_within(START_TIMEOUT, command, core, site)
    }

    pub fn start_within(
        limit: Duration,
        command: &Command,
        core: &str,
        site: &Site,
    ) -> Result<Self> {
        let (log, output) = (site.dir.join("stderr.log"), site.dir.join("stdout.log"));
        // Appending lets a file be emptied under the server.
        let create = |path: &PathBuf| {
            File::create(path)
                .and_then(|_| File::options().append(true).open(path))
                .with_context(|| format!("cannot create {}", path.display()))
        };
        let child = pinned(core)
            .arg(command.get_program())
            .args(command.get_args())
            .envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))))
            .stdin(Stdio::null())
            .stdout(create(&output)?)
            .stderr(create(&log)?)
            .spawn()
            .context("cannot start setpriv")?;
        let mut server = Self { child, log, output };
        server.wait_within(limit, site)?;
        Ok(server)
    }

    pub fn wait_for(&mut self, site: &Site) -> Result<()> {
        self.wait_within(START_TIMEOUT, site)
    }

    fn wait_within(&mut self, limit: Duration, site: &Site) -> Result<()> {
        let deadline = Instant::now() + limit;
        while TcpStream::connect(site.address).is_err() {
            self.ensure_running()?;
            ensure!(
                Instant::now() < deadline,
                "nothing listens on {}; see {}",
                site.address,
                self.log.display()
            );
            thread::sleep(POLL_INTERVAL);
        }
        Ok(())
    }

    /// User and system time so far, of every thread of the server and of its descendants.
    pub fn cpu_seconds(&mut self) -> Result<f64> {
        self.ensure_running()?;
        let mut seconds = 0.0;
        for process in tree(self.pid(), &all_processes()) {
            // Unlike the ticks in /proc, this clock counts nanoseconds. It includes ended threads.
            let clock = clock_getcpuclockid(nix::unistd::Pid::from_raw(process.pid.as_raw_pid()))?;
            seconds += Duration::from(clock.now()?).as_secs_f64();
            seconds += process.reaped_ticks as f64 / rustix::param::clock_ticks_per_second() as f64;
        }
        Ok(seconds)
    }

    /// The CPU time so far of the living threads whose names contain this.
    pub fn thread_seconds(&self, name: &str) -> Result<f64> {
        let threads = fs::read_dir(format!("/proc/{}/task", self.child.id()))?.flatten();
        let ticks = threads.filter_map(|thread| {
            let stat = fs::read_to_string(thread.path().join("stat")).ok()?;
            Process::parse(&stat).filter(|_| stat.contains(name)).map(|it| it.own_ticks)
        });
        Ok(ticks.sum::<u64>() as f64 / rustix::param::clock_ticks_per_second() as f64)
    }

    pub fn resident_bytes(&mut self) -> Result<f64> {
        self.ensure_running()?;
        let memory = fs::read_to_string(format!("/proc/{}/smaps_rollup", self.child.id()))?;
        let kib = memory.lines().find_map(|line| line.strip_prefix("Rss:")?.strip_suffix("kB"));
        Ok(kib.context("the kernel gave no resident size")?.trim().parse::<f64>()? * 1024.0)
    }

    /// Waits until standard output has this many lines, and empties it.
    pub fn take_lines(&mut self, expected: u64) -> Result<()> {
        let deadline = Instant::now() + FLUSH_TIMEOUT;
        let mut output = BufReader::new(File::open(&self.output)?);
        let (mut lines, mut line) = (0, Vec::new());
        while lines < expected {
            line.clear();
            output.read_until(b'\n', &mut line)?;
            if line.ends_with(b"\n") {
                lines += 1;
            } else {
                ensure!(Instant::now() < deadline, "only {lines} of {expected} lines were written");
                thread::sleep(POLL_INTERVAL);
            }
        }
        Ok(File::options().write(true).open(&self.output)?.set_len(0)?)
    }

    fn ensure_running(&mut self) -> Result<()> {
        if let Some(status) = self.child.try_wait()? {
            bail!("the server ended ({status}):\n{}", fs::read_to_string(&self.log)?.trim());
        }
        Ok(())
    }

    pub fn pid(&self) -> Pid {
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
    own_ticks: u64,
    /// The CPU time of the children that it has reaped.
    reaped_ticks: u64,
}

impl Process {
    /// Reads a line of `/proc/PID/stat`.
    fn parse(stat: &str) -> Option<Self> {
        let (pid, rest) = stat.split_once(" (")?;
        // The program's name comes first, and may hold spaces and brackets.
        let fields: Vec<_> = rest.rsplit_once(") ")?.1.split(' ').collect();
        let sum = |range: Range<usize>| {
            fields.get(range)?.iter().map(|field| field.parse::<u64>().ok()).sum::<Option<u64>>()
        };
        Some(Self {
            pid: Pid::from_raw(pid.parse().ok()?)?,
            parent: Pid::from_raw(fields.get(1)?.parse().ok()?),
            own_ticks: sum(11..13)?,
            reaped_ticks: sum(13..15)?,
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
            "11 (odd) name (x) R 10 10 10 0 -1 0 9 9 9 9 1 2 100 200 20 0",
            "12 (grandchild) S 11 10 10 0 -1 0 9 9 9 9 1 2 30 10 20 0",
            "13 (stranger) S 1 13 13 0 -1 0 9 9 9 9 1 2 7000 7000 20 0",
        ]
        .map(|stat| Process::parse(stat).unwrap());
        let ticks: Vec<_> = tree(Pid::from_raw(10).unwrap(), &processes)
            .iter()
            .map(|process| process.reaped_ticks)
            .collect();
        assert_eq!(ticks, [7, 300, 40]);
    }
}
