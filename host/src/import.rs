//! `witgate import`: a Spring Cloud Gateway or Zuul config, as witgate's YAML.
//!
//! `read` makes one tree of properties, the translators fill a `Draft` from it, and whatever
//! they could not carry over is in the `Report`.

mod draft;
mod gateway;
mod java_regex;
mod property;
mod read;
mod report;
mod security;
mod server;
mod services;
mod status;
mod summary;
mod text;
mod zuul;

use std::{
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::{Result, ensure};

use draft::Draft;
use property::Property;
use report::{Loss, Report};
use summary::Summary;

/// Apart from 1, for a file that cannot be read, and 2, for a wrong command line.
const PARTIAL: u8 = 3;

#[derive(clap::Args)]
pub struct Options {
    /// application.yml or .properties files. A later one overrides an earlier
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The active profiles, in place of spring.profiles.active
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    profile: Vec<String>,
}

/// What a translator works with.
struct Import<'a> {
    /// All the properties.
    root: &'a Property,
    draft: Draft,
    report: Report,
}

pub fn run(options: &Options) -> Result<ExitCode> {
    let mut report = Report::default();
    let input = read::read(&options.files, &options.profile, &mut report)?;
    let mut import = Import { root: &input.root, draft: Draft::default(), report };
    let sections = [gateway::section(import.root), import.root.get("zuul")];
    ensure!(
        sections.iter().any(Option::is_some),
        "found nothing under `spring.cloud.gateway` or `zuul`{}",
        input.profile_hint()
    );
    gateway::check_size(import.root)?;
    server::translate(&mut import);
    gateway::translate(&mut import);
    zuul::translate(&mut import);
    server::finish(&mut import);
    security::translate(&mut import);
    for property in sections.into_iter().flatten().flat_map(Property::unread) {
        import.report.lose(Loss::unknown(property));
    }
    input.placeholders.explain(&import.draft.outline().to_string(), &mut import.report);
    let Import { draft, report, .. } = import;
    let summary = Summary::new(&report, &draft);
    io::stdout().write_all(draft.write(&input.describe(), &report).as_bytes())?;
    eprint!("{summary}");
    Ok(if summary.is_complete() { ExitCode::SUCCESS } else { ExitCode::from(PARTIAL) })
}
