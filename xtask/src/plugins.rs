//! `cargo xtask plugins`: builds the plugins' workspace into components.

mod sources;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use self::sources::Plugin;
use crate::{project, wasm};

/// The tests also load this plugin as a core module.
const ALSO_AS_CORE_MODULE: &str = "api-key";

/// The manifest of the plugins' workspace.
pub fn manifest() -> PathBuf {
    project::root().join("plugins/Cargo.toml")
}

/// Builds the named plugins, or all, and renews the bundled copies whose sources have changed.
pub fn run(names: &[String]) -> Result<()> {
    let mut plugins = sources::plugins()?;
    let known: Vec<_> = plugins.iter().map(|plugin| plugin.name.as_str()).collect();
    for name in names {
        ensure!(
            known.contains(&name.as_str()),
            "no plugin `{name}`; there are {}",
            known.join(", ")
        );
    }
    plugins.retain(|plugin| names.is_empty() || names.contains(&plugin.name));
    build(&plugins)?;
    for plugin in plugins.iter().filter(|plugin| is_stale(plugin)) {
        write(&bundled(plugin, "wasm"), &fs::read(built(plugin, "wasm"))?)?;
        write(&bundled(plugin, "sources"), format!("{}\n", plugin.source_hash).as_bytes())?;
        eprintln!("renewed host/bundled/{}.wasm", plugin.name);
    }
    Ok(())
}

/// Fills `target/plugins` and touches nothing committed. Fails if `host/bundled` is stale.
pub fn build_for_tests() -> Result<()> {
    let plugins = sources::plugins()?;
    let stale: Vec<_> =
        plugins.iter().filter(|plugin| is_stale(plugin)).map(|plugin| &*plugin.name).collect();
    ensure!(
        stale.is_empty(),
        "host/bundled is older than the sources of {}: run `cargo xtask plugins` and commit",
        stale.join(", ")
    );
    build(&plugins)
}

fn build(plugins: &[Plugin]) -> Result<()> {
    let names: Vec<_> = plugins.iter().map(|plugin| plugin.name.as_str()).collect();
    for (plugin, path) in plugins.iter().zip(wasm::build(&manifest(), &names)?) {
        let module = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let component = wasm::component(&module)
            .with_context(|| format!("cannot make a component of {}", plugin.name))?;
        write(&built(plugin, "wasm"), &component)?;
        if plugin.name == ALSO_AS_CORE_MODULE {
            write(&built(plugin, "core.wasm"), &module)?;
        }
    }
    Ok(())
}

/// Compilers differ in their output, so it is the sources that are compared.
fn is_stale(plugin: &Plugin) -> bool {
    let recorded = fs::read_to_string(bundled(plugin, "sources")).unwrap_or_default();
    plugin.is_bundled
        && (recorded.trim() != plugin.source_hash || !bundled(plugin, "wasm").exists())
}

fn built(plugin: &Plugin, extension: &str) -> PathBuf {
    project::target_dir().join("plugins").join(format!("{}.{extension}", plugin.name))
}

fn bundled(plugin: &Plugin, extension: &str) -> PathBuf {
    project::root().join("host/bundled").join(format!("{}.{extension}", plugin.name))
}

fn write(path: &Path, content: &[u8]) -> Result<()> {
    (path.parent().map_or(Ok(()), fs::create_dir_all))
        .and_then(|()| fs::write(path, content))
        .with_context(|| format!("cannot write {}", path.display()))
}
