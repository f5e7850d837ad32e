//! Building the JavaScript filter, as its author would.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::command::Run;
use crate::debian::{self, Package};
use crate::project;

/// What the build reads. The last two are the binary's SDK and contract.
const INPUTS: [&str; 4] = ["filter.js", "package.json", "witgate", "wit"];

/// Returns the component, which is built again only when one of its inputs has changed.
pub fn build(witgate: &Path) -> Result<PathBuf> {
    let scratch = tempfile::tempdir()?;
    let fresh = scratch.path().join("js-filter");
    Command::new(witgate).args(["plugin", "new", "--lang", "js"]).arg(&fresh).read()?;
    fs::copy(project::root().join("xtask/js-filter/filter.js"), fresh.join("filter.js"))?;

    let kept = project::target_dir().join("js-filter");
    let component = kept.join("plugin.wasm");
    let is_same = |input: &&str| {
        Command::new("diff").arg("-r").args([fresh.join(input), kept.join(input)]).read().is_ok()
    };
    if component.exists() && INPUTS.iter().all(is_same) {
        return Ok(component);
    }
    debian::install(&[Package::new("nodejs", "node"), Package::new("npm", "npm")])?;
    fs::create_dir_all(&kept)?;
    // node_modules stays, since it is slow to install.
    Command::new("rm").args(["-rf", "plugin.wasm"]).args(INPUTS).current_dir(&kept).read()?;
    Command::new("cp").arg("-R").arg(fresh.join(".")).arg(&kept).read()?;
    Command::new(witgate).args(["plugin", "build"]).arg(&kept).run()?;
    Ok(component)
}
