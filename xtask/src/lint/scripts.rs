//! Type checks for the Python SDK, and lints and type checks for the JavaScript one.

use std::fs;
use std::process::Command;

use anyhow::Result;

use crate::command::{self, Run};
use crate::debian::{self, Package};
use crate::{project, python};

/// Checked apart, since two of them are the module `filter`.
const PYTHON_SOURCES: [&str; 3] = [
    "plugin-sdk/python/witgate",
    "host/templates/python/filter.py",
    "plugins/examples/python/filter.py",
];

/// It runs in Node.js, whose globals a filter must not be told that it has.
const BUILD_SCRIPT: &str = "--noEmit --strict --allowJs --checkJs --skipLibCheck --module nodenext \
                            --types node plugin-sdk/js/build.mjs";

pub fn mypy() -> Result<()> {
    python::install(&[python::COMPONENTIZE, "mypy==2.5.0"])?;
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

/// The tools are pinned in the top folder's `package.json`.
pub fn javascript() -> Result<()> {
    debian::install(&[Package::new("nodejs", "node"), Package::new("npm", "npm")])?;
    let npm = |arguments: &str| {
        Command::new("npm").args(arguments.split(' ')).current_dir(project::root()).run()
    };
    npm("install --include=dev --ignore-scripts --no-audit --no-fund")?;
    command::all(
        ["eslint --max-warnings 0", "tsc", &format!("tsc {BUILD_SCRIPT}")]
            .map(|tool| npm(&format!("exec --no -- {tool}"))),
    )
}
