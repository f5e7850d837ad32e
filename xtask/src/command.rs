//! Finding and running other programs.

use std::env;
use std::ffi::OsString;
use std::iter;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::project;

/// Runs a command to success, with errors that name it.
pub trait Run {
    /// Shows the command line, and lets its output through.
    fn run(&mut self) -> Result<()>;

    /// Returns the trimmed standard output. Standard error is shown only on failure.
    fn read(&mut self) -> Result<String>;
}

impl Run for Command {
    fn run(&mut self) -> Result<()> {
        let line = command_line(self);
        eprintln!("$ {line}");
        let status = self.status().with_context(|| format!("cannot start `{line}`"))?;
        ensure!(status.success(), "`{line}` failed ({status})");
        Ok(())
    }

    fn read(&mut self) -> Result<String> {
        let line = command_line(self);
        let output =
            self.stdin(Stdio::null()).output().with_context(|| format!("cannot start `{line}`"))?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(
            output.status.success(),
            "`{line}` failed ({}): {}",
            output.status,
            complaint.trim()
        );
        Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
    }
}

fn command_line(command: &Command) -> String {
    let words = iter::once(command.get_program()).chain(command.get_args());
    words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ")
}

/// Goes through every step even after a failure, so that one run shows all that is wrong.
pub fn all(steps: impl IntoIterator<Item = Result<()>>) -> Result<()> {
    let failures: Vec<_> =
        steps.into_iter().filter_map(Result::err).map(|error| format!("{error:#}")).collect();
    ensure!(failures.is_empty(), "{}", failures.join("\n       "));
    Ok(())
}

/// The cargo that started this task, at the top of the repository.
pub fn cargo() -> Command {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    // `cargo run` describes xtask's own package in these. Build scripts that watch them would
    // rerun, and rebuild their dependents, at each switch between xtask and plain cargo.
    for (name, _) in env::vars_os() {
        if name.to_str().is_some_and(|name| {
            name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")
        }) {
            cargo.env_remove(name);
        }
    }
    cargo.current_dir(project::root()).env("CARGO_TARGET_DIR", project::target_dir());
    cargo
}

/// `PATH`, followed by the directories of servers such as nginx, which an ordinary user's lacks.
pub fn search_path() -> OsString {
    let mut path = env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    path.push(":/usr/local/sbin:/usr/sbin:/sbin");
    path
}

/// Looks for a program on [`search_path`]. An absolute path stands for itself.
pub fn find(program: &str) -> Option<PathBuf> {
    env::split_paths(&search_path()).map(|dir| dir.join(program)).find(|path| path.exists())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_failed_step_is_reported_with_its_command_and_complaint() {
        let scripts = ["echo $((6 * 7)) >&2; exit 3", "true", "exit 4"];
        let steps = scripts.map(|script| Command::new("sh").args(["-c", script]).read().map(drop));
        let report = all(steps).unwrap_err().to_string();
        assert!(report.contains("(exit status: 3): 42"), "{report}");
        assert!(report.contains("`sh -c exit 4` failed"), "{report}");
        assert!(!report.contains("true"), "{report}");
    }
}
