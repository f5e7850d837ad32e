//! Running a language's own tools.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};

/// Looks in these folders and then on `PATH`. `install` is the command that installs it.
pub fn find(program: &str, first: &[PathBuf], install: &str) -> Result<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let mut candidates =
        first.iter().cloned().chain(env::split_paths(&path)).map(|folder| folder.join(program));
    let found = candidates.find(|candidate| candidate.is_file());
    let found = found.with_context(|| {
        format!("`{program}` is not installed. Install it with:\n\n    {install}\n")
    })?;
    Ok(std::path::absolute(found)?)
}

/// Runs a tool in the project's folder. The author sees its output as it comes.
pub fn run(command: &mut Command, project: &Path) -> Result<()> {
    let program =
        Path::new(command.get_program()).file_name().unwrap_or_default().display().to_string();
    let status = command.current_dir(project).stdout(std::io::stderr()).status();
    let status = status.with_context(|| format!("cannot run `{program}`"))?;
    ensure!(status.success(), "`{program}` failed ({status})");
    Ok(())
}

/// A path for a command that the author may paste into a shell.
pub fn quoted(path: &Path) -> String {
    let shown = path.display().to_string();
    let is_plain = |character: char| character.is_alphanumeric() || "/._-".contains(character);
    if shown.chars().all(is_plain) { shown } else { format!("'{}'", shown.replace('\'', r"'\''")) }
}
