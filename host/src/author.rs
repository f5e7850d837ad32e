//! `witgate plugin`: the filter author's loop. It needs the binary alone, and no checkout.

mod build;
mod inspect;
mod languages;
mod new;
mod rig;
mod test;
mod tool;

use std::path::PathBuf;

use clap::Subcommand;

/// What `build` leaves in a project's folder.
const OUTPUT: &str = "plugin.wasm";

#[derive(Subcommand)]
pub enum Command {
    /// Write a small working project
    New {
        dir: PathBuf,
        #[arg(long, value_parser = languages::names())]
        lang: String,
    },
    /// Build DIR/plugin.wasm with the language's own toolchain, and check it
    Build {
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Run YAML cases through the real runtime, building first if the sources have changed
    Test(test::Options),
    /// Show a plugin's contract version, hooks, imports, size and SHA-256
    Inspect {
        file: PathBuf,
        /// Show the hooks that it asks for with these settings
        #[arg(long, value_name = "YAML", default_value = "{}")]
        settings: String,
    },
}

pub async fn execute(command: Command) -> anyhow::Result<()> {
    match command {
        Command::New { dir, lang } => new::run(&dir, languages::named(&lang)?),
        Command::Build { dir } => build::run(&dir).await,
        Command::Test(options) => test::run(&options).await,
        Command::Inspect { file, settings } => inspect::run(&file, &settings).await,
    }
}
