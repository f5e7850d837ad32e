//! witgate's development tasks: `cargo xtask --help`.

mod command;
mod debian;
mod plugins;
mod project;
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
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Test { filter } => test::run(filter.as_deref()),
        Task::Plugins { names } => plugins::run(&names),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
