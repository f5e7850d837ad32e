//! Installing Python packages into the project's own virtualenv.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::command::Run;
use crate::debian::{self, Package};
use crate::project;

/// The release that `witgate plugin` tells authors to install.
pub const COMPONENTIZE: &str = "componentize-py==0.17.2";

/// The HTTP/3 client of the tests and the benchmark.
pub const AIOQUIC: &str = "aioquic==1.9.3";

const VIRTUALENV_SUPPORT: Package =
    Package::new("python3-venv", "python3").with_probe(&["-c", "import ensurepip"]);

/// Where the installed packages' programs are, and the `python` that can import them.
pub fn bin_dir() -> PathBuf {
    virtualenv().join("bin")
}

/// Installs `pins`, each written `name==version`. Those already there need no network.
pub fn install(pins: &[&str]) -> Result<()> {
    if pins.is_empty() {
        return Ok(());
    }
    // Trying pip also catches a half-made virtualenv, and one whose interpreter has gone.
    if pip().arg("--version").read().is_err() {
        debian::install(&[VIRTUALENV_SUPPORT])?;
        Command::new("python3").args(["-m", "venv", "--clear"]).arg(virtualenv()).run()?;
    }
    pip().args(["install", "--quiet", "--disable-pip-version-check"]).args(pins).run()
}

fn virtualenv() -> PathBuf {
    project::target_dir().join("venv")
}

fn pip() -> Command {
    // The script `pip` of a copied virtualenv would install into the original.
    let mut python = Command::new(bin_dir().join("python"));
    python.args(["-m", "pip"]);
    python
}
