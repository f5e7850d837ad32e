//! Programs that run to their end.

use std::{path::Path, process::Stdio, time::Duration};

use tokio::{process::Command, time::timeout};

use super::PATIENCE;

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Returns the standard output.
    #[track_caller]
    pub fn assert_success(&self) -> &str {
        assert_eq!(self.code, Some(0), "{self:#?}");
        &self.stdout
    }

    /// Exit status 1, with a message that has all these parts.
    #[track_caller]
    pub fn assert_error(&self, parts: &[&str]) {
        assert_eq!(self.code, Some(1), "{self:#?}");
        for part in parts {
            assert!(self.stderr.contains(part), "no `{part}` in: {}", self.stderr);
        }
    }
}

pub async fn curl(arguments: &[&str]) -> Outcome {
    // Neither the user's .curlrc nor their proxy may change the result.
    let isolated = ["--disable", "--noproxy", "*", "--silent", "--show-error"];
    finish(Command::new("curl").args(isolated).args(arguments)).await
}

pub async fn nghttp(arguments: &[&str]) -> Outcome {
    finish(Command::new("nghttp").args(arguments)).await
}

pub async fn h2load(arguments: &[&str]) -> Outcome {
    finish(Command::new("h2load").args(arguments)).await
}

pub async fn promtool(page: &str) -> Outcome {
    let script = "printf %s \"$1\" | promtool check metrics";
    finish(Command::new("sh").args(["-c", script, "sh", page])).await
}

pub async fn htpasswd(arguments: &[&str]) -> Outcome {
    finish(Command::new("htpasswd").args(arguments)).await
}

/// Runs a script under `tests/`, with the packages that `cargo xtask test` has installed.
pub async fn python(script: &str, arguments: &[&str]) -> Outcome {
    finish(python_command(script).args(arguments)).await
}

pub(super) fn python_command(script: &str) -> Command {
    let interpreter = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("venv/bin/python");
    assert!(interpreter.exists(), "{} is missing: run `cargo xtask test`", interpreter.display());
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("tests").join(script);
    let mut command = Command::new(interpreter);
    // A script that imports another must leave no cache in the repository.
    command.arg("-B").arg(script);
    command
}

/// The real binary, apart from the user's own settings.
pub fn witgate() -> Command {
    witgate_at(Path::new(env!("CARGO_BIN_EXE_witgate")))
}

pub(super) fn witgate_at(binary: &Path) -> Command {
    let mut command = Command::new(binary);
    command.env_remove("WITGATE_LOG");
    for (name, _) in std::env::vars_os().filter(|it| it.0.to_string_lossy().starts_with("OTEL_")) {
        command.env_remove(name);
    }
    // Shared, so that a plugin compiles once for all tests, and not in the user's own cache.
    command.env("WITGATE_CACHE_DIR", concat!(env!("CARGO_TARGET_TMPDIR"), "/compile-cache"));
    command
}

pub async fn finish(command: &mut Command) -> Outcome {
    finish_within(command, PATIENCE).await
}

pub(super) async fn finish_within(command: &mut Command, patience: Duration) -> Outcome {
    let name = command.as_std().get_program().display().to_string();
    let output = timeout(patience, command.stdin(Stdio::null()).kill_on_drop(true).output()).await;
    let output = output.unwrap_or_else(|_| panic!("gave up waiting for {name}"));
    let output = output.unwrap_or_else(|error| panic!("cannot run {name}: {error}"));
    Outcome {
        code: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into(),
        stderr: String::from_utf8_lossy(&output.stderr).into(),
    }
}
