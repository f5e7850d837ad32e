//! Which plugins there are, and a hash of what each is built from.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::command::{self, Run};
use crate::{project, wasm};

pub struct Plugin {
    pub name: String,
    /// It lies directly in `plugins/`, so the gateway embeds it.
    pub is_bundled: bool,
    pub source_hash: String,
}

pub fn plugins() -> Result<Vec<Plugin>> {
    let metadata = command::cargo()
        .args(["metadata", "--locked", "--format-version=1", "--filter-platform", wasm::TARGET])
        .arg("--manifest-path")
        .arg(super::manifest())
        .read()?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let workspace = Path::new(text(&metadata["workspace_root"]));
    let plugin = |id| {
        let package = find(&metadata["packages"], text(id))?;
        Ok(Plugin {
            name: text(&package["name"]).to_owned(),
            is_bundled: folder(package).parent() == Some(workspace),
            source_hash: source_hash(&metadata, text(id))?,
        })
    };
    list(&metadata["workspace_members"]).map(plugin).collect()
}

fn source_hash(metadata: &Value, id: &str) -> Result<String> {
    // Sorted, and free of absolute paths, so that every checkout gives the same hash.
    let mut inputs = BTreeSet::new();
    let workspace = fs::read_to_string(super::manifest())?;
    let profile = workspace.split_once("[profile.release]").unwrap_or_default().1;
    inputs.insert(normalise(profile, "#"));
    add_sources(&project::root().join("wit"), "wit", &mut inputs)?;

    let (mut pending, mut seen) = (vec![id], BTreeSet::new());
    while let Some(id) = pending.pop() {
        if !seen.insert(id) {
            continue;
        }
        let package = find(&metadata["packages"], id)?;
        let name = text(&package["name"]);
        inputs.insert(format!("{name} {}", text(&package["version"])));
        if package["source"].is_null() {
            add_sources(&folder(package).join("Cargo.toml"), name, &mut inputs)?;
            add_sources(&folder(package).join("src"), name, &mut inputs)?;
        }
        let linked = |dep: &&Value| list(&dep["dep_kinds"]).any(|kind| kind["kind"] != "dev");
        let deps = list(&find(&metadata["resolve"]["nodes"], id)?["deps"]);
        pending.extend(deps.filter(linked).map(|dep| text(&dep["pkg"])));
    }
    let digest = Sha256::digest(Vec::from_iter(inputs).join("\0"));
    Ok(digest.iter().map(|byte| format!("{byte:02x}")).collect())
}

fn add_sources(path: &Path, owner: &str, inputs: &mut BTreeSet<String>) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let label = format!("{owner}/{name}");
    let context = || format!("cannot read {}", path.display());
    if path.is_dir() {
        for entry in fs::read_dir(path).with_context(context)? {
            add_sources(&entry?.path(), &label, inputs)?;
        }
    } else if [".rs", ".wit", ".toml"].iter().any(|end| name.ends_with(end)) && name != "tests.rs" {
        let source = fs::read_to_string(path).with_context(context)?;
        inputs.insert(format!("{label}\n{}", normalise(&source, "///")));
    }
    Ok(())
}

/// Leaves out what cannot change a plugin's behaviour: line endings and whole-line comments.
fn normalise(source: &str, comment: &str) -> String {
    let code = source.lines().filter(|line| !line.trim_start().starts_with(comment));
    code.collect::<Vec<_>>().join("\n")
}

fn find<'a>(items: &'a Value, id: &str) -> Result<&'a Value> {
    list(items).find(|item| item["id"] == id).with_context(|| format!("cargo does not list {id}"))
}

fn folder(package: &Value) -> &Path {
    Path::new(text(&package["manifest_path"])).parent().unwrap_or(Path::new(""))
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::normalise;

    #[test]
    fn line_endings_and_doc_comments_do_not_count_but_code_does() {
        assert_eq!(normalise("a\r\n  /// doc\r\nb\r\n", "///"), normalise("a\nb\n", "///"));
        assert_ne!(normalise("a\nb\n", "///"), normalise("a\nc\n", "///"));
    }
}
