//! Building Rust crates for WebAssembly, with whichever toolchain this machine can have.

#[path = "../../host/src/author/languages/rust_toolchain.rs"]
mod toolchain;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::command::{self, Run};
use crate::debian::{self, Package};
use crate::project;

pub use toolchain::TARGET;
use toolchain::{DEBIAN_CARGO, DEBIAN_RUSTC, DEBIAN_STD_SOURCE};

const DEBIAN_CLIPPY: &str = "/usr/bin/cargo-clippy";

/// Builds these `cdylib` packages of the workspace at `manifest`, in its release profile, and
/// returns their core modules in the same order.
pub fn build(manifest: &Path, packages: &[&str]) -> Result<Vec<PathBuf>> {
    // The registry's folders must exist before they can be remapped.
    command::cargo()
        .args(["fetch", "--locked", "--target", TARGET, "--manifest-path"])
        .arg(manifest)
        .read()?;
    let mut cargo = cargo("build")?;
    cargo.args(["--release", "--manifest-path"]).arg(manifest);
    cargo.args(packages.iter().flat_map(|package| ["--package", package]));
    cargo.env("CARGO_ENCODED_RUSTFLAGS", rustflags()).run()?;
    let module = |package: &&str| {
        target_dir().join(TARGET).join("release").join(package.replace('-', "_") + ".wasm")
    };
    Ok(packages.iter().map(module).collect())
}

/// Wraps a core module that carries its WIT into a component.
pub fn component(module: &[u8]) -> Result<Vec<u8>> {
    wit_component::ComponentEncoder::default().validate(true).module(module)?.encode()
}

/// `cargo build` or `cargo clippy` for WebAssembly.
pub fn cargo(subcommand: &str) -> Result<Command> {
    let mut cargo = command::cargo();
    if toolchain::has_target(TARGET) || (!toolchain::debian_is_installed() && add_target()) {
        cargo.arg(subcommand);
    } else {
        cargo = debian_cargo(subcommand)
            .with_context(|| format!("`rustup target add {TARGET}` would also do"))?;
    }
    cargo.args(["--locked", "--target", TARGET]).env("CARGO_TARGET_DIR", target_dir());
    Ok(cargo)
}

fn target_dir() -> PathBuf {
    project::target_dir().join("wasm")
}

fn add_target() -> bool {
    let added = Command::new("rustup").args(["target", "add", TARGET]).run();
    added.inspect_err(|error| eprintln!("warning: {error:#}; trying Debian's toolchain")).is_ok()
}

fn debian_cargo(subcommand: &str) -> Result<Command> {
    debian::install(&[
        Package::new("rustc-web", DEBIAN_RUSTC),
        Package::new("cargo-web", DEBIAN_CARGO),
        Package::new("rust-web-src", DEBIAN_STD_SOURCE),
        Package::new("rust-web-clippy", DEBIAN_CLIPPY),
    ])?;
    // Clippy is called by its path, because Cargo would find rustup's first.
    let mut cargo =
        toolchain::debian(if subcommand == "clippy" { DEBIAN_CLIPPY } else { DEBIAN_CARGO })?;
    for (name, _) in command::cargo().get_envs().filter(|(_, value)| value.is_none()) {
        cargo.env_remove(name);
    }
    cargo.args([subcommand, toolchain::BUILD_STD]).current_dir(project::root());
    Ok(cargo)
}

/// Panic messages hold source paths, so this machine's are replaced.
fn rustflags() -> OsString {
    let cargo_home = (env::var_os("CARGO_HOME").map(PathBuf::from))
        .or_else(|| env::home_dir().map(|home| home.join(".cargo")))
        .unwrap_or_default();
    let registries = fs::read_dir(cargo_home.join("registry/src")).into_iter().flatten().flatten();
    let mut remaps = vec![(project::root(), "/witgate"), (DEBIAN_STD_SOURCE.into(), "/rust")];
    remaps.extend(registries.map(|registry| (registry.path(), "/crates")));
    if let Ok(sysroot) = toolchain::rustc_path(&["sysroot"]) {
        let source = sysroot.join("lib/rustlib/src/rust");
        remaps.extend(source.exists().then_some((source, "/rust")));
    }

    let mut flags = OsString::from(toolchain::SMALL_STACK);
    for (from, to) in remaps {
        flags.push("\x1f--remap-path-prefix=");
        flags.push(from);
        flags.push(format!("={to}"));
    }
    flags
}
