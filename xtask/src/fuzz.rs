//! `cargo xtask fuzz`: the targets in `tests/fuzz`, under cargo-fuzz on stable Rust.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use clap::value_parser;

use crate::command::{self, Run};
use crate::debian::{self, Package};
use crate::project;

pub const MANIFEST: &str = "tests/fuzz/Cargo.toml";
const FOLDER: &str = "tests/fuzz";
const CARGO_FUZZ: &str = "0.13.2";

#[derive(clap::Args)]
pub struct Options {
    /// Run only this one
    target: Option<String>,
    /// How long each target runs
    #[arg(long, default_value_t = 180, value_parser = value_parser!(u32).range(1..))]
    seconds: u32,
}

pub fn run(options: &Options) -> Result<()> {
    // libFuzzer is C++.
    debian::install(&[Package::new("g++", "c++")])?;
    install()?;
    let listed = cargo_fuzz("list").read()?;
    let mut targets: Vec<_> = listed.lines().collect();
    if let Some(chosen) = options.target.as_deref() {
        let known = targets.join(", ");
        ensure!(targets.contains(&chosen), "no target is named `{chosen}`; there are: {known}");
        targets = vec![chosen];
    }
    command::all(targets.into_iter().map(|target| fuzz(target, options.seconds)))
}

fn fuzz(target: &str, seconds: u32) -> Result<()> {
    let corpus = output().join("corpus").join(target);
    fs::create_dir_all(&corpus)?;
    let mut command = cargo_fuzz("run");
    // Sanitizers need a nightly compiler.
    command.args(["--sanitizer", "none", "--codegen-units", "16", "--target-dir"]).arg(output());
    command.arg(target).arg(corpus).arg("--");
    command.args([&format!("-max_total_time={seconds}"), "-timeout=10", "-max_len=1024"]);
    command.args(["-verbosity=0", "-print_final_stats=1"]);
    let dictionary = format!("{FOLDER}/dictionaries/{target}.dict");
    if project::root().join(&dictionary).exists() {
        command.arg(format!("-dict={dictionary}"));
    }
    command.run()
}

fn install() -> Result<()> {
    if Command::new(program()).arg("--version").read().is_ok_and(|it| it.ends_with(CARGO_FUZZ)) {
        return Ok(());
    }
    command::cargo()
        .args(["install", "cargo-fuzz", "--locked", "--debug", "--version", CARGO_FUZZ, "--root"])
        .arg(output())
        .env_remove("CARGO_TARGET_DIR")
        .run()
}

fn cargo_fuzz(subcommand: &str) -> Command {
    let mut command = Command::new(program());
    command.args([subcommand, "--fuzz-dir", FOLDER]).current_dir(project::root());
    command
}

fn program() -> PathBuf {
    output().join("bin/cargo-fuzz")
}

fn output() -> PathBuf {
    project::target_dir().join("fuzz")
}
