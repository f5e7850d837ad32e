//! The command line.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::{author, config, observe, server::Gateway};

/// An API gateway whose filters are sandboxed WebAssembly components.
#[derive(Parser)]
#[command(name = "witgate", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Serve a config. SIGTERM drains and exits
    Run { file: PathBuf },
    /// Load a config with its plugins and their settings, without binding
    Check { file: PathBuf },
    /// Write, build, test and inspect filters
    #[command(subcommand)]
    Plugin(author::Command),
}

pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    observe::init();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let outcome = runtime
        .map_err(Into::into)
        .and_then(|runtime| runtime.block_on(execute(arguments.command)));
    observe::flush();
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    match error.downcast_ref::<config::Errors>() {
        Some(errors) => errors.to_string().lines().for_each(|line| eprintln!("error: {line}")),
        None => eprintln!("error: {error:#}"),
    }
    ExitCode::FAILURE
}

async fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run { file } => load(&file).await?.serve().await,
        Command::Check { file } => load(&file).await.map(|_| println!("{}: ok", file.display())),
        Command::Plugin(command) => author::execute(command).await,
    }
}

async fn load(file: &Path) -> Result<Gateway> {
    Gateway::load(config::load(file)?).await
}
