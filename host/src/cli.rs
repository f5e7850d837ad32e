//! The command line.

mod demo;
mod explain;

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Result, ensure};
use clap::{CommandFactory, Parser, Subcommand};

use crate::{
    author, config, filter, import, observe,
    server::{self, Generation},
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
    /// Serve a small built-in config that needs nothing else
    Demo(demo::Options),
    /// Serve a config. SIGHUP reloads; SIGTERM drains and exits
    Run {
        file: PathBuf,
        /// Also reload when the config, its includes, plugins, certificates or secret files change
        #[arg(long)]
        watch: bool,
    },
    /// Load a config with its plugins and their settings, without binding
    Check {
        file: PathBuf,
        /// Fail if there is any warning
        #[arg(long)]
        strict: bool,
    },
    /// Show which route a request takes, why earlier ones do not match, its filters and its upstream
    Explain(explain::Options),
    /// Print the JSON Schema of the config, for editors
    Schema,
    /// Print a Spring Cloud Gateway or Zuul config as witgate's. Exits with 3 if some of it is left to do
    Import(import::Options),
    /// Write, build, test and inspect filters
    #[command(subcommand)]
    Plugin(author::Command),
    /// Print the script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
}

pub fn main() -> ExitCode {
    if let Some(code) = filter::compiler::serve_if_asked() {
        return code;
    }
    let arguments = Arguments::parse();
    observe::init();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let outcome = runtime
        .map_err(Into::into)
        .and_then(|runtime| runtime.block_on(execute(arguments.command)));
    observe::flush();
    let error = match outcome {
        Ok(code) => return code,
        Err(error) => error,
    };
    match error.downcast_ref::<config::Errors>() {
        Some(errors) => errors.to_string().lines().for_each(|line| eprintln!("error: {line}")),
        None => eprintln!("error: {error:#}"),
    }
    ExitCode::FAILURE
}

async fn execute(command: Command) -> Result<ExitCode> {
    let done = match command {
        Command::Import(options) => return import::run(&options),
        Command::Demo(options) => demo::run(&options).await,
        Command::Run { file, watch } => server::run(move || config::load(&file), watch).await,
        Command::Explain(options) => explain::run(&options).await,
        Command::Check { file, strict } => check(&file, strict).await,
        Command::Schema => {
            let schema = config::schema(filter::bundled_names());
            Ok(writeln!(io::stdout(), "{schema:#}")?)
        }
        Command::Plugin(command) => author::execute(command).await,
        Command::Completions { shell } => {
            // Through a buffer, since the generator panics on a closed pipe.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "witgate", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    };
    done.map(|()| ExitCode::SUCCESS)
}

async fn check(file: &Path, strict: bool) -> Result<()> {
    let count = Generation::first(config::load(file)?).await?.warnings.len();
    let (file, plural) = (file.display(), if count == 1 { "" } else { "s" });
    ensure!(!strict || count == 0, "{file}: {count} warning{plural}, and --strict allows none");
    println!("{file}: ok");
    Ok(())
}
