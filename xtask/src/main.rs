//! witgate's development tasks: `cargo xtask --help`.

#[cfg(target_os = "linux")]
mod bench;
mod command;
mod compiled;
mod debian;
mod fuzz;
mod lint;
mod package;
mod plugins;
mod project;
mod python;
mod soak;
mod test;
mod wasm;

use std::process::ExitCode;

use clap::Parser;

/// witgate's development tasks. Each installs what it needs.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Build the filters from source and run every test
    Test {
        /// Run only the tests whose names contain this
        filter: Option<String>,
    },
    /// Build the plugins into target/plugins, and renew host/bundled
    Plugins {
        /// Build only these
        names: Vec<String>,
    },
    /// Check formatting and the dependencies' licences, and run the linters with warnings denied
    Lint,
    /// Package the crates, build the gateway from its package, and try it in an empty folder
    Package {
        /// Use `cargo install`, from the package and from the last commit. It takes much longer
        #[arg(long)]
        release: bool,
    },
    /// Measure speed beside other proxies, memory and start-up, and write docs/performance.md
    #[cfg(target_os = "linux")]
    Bench(bench::Options),
    /// Count instructions per request under callgrind, by function, beside nginx
    #[cfg(target_os = "linux")]
    Cost(bench::cost::Options),
    /// Check every response, and for leaks, under mixed traffic and faults
    Soak(soak::Options),
    /// Fuzz the parsers, one after another
    Fuzz(fuzz::Options),
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Test { filter } => test::run(filter.as_deref()),
        Task::Plugins { names } => plugins::run(&names),
        Task::Lint => lint::run(),
        Task::Package { release } => package::run(release),
        #[cfg(target_os = "linux")]
        Task::Bench(options) => bench::run(&options),
        #[cfg(target_os = "linux")]
        Task::Cost(options) => bench::cost::run(&options),
        Task::Soak(options) => soak::run(&options),
        Task::Fuzz(options) => fuzz::run(&options),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
