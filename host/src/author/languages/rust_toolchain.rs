//! Finding a Rust compiler that can build for WebAssembly. `xtask` shares this file.

use std::{
    io,
    path::{Path, PathBuf},
    process::Command,
};

pub const TARGET: &str = "wasm32-unknown-unknown";
/// The default of 1 MiB would be most of an instance's memory.
pub const SMALL_STACK: &str = "-Clink-arg=-zstack-size=131072";

pub const DEBIAN_CARGO: &str = "/usr/bin/cargo";
pub const DEBIAN_RUSTC: &str = "/usr/bin/rustc";
pub const DEBIAN_STD_SOURCE: &str = "/usr/lib/rustlib/src/rust";
pub const BUILD_STD: &str = "-Zbuild-std=std,panic_abort";

pub fn has_target(target: &str) -> bool {
    rustc_path(&["target-libdir", "--target", target]).is_ok_and(|folder| folder.exists())
}

pub fn debian_is_installed() -> bool {
    [DEBIAN_CARGO, DEBIAN_RUSTC, DEBIAN_STD_SOURCE].iter().all(|path| Path::new(path).exists())
}

/// One of Debian's Cargo programs. Its compiler comes with the source of `std`, and with
/// [`BUILD_STD`] builds that for any target: the way out where rustup cannot add one.
pub fn debian(program: &str) -> io::Result<Command> {
    let mut cargo = Command::new(program);
    // It leads to rustup's libraries, which Debian's compiler must not load.
    cargo.env_remove("LD_LIBRARY_PATH");
    cargo.envs([("CARGO", DEBIAN_CARGO), ("RUSTC", DEBIAN_RUSTC), ("RUSTC_BOOTSTRAP", "1")]);
    let linker = rustc_path(&["target-libdir"])?.with_file_name("bin").join("rust-lld");
    if linker.exists() {
        cargo.env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", linker);
    }
    Ok(cargo)
}

pub fn rustc_path(what: &[&str]) -> io::Result<PathBuf> {
    let printed = Command::new("rustc").arg("--print").args(what).output()?;
    Ok(String::from_utf8_lossy(&printed.stdout).trim().into())
}
