//! Lints and type checks for the Python, JavaScript, Java and Lua sources.

use std::fs;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::command::{self, Run};
use crate::debian::{self, Package};
use crate::{project, python};

/// Checked apart, since two of them are the module `filter`.
const PYTHON_SOURCES: [&str; 4] = [
    "plugin-sdk/python/witgate",
    "host/templates/python/filter.py",
    "plugins/examples/python/filter.py",
    "xtask/src/bench/load/http3.py",
];

/// The pinned tools and their settings.
const JAVASCRIPT: &str = "xtask/javascript";

pub fn mypy() -> Result<()> {
    python::install(&[python::AIOQUIC, python::COMPONENTIZE, "mypy==2.5.0"])?;
    let tool = |name: &str| {
        let mut tool = Command::new(python::bin_dir().join(name));
        tool.current_dir(project::root());
        tool
    };
    let bindings = project::target_dir().join("python-bindings");
    let _ = fs::remove_dir_all(&bindings);
    tool("componentize-py").args(["-d", "wit", "-w", "plugin", "bindings"]).arg(&bindings).run()?;
    command::all(PYTHON_SOURCES.map(|source| {
        tool("mypy")
            .args(["--strict", source, "--cache-dir"])
            .arg(project::target_dir().join("mypy"))
            .env("MYPYPATH", format!("{}:plugin-sdk/python", bindings.display()))
            .run()
    }))
}

pub fn javascript() -> Result<()> {
    debian::install(&[Package::new("nodejs", "node"), Package::new("npm", "npm")])?;
    let tools = project::root().join(JAVASCRIPT);
    Command::new("npm")
        .args(["install", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"])
        .current_dir(&tools)
        .run()?;
    let run = |tool: &str, flags: &[&str], settings: &str| {
        let mut tool = Command::new(tools.join("node_modules/.bin").join(tool));
        tool.args(flags).arg(tools.join(settings)).current_dir(project::root()).run()
    };
    command::all([
        run("eslint", &["--max-warnings=0", "--config"], "eslint.config.js"),
        run("tsc", &["--project"], "filters.json"),
        // Apart, since it runs in Node.js, whose globals a filter must not be told that it has.
        run("tsc", &["--project"], "build-script.json"),
        run("tsc", &["--project"], "status-page.json"),
    ])
}

pub fn java() -> Result<()> {
    debian::install(&[Package::new("checkstyle", "checkstyle")])?;
    let report = Command::new("checkstyle")
        .args(["-c", "/google_checks.xml", "xtask/spring/src"])
        .current_dir(project::root())
        .read()?;
    // These rules give only warnings, which leave the exit status at 0.
    ensure!(!report.contains("[WARN]"), "checkstyle: {report}");
    Ok(())
}

/// The store's script for Redis, which is joined from these parts.
pub fn lua() -> Result<()> {
    let check = "cat numbers.lua ledger.lua operations.lua \
        | luacheck --std lua51 --read-globals redis KEYS ARGV -- -";
    let folder = project::root().join("host/src/store/redis");
    Command::new("sh").args(["-c", check]).current_dir(folder).run()
}
