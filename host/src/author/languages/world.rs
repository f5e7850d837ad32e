//! The contract as a project has it, for the languages whose tools cannot read WIT.

use std::path::Path;

use anyhow::{Context, Result};
use wit_parser::{Resolve, WorldId};

pub fn read(project: &Path) -> Result<(Resolve, WorldId)> {
    let (mut resolve, folder) = (Resolve::default(), project.join("wit"));
    let world = resolve
        .push_dir(&folder)
        .and_then(|(package, _)| resolve.select_world(&[package], Some("plugin")))
        .with_context(|| format!("cannot read {}; delete it to restore it", folder.display()))?;
    Ok((resolve, world))
}
