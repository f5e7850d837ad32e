use std::{fs, path::Path, process::Command};

use anyhow::{Context, Result};
use include_dir::{Dir, include_dir};
use serde_json::Value;

use super::{Language, unpack};
use crate::{author::tool, input};

static TEMPLATE: Dir = include_dir!("$CARGO_MANIFEST_DIR/templates/js");
static SDK: Dir = include_dir!("$CARGO_MANIFEST_DIR/sdk/js");

const INSTALL_NODE: &str = "sudo apt-get install nodejs npm    # or see https://nodejs.org";
const BUILT: &str = "build/filter.wasm";

pub static LANGUAGE: Language = Language {
    name: "js",
    marker: "package.json",
    template: &TEMPLATE,
    notes: "The filter is `filter.js`, or `filter.ts` if you rename it. It may import other modules \
            and npm packages. `witgate/` is\nthe SDK, with its types. Building needs Node.js, and \
            runs `npm install` the first time.",
    add_sdk,
    build,
};

fn add_sdk(project: &Path) -> Result<()> {
    unpack(&SDK, &project.join("witgate"), &|text| text.to_owned())
}

fn build(project: &Path) -> Result<Vec<u8>> {
    let source = ["filter.ts", "filter.js"].into_iter().find(|name| project.join(name).exists());
    let source = source.context("the project has neither filter.js nor filter.ts")?;
    let node = tool::find("node", &[], INSTALL_NODE)?;
    if lacks_packages(project)? {
        let npm = tool::find("npm", &[], INSTALL_NODE)?;
        let install = ["install", "--include=dev", "--no-audit", "--no-fund"];
        tool::run(Command::new(npm).args(install), project)?;
    }
    fs::create_dir_all(project.join("build")).context("cannot make the folder `build`")?;
    tool::run(Command::new(node).args(["witgate/build.mjs", source, BUILT]), project)?;
    Ok(input::read(&project.join(BUILT), input::PLUGIN)?)
}

/// Whether a package is missing where Node.js would look, or is not at the version pinned.
fn lacks_packages(project: &Path) -> Result<bool> {
    let project = project.canonicalize()?;
    let wanted = manifest(&project).context("cannot read package.json")?;
    let lists = ["dependencies", "devDependencies"].map(|list| wanted[list].as_object());
    Ok(lists.into_iter().flatten().flatten().any(|(name, version)| {
        let installed = project
            .ancestors()
            .find_map(|folder| manifest(&folder.join("node_modules").join(name)).ok());
        let is_pinned = version.as_str().is_some_and(|version| {
            version.split('.').map(|part| part.parse::<u64>().is_ok()).eq([true; 3])
        });
        installed.is_none_or(|installed| is_pinned && installed["version"] != *version)
    }))
}

fn manifest(package: &Path) -> Result<Value> {
    Ok(serde_json::from_slice(&input::read(&package.join("package.json"), input::CONFIG)?)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packages_are_installed_when_one_is_missing_or_not_the_pinned_version() {
        let project = tempfile::tempdir().unwrap();
        let write = |package: &str, json: &str| {
            fs::create_dir_all(project.path().join(package)).unwrap();
            fs::write(project.path().join(package).join("package.json"), json).unwrap();
            lacks_packages(project.path()).unwrap()
        };
        assert!(write(".", r#"{"dependencies":{"a":"^1"},"devDependencies":{"@b/c":"2.0.0"}}"#));
        assert!(write("node_modules/a", r#"{"version":"1.5.0"}"#));
        assert!(write("node_modules/@b/c", r#"{"version":"2.0.1"}"#));
        assert!(!write("node_modules/@b/c", r#"{"version":"2.0.0"}"#));
    }
}
