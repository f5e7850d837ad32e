//! Building Rust crates for WebAssembly, with whichever toolchain this machine can have.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::command::{self, Run};
use crate::debian::{self, Package};
use crate::project;

pub const TARGET: &str = "wasm32-unknown-unknown";

/// The default of 1 MiB would be most of an instance's memory.
const STACK_SIZE: usize = 128 * 1024;

const DEBIAN_CARGO: &str = "/usr/bin/cargo";
const DEBIAN_RUSTC: &str = "/usr/bin/rustc";
const DEBIAN_STD_SOURCE: &str = "/usr/lib/rustlib/src/rust";

/// Builds these `cdylib` packages of the workspace at `manifest`, in its release profile, and
/// returns their core modules in the same order.
pub fn build(manifest: &Path, packages: &[&str]) -> Result<Vec<PathBuf>> {
    // The registry's folders must exist before they can be remapped.
    command::cargo()
        .args(["fetch", "--locked", "--target", TARGET, "--manifest-path"])
        .arg(manifest)
        .read()?;
    let target_dir = project::target_dir().join("wasm");
    let mut cargo = cargo_build()?;
    cargo.args(["--release", "--locked", "--target", TARGET, "--manifest-path"]).arg(manifest);
    cargo.args(packages.iter().flat_map(|package| ["--package", package]));
    cargo.env("CARGO_TARGET_DIR", &target_dir).env("CARGO_ENCODED_RUSTFLAGS", rustflags()).run()?;
    let module = |package: &&str| {
        target_dir.join(TARGET).join("release").join(package.replace('-', "_") + ".wasm")
    };
    Ok(packages.iter().map(module).collect())
}

/// Wraps a core module that carries its WIT into a component.
pub fn component(module: &[u8]) -> Result<Vec<u8>> {
    wit_component::ComponentEncoder::default().validate(true).module(module)?.encode()
}

fn cargo_build() -> Result<Command> {
    let debian_is_set_up =
        [DEBIAN_CARGO, DEBIAN_RUSTC, DEBIAN_STD_SOURCE].iter().all(|path| Path::new(path).exists());
    if has_target()? || (!debian_is_set_up && add_target()) {
        let mut cargo = command::cargo();
        cargo.arg("build");
        return Ok(cargo);
    }
    debian_cargo_build().with_context(|| format!("`rustup target add {TARGET}` would also do"))
}

fn has_target() -> Result<bool> {
    Ok(rustc_path(&["target-libdir", "--target", TARGET])?.exists())
}

fn add_target() -> bool {
    let added = Command::new("rustup").args(["target", "add", TARGET]).run();
    added.inspect_err(|error| eprintln!("warning: {error:#}; trying Debian's toolchain")).is_ok()
}

/// Debian's compiler comes with the source of `std`, and can build that for any target.
fn debian_cargo_build() -> Result<Command> {
    debian::install(&[
        Package::new("rustc-web", DEBIAN_RUSTC),
        Package::new("cargo-web", DEBIAN_CARGO),
        Package::new("rust-web-src", DEBIAN_STD_SOURCE),
    ])?;
    let linker = rustc_path(&["target-libdir"])?.with_file_name("bin").join("rust-lld");
    ensure!(linker.exists(), "there is no linker at {}", linker.display());
    let mut cargo = Command::new(DEBIAN_CARGO);
    for (name, _) in command::cargo().get_envs().filter(|(_, value)| value.is_none()) {
        cargo.env_remove(name);
    }
    cargo
        .args(["build", "-Zbuild-std=std,panic_abort"])
        .current_dir(project::root())
        // It leads to rustup's libraries, which Debian's compiler must not load.
        .env_remove("LD_LIBRARY_PATH")
        .env("RUSTC", DEBIAN_RUSTC)
        .env("RUSTC_BOOTSTRAP", "1")
        .env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", linker);
    Ok(cargo)
}

fn rustc_path(what: &[&str]) -> Result<PathBuf> {
    Command::new("rustc").arg("--print").args(what).read().map(PathBuf::from)
}

/// Panic messages hold source paths, so this machine's are replaced.
fn rustflags() -> OsString {
    let cargo_home = (env::var_os("CARGO_HOME").map(PathBuf::from))
        .or_else(|| env::home_dir().map(|home| home.join(".cargo")))
        .unwrap_or_default();
    let registries = fs::read_dir(cargo_home.join("registry/src")).into_iter().flatten().flatten();
    let mut remaps = vec![(project::root(), "/witgate"), (DEBIAN_STD_SOURCE.into(), "/rust")];
    remaps.extend(registries.map(|registry| (registry.path(), "/crates")));
    if let Ok(sysroot) = rustc_path(&["sysroot"]) {
        let source = sysroot.join("lib/rustlib/src/rust");
        remaps.extend(source.exists().then_some((source, "/rust")));
    }

    let mut flags = OsString::from(format!("-Clink-arg=-zstack-size={STACK_SIZE}"));
    for (from, to) in remaps {
        flags.push("\x1f--remap-path-prefix=");
        flags.push(from);
        flags.push(format!("={to}"));
    }
    flags
}
