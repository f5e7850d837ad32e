//! `witgate plugin build`.

use std::{fs, path::Path, time::SystemTime};

use anyhow::{Context, Result, ensure};

use super::{OUTPUT, languages, new::plugin_name, rig::Rig};
use crate::filter::Wasm;

/// Folders of tools' own, whose files are not the author's sources.
const NOT_SOURCES: &[&str] = &["__pycache__", "build", "node_modules", "target", "venv"];

/// The file is replaced only by a component that loads, and in one step, so a running
/// gateway never reads half of it.
pub async fn run(project: &Path) -> Result<()> {
    ensure!(project.is_dir(), "{} is not a folder", project.display());
    let language = languages::of(project)?;
    language.equip(project)?;
    let built = Wasm::new((language.build)(project)?);
    let component = built
        .component()
        .map_err(|error| anyhow::anyhow!("cannot use what was built: {error:#}"))?;
    let (output, draft) = (project.join(OUTPUT), project.join(".plugin.wasm.new"));
    fs::write(&draft, &component).with_context(|| format!("cannot write {}", draft.display()))?;
    let checked = Rig::new(&plugin_name(project), &draft)?.check().await;
    let installed = checked.and_then(|()| Ok(fs::rename(&draft, &output)?));
    let _ = fs::remove_file(&draft);
    installed?;
    println!("Built {} ({} KiB)", output.display(), component.len().div_ceil(1024));
    Ok(())
}

/// Builds a project in a known language if it has changed since it was last built.
pub async fn refresh(project: &Path) -> Result<()> {
    match (modified(&project.join(OUTPUT)), languages::of(project)) {
        (Some(built), Ok(_)) if !has_newer_source(project, built) => Ok(()),
        (Some(_), Err(_)) => Ok(()),
        _ => run(project).await,
    }
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|file| file.modified()).ok()
}

fn has_newer_source(folder: &Path, built: SystemTime) -> bool {
    folder.read_dir().into_iter().flatten().flatten().any(|entry| {
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        if name.starts_with('.')
            || NOT_SOURCES.contains(&name.as_str())
            || name.ends_with(".yaml")
            || name.ends_with(".md")
        {
            false
        } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            has_newer_source(&path, built)
        } else {
            modified(&path).is_some_and(|time| time > built)
        }
    })
}
