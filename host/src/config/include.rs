//! Finds the files that an `include` pattern names.
//!
//! The `glob` crate's own walk has no limit, and two links to a parent would keep it busy for ever.

use std::{
    fs,
    path::{Component, Path, PathBuf},
};

use glob::Pattern;

use super::{Error, Origin};

/// Of the folders that one pattern leads through.
const MAX_ENTRIES: usize = 200_000;
const WILDCARDS: [char; 3] = ['*', '?', '['];

/// In name order.
pub(super) fn matching(pattern: &str, origin: &Origin) -> Result<Vec<PathBuf>, Error> {
    if !pattern.contains(WILDCARDS) {
        let path = origin.directory().join(pattern);
        if path.is_file() {
            return Ok(vec![path]);
        }
        let help = if path.is_dir() { "; for a directory's files, add /*.yaml" } else { "" };
        return Err(origin.error(format_args!("there is no file `{}`{help}", path.display())));
    }
    let mut walk = Walk { pattern, seen: 0 };
    let mut paths = Path::new(pattern)
        .components()
        .try_fold(vec![origin.directory().to_owned()], |paths, part| walk.step(paths, part))
        .map_err(|message| origin.error(message))?;
    // Editors keep lock and swap files under hidden names.
    let takes_hidden = is_hidden(Path::new(pattern));
    paths.retain(|path| {
        path.symlink_metadata().is_ok() && !path.is_dir() && (takes_hidden || !is_hidden(path))
    });
    paths.sort();
    Ok(paths)
}

struct Walk<'a> {
    pattern: &'a str,
    seen: usize,
}

impl Walk<'_> {
    fn step(&mut self, mut paths: Vec<PathBuf>, part: Component) -> Result<Vec<PathBuf>, String> {
        let text = part.as_os_str().to_string_lossy();
        if !text.contains(WILDCARDS) {
            self.count(paths.len())?;
            return Ok(paths.iter().map(|path| path.join(part)).collect());
        }
        let name = Pattern::new(&text)
            .map_err(|error| format!("`{}` is not a glob: {}", self.pattern, error.msg))?;
        let mut found = Vec::new();
        while let Some(folder) = paths.pop() {
            let entries = self.list(&folder)?.into_iter();
            if text == "**" {
                paths.extend(entries.filter(|path| path.is_dir()));
                found.push(folder);
            } else {
                let fits = |it: &std::ffi::OsStr| it.to_str().is_some_and(|it| name.matches(it));
                found.extend(entries.filter(|path| path.file_name().is_some_and(fits)));
            }
        }
        found.sort();
        found.dedup();
        Ok(found)
    }

    fn list(&mut self, folder: &Path) -> Result<Vec<PathBuf>, String> {
        let readable = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        if !readable.is_dir() {
            return Ok(Vec::new());
        }
        let unreadable = |error| format!("cannot read {}: {error}", readable.display());
        let mut paths = Vec::new();
        for entry in fs::read_dir(readable).map_err(unreadable)? {
            self.count(1)?;
            paths.push(folder.join(entry.map_err(unreadable)?.file_name()));
        }
        Ok(paths)
    }

    fn count(&mut self, entries: usize) -> Result<(), String> {
        self.seen += entries;
        if self.seen <= MAX_ENTRIES {
            return Ok(());
        }
        let pattern = self.pattern;
        Err(format!("`{pattern}` leads past more than {MAX_ENTRIES} files and folders"))
    }
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}
