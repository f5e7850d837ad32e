//! Reads files as Spring does: documents, profiles, and later values over earlier ones.

mod budget;
mod placeholders;
mod profiles;
mod properties;
mod yaml;

use std::{
    path::{Path, PathBuf},
    rc::Rc,
};

use anyhow::{Context, Result, anyhow};

use super::{
    property::{Place, Property},
    report::{Loss, Report},
};
use crate::{config, input};
use budget::Budget;
use placeholders::Placeholders;
use profiles::Profiles;

const EXTENSIONS: [&str; 3] = ["yaml", "yml", "properties"];

pub struct Input {
    pub root: Property,
    pub placeholders: Placeholders,
    files: Vec<Rc<str>>,
    profiles: Vec<String>,
    /// What the documents that were left out ask for.
    inactive: Vec<String>,
}

/// A mistake in a file's syntax, with its line.
struct Malformed(usize, String);

pub fn read(paths: &[PathBuf], chosen: &[String], report: &mut Report) -> Result<Input> {
    let (specific, general): (Vec<_>, Vec<_>) =
        paths.iter().partition(|it| profile_of(it).is_some());
    let (mut documents, budget) = (Vec::new(), &mut Budget::default());
    for path in &general {
        documents.extend(read_file(path, budget, report)?);
    }
    // Naming a profile's own file is as good as naming the profile.
    let named = specific.iter().filter_map(|path| profile_of(path)).map(str::to_owned);
    let profiles = Profiles::decide(chosen, named.collect(), &documents, budget, report)?;
    let mut inactive = Vec::new();
    for path in &specific {
        if let Some(profile) = profile_of(path).filter(|it| !profiles.has(it)) {
            let place = Place { file: path.display().to_string().into(), line: 1 };
            report.aside(
                &place,
                format_args!("left out, since the profile `{profile}` is not active"),
            );
        }
    }
    for profile in profiles.active() {
        let mut files: Vec<_> = general.iter().flat_map(|it| siblings(it, profile)).collect();
        files
            .extend(specific.iter().filter(|it| profile_of(it) == Some(profile)).copied().cloned());
        let mut seen = Vec::new();
        for path in files {
            if let Some(real) = Some(path.canonicalize().ok()).filter(|it| !seen.contains(it)) {
                seen.push(real);
                documents.extend(read_file(&path, budget, report)?);
            }
        }
    }
    let (mut root, mut files) = (Property::default(), Vec::new());
    let mut mentioned = Vec::new();
    for document in documents {
        mentioned.extend(profiles::mentioned_by(&document));
        if let Some(condition) = profiles.unmet_by(&document)? {
            inactive.push(condition.to_string());
            if document.get("spring.cloud.gateway").or(document.get("zuul")).is_some() {
                let message =
                    format_args!("left out the document for `{condition}`, which is not active");
                report.aside(&condition.place, message);
            }
            continue;
        }
        report_imports(&document, paths, report);
        let first = document.entries().next().map(|entry| entry.place.file.clone());
        files.extend(first.filter(|file| !files.contains(file)));
        root.overlay(document);
    }
    let first = Place { file: files.first().cloned().unwrap_or_default(), line: 1 };
    Profiles::note_unused(chosen, &mentioned, &first, report);
    let (root, placeholders) = Placeholders::convert(&root, budget)?;
    Ok(Input { root, placeholders, files, profiles: profiles.named(), inactive })
}

impl Input {
    pub fn describe(&self) -> String {
        let files = self.files.iter().map(|file| file.rsplit('/').next().unwrap_or(file));
        let files = files.collect::<Vec<_>>().join(", ");
        match self.profiles.as_slice() {
            [] => files,
            profiles => format!("{files}, with the profiles: {}", profiles.join(", ")),
        }
    }

    pub fn profile_hint(&self) -> String {
        match self.inactive.as_slice() {
            [] => String::new(),
            others => format!("; choose with --profile among: {}", others.join(", ")),
        }
    }
}

/// `prod`, for `application-prod.yml`.
fn profile_of(path: &Path) -> Option<&str> {
    let stem = path.file_stem()?.to_str()?;
    stem.strip_prefix("application-").or_else(|| stem.strip_prefix("bootstrap-"))
}

/// The files that Spring would read beside this one for a profile.
fn siblings(path: &Path, profile: &str) -> Vec<PathBuf> {
    let stem = path.file_stem().unwrap_or_default().display();
    let beside = EXTENSIONS.map(|it| path.with_file_name(format!("{stem}-{profile}.{it}")));
    beside.into_iter().filter(|path| path.is_file()).collect()
}

fn report_imports(document: &Property, given: &[PathBuf], report: &mut Report) {
    for location in document.get("spring.config.import").map(Property::list).unwrap_or_default() {
        let name = location.rsplit(['/', ':']).next().unwrap_or_default();
        if !given.iter().any(|path| path.file_name().is_some_and(|it| it == name)) {
            // The rest of a location may be a URL with credentials.
            let kind =
                location.trim_start_matches("optional:").split(':').next().unwrap_or_default();
            let what = if EXTENSIONS.iter().any(|it| name.ends_with(it)) { name } else { kind };
            report.lose(Loss::new(
                &location.place,
                format_args!(
                    "`spring.config.import` of `{what}` was not followed; if it holds gateway \
                     settings, save them as a file and name that too"
                ),
            ));
        }
    }
}

fn read_file(path: &Path, budget: &mut Budget, report: &mut Report) -> Result<Vec<Property>> {
    let file: Rc<str> = path.display().to_string().into();
    let bytes =
        input::read(path, input::CONFIG).with_context(|| format!("{file}: cannot be read"))?;
    budget.spend_file_bytes(bytes.len()).map_err(|reason| anyhow!("{file}: {reason}"))?;
    let is_properties = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("properties"));
    let documents = match config::decode(&bytes) {
        Ok(text) if is_properties => properties::parse(&text, &file, budget),
        Ok(text) => yaml::parse(&text, &file, budget),
        // Java's own encoding for these files, in which any bytes are valid.
        Err(unreadable) if is_properties && !bytes.contains(&0) => {
            let place = Place { file: file.clone(), line: unreadable.line.unwrap_or(1) };
            report.aside(&place, "this is not UTF-8, so the file was read as Latin-1");
            properties::parse(
                &bytes.iter().copied().map(char::from).collect::<String>(),
                &file,
                budget,
            )
        }
        Err(unreadable) => Err(Malformed(unreadable.line.unwrap_or(1), unreadable.reason)),
    };
    documents.map_err(|Malformed(line, reason)| anyhow!("{file}:{line}: {reason}"))
}
