//! The languages that `witgate plugin` knows. A component from any other loads all the same.

mod c;
mod go;
mod js;
mod python;
mod rust;
mod rust_toolchain;
mod world;

use std::{fs, path::Path};

use anyhow::{Context, Result};
use clap::builder::PossibleValuesParser;
use include_dir::{Dir, include_dir};

static ALL: &[&Language] =
    &[&rust::LANGUAGE, &go::LANGUAGE, &c::LANGUAGE, &js::LANGUAGE, &python::LANGUAGE];

static WIT: Dir = include_dir!("$CARGO_MANIFEST_DIR/wit");

pub struct Language {
    pub name: &'static str,
    /// The file that marks a project as being in this language.
    pub marker: &'static str,
    /// The author's own files, beside those that every project gets.
    pub template: &'static Dir<'static>,
    /// For the project's README: its files and the tools that it needs, in Markdown.
    pub notes: &'static str,
    /// Writes the SDK into a project, keeping any file that is there.
    pub add_sdk: fn(&Path) -> Result<()>,
    /// Returns a component, or a core module that carries the contract's metadata.
    pub build: fn(&Path) -> Result<Vec<u8>>,
}

impl Language {
    /// Gives a project what it lacks of the contract and the SDK. So neither has to be
    /// committed, and deleting them brings them up to date.
    pub fn equip(&self, project: &Path) -> Result<()> {
        unpack(&WIT, &project.join("wit"), &|text| text.to_owned())?;
        (self.add_sdk)(project)
    }
}

pub fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(ALL.iter().map(|language| language.name))
}

pub fn named(name: &str) -> Result<&'static Language> {
    ALL.iter().copied().find(|language| language.name == name).context("no such language")
}

pub fn of(project: &Path) -> Result<&'static Language> {
    ALL.iter().copied().find(|language| project.join(language.marker).exists()).with_context(|| {
        let markers: Vec<_> = ALL.iter().map(|language| language.marker).collect();
        format!(
            "{} is not a filter's project: it has none of {}",
            project.display(),
            markers.join(", ")
        )
    })
}

/// Writes embedded files, keeping those that exist. A final `.in` is dropped from a name: it
/// keeps Cargo and Git from acting on a template.
pub fn unpack(files: &Dir, folder: &Path, fill: &dyn Fn(&str) -> String) -> Result<()> {
    for file in files.files() {
        let name = file.path().file_name().unwrap_or_default().to_string_lossy();
        let path = folder.join(name.strip_suffix(".in").unwrap_or(&name));
        write_missing(&path, fill(&String::from_utf8_lossy(file.contents())).as_bytes())?;
    }
    files.dirs().try_for_each(|dir| {
        unpack(dir, &folder.join(dir.path().file_name().unwrap_or_default()), fill)
    })
}

pub fn write_missing(path: &Path, content: &[u8]) -> Result<()> {
    if path.exists() {
        return Ok(());
    }
    let written =
        path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, content));
    written.with_context(|| format!("cannot write {}", path.display()))
}
