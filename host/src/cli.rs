//! The command line.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::{Parser, Subcommand};

use crate::{
    config, observe,
    server::{Error, Gateway},
};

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
}

pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    observe::init();
    let outcome = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(Error::from)
        .and_then(|runtime| runtime.block_on(execute(arguments.command)));
    observe::flush();
    match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Error::Config(errors)) => {
            errors.to_string().lines().for_each(|line| eprintln!("error: {line}"))
        }
        Err(error) => eprintln!("error: {error}"),
    }
    ExitCode::FAILURE
}

async fn execute(command: Command) -> Result<(), Error> {
    match command {
        Command::Run { file } => load(&file).await?.serve().await,
        Command::Check { file } => {
            load(&file).await?;
            println!("{}: ok", file.display());
            Ok(())
        }
    }
}

async fn load(file: &Path) -> Result<Gateway, Error> {
    Gateway::load(config::load(file)?).await
}
