//! The `process_*` metrics that Prometheus's client libraries have in common, read at each scrape.
//! What the system does not tell is left out.

use std::{fs, sync::LazyLock};

use rustix::{
    param::{clock_ticks_per_second, page_size},
    process::{Resource, getrlimit},
};

use super::family::Family;

/// The time of boot moves when the clock is set, which would look like a restart.
static START_TIME: LazyLock<Option<f64>> = LazyLock::new(|| {
    let system = fs::read_to_string("/proc/stat").ok()?;
    let boot = system.lines().find_map(|line| line.strip_prefix("btime "))?;
    Some(boot.trim().parse::<f64>().ok()? + Stat::read().seconds(Stat::START_TIME)?)
});

pub fn families() -> impl Iterator<Item = Family> {
    let stat = Stat::read();
    let cpu = [Stat::USER_TIME, Stat::SYSTEM_TIME].map(|it| stat.seconds(it)).into_iter().sum();
    let resident = stat.number(Stat::RESIDENT_PAGES).map(|pages| pages * page_size() as f64);
    let limit = |resource| Some(getrlimit(resource).current.unwrap_or(u64::MAX) as f64);
    // The listing holds one itself.
    let open = fs::read_dir("/proc/self/fd").ok().map(|all| all.skip(1).count() as f64);
    let gauge = Family::gauge;
    [
        (Family::counter("process_cpu_seconds_total", "User and system CPU time."), cpu),
        (gauge("process_open_fds", "Open file descriptors."), open),
        (gauge("process_max_fds", "The limit on file descriptors."), limit(Resource::Nofile)),
        (gauge("process_resident_memory_bytes", "Memory in RAM."), resident),
        (gauge("process_virtual_memory_bytes", "Address space."), stat.number(Stat::VIRTUAL_BYTES)),
        (
            gauge("process_virtual_memory_max_bytes", "The limit on address space."),
            limit(Resource::As),
        ),
        (gauge("process_threads", "Threads of the system."), stat.number(Stat::THREADS)),
        (gauge("process_start_time_seconds", "The start, in Unix time."), *START_TIME),
    ]
    .into_iter()
    .filter_map(|(mut family, value)| {
        family.add(&[], value?);
        Some(family)
    })
}

/// Its fields are numbered as in proc_pid_stat(5).
struct Stat(String);

impl Stat {
    const USER_TIME: usize = 14;
    const SYSTEM_TIME: usize = 15;
    const THREADS: usize = 20;
    const START_TIME: usize = 22;
    const VIRTUAL_BYTES: usize = 23;
    const RESIDENT_PAGES: usize = 24;

    fn read() -> Self {
        Self(fs::read_to_string("/proc/self/stat").unwrap_or_default())
    }

    fn number(&self, field: usize) -> Option<f64> {
        // The second field is the program's name in brackets, which may hold anything.
        let (_, from_third) = self.0.rsplit_once(')')?;
        from_third.split_whitespace().nth(field - 3)?.parse().ok()
    }

    fn seconds(&self, field: usize) -> Option<f64> {
        Some(self.number(field)? / clock_ticks_per_second() as f64)
    }
}
