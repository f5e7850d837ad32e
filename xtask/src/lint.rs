//! `cargo xtask lint`: formatters and linters over the whole repository, with warnings denied.

mod licences;
mod scripts;

use std::fs;
use std::process::Command;

use anyhow::{Context, Result};

use crate::command::{self, Run};
use crate::debian::{self, Package};
use crate::{compiled, fuzz, project, python, wasm};

const DEBIAN_PACKAGES: &[Package] = &[
    Package::new("git", "git"),
    Package::new("lua-check", "luacheck"),
    Package::new("shellcheck", "shellcheck"),
];

const PYTHON_PACKAGES: &[&str] = &["ruff==0.17.8"];

/// Not among the crate groups, because it has no native tests to run.
const ENVOY_FILTER: &[&str] = &["--manifest-path", "xtask/envoy-filter/Cargo.toml"];

pub fn run() -> Result<()> {
    debian::install(DEBIAN_PACKAGES)?;
    python::install(PYTHON_PACKAGES)?;
    install_component("fmt", "rustfmt")?;
    install_component("clippy", "clippy")?;
    command::all([
        rustfmt(),
        licences::check(),
        shellcheck(),
        ruff(),
        scripts::lua(),
        scripts::mypy(),
        scripts::javascript(),
        scripts::java(),
        clippy(),
        clippy_for_wasm(),
        clippy_for_fuzzing(),
        compiled::lint(),
    ])
}

/// rustup's minimal profile, usual in containers, has neither rustfmt nor clippy.
fn install_component(subcommand: &str, component: &str) -> Result<()> {
    if command::cargo().args([subcommand, "--version"]).read().is_ok() {
        return Ok(());
    }
    Command::new("rustup")
        .args(["component", "add", component])
        .run()
        .with_context(|| format!("please install {component}"))
}

fn rustfmt() -> Result<()> {
    command::all(
        ["Cargo.toml", "plugins/Cargo.toml", "xtask/envoy-filter/Cargo.toml", fuzz::MANIFEST].map(
            |manifest| {
                command::cargo()
                    .args(["fmt", "--all", "--check", "--manifest-path", manifest])
                    .run()
            },
        ),
    )
}

fn clippy() -> Result<()> {
    command::all(project::CRATE_GROUPS.iter().chain([&ENVOY_FILTER]).map(|group| {
        command::cargo()
            .args(["clippy", "--locked", "--all-targets"])
            .args(*group)
            .args(["--", "-D", "warnings"])
            .run()
    }))
}

/// Reaches the code that a native build leaves out: the SDK's bindings and the plugins' exports.
fn clippy_for_wasm() -> Result<()> {
    command::all(["plugin-sdk/Cargo.toml", "plugins/Cargo.toml"].map(|manifest| {
        wasm::cargo("clippy")?.args(["--manifest-path", manifest, "--", "-D", "warnings"]).run()
    }))
}

/// Without the tests: those in the files that the targets include need the rest of the host.
fn clippy_for_fuzzing() -> Result<()> {
    command::cargo()
        .args(["clippy", "--locked", "--manifest-path", fuzz::MANIFEST, "--", "-D", "warnings"])
        .run()
}

fn ruff() -> Result<()> {
    let ruff = |arguments: &[&str]| {
        let mut ruff = Command::new(python::bin_dir().join("ruff"));
        ruff.args(arguments).current_dir(project::root()).run()
    };
    command::all([ruff(&["format", "--check"]), ruff(&["check"])])
}

fn shellcheck() -> Result<()> {
    let root = project::root();
    let files = Command::new("git")
        .args(["ls-files", "-z", "--cached", "--others", "--exclude-standard"])
        .current_dir(&root)
        .read()?;
    let scripts = files.split_terminator('\0').filter(|name| {
        fs::read_to_string(root.join(name)).is_ok_and(|text| is_shell_script(name, &text))
    });
    Command::new("shellcheck").args(scripts).current_dir(&root).run()
}

fn is_shell_script(name: &str, text: &str) -> bool {
    let interpreter =
        text.lines().next().and_then(|line| line.strip_prefix("#!")).unwrap_or_default();
    name.ends_with(".sh") || interpreter.split(['/', ' ']).any(|word| matches!(word, "sh" | "bash"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shell_scripts_are_known_by_name_or_first_line() {
        assert!(is_shell_script(".ci/run", "#!/usr/bin/env bash\n"));
        assert!(is_shell_script("build", "#!/bin/sh -e\n"));
        assert!(is_shell_script("shared.sh", "name=value\n"));
        assert!(!is_shell_script("tool", "#!/usr/bin/env python3\n"));
        assert!(!is_shell_script("lib.rs", "#![no_std]\n"));
    }
}
