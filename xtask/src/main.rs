//! witgate's development tasks: `cargo xtask --help`.

mod command;
mod debian;
mod project;
mod test;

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
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Test { filter } => test::run(filter.as_deref()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
