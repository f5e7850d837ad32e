//! Where the project's files are.

use std::env;
use std::path::{self, Path, PathBuf};

/// The top of the repository.
pub fn root() -> PathBuf {
    // Read at run time first: a target directory may be shared between checkouts.
    let xtask =
        env::var_os("CARGO_MANIFEST_DIR").unwrap_or_else(|| env!("CARGO_MANIFEST_DIR").into());
    let xtask = Path::new(&xtask);
    xtask.parent().unwrap_or(xtask).to_owned()
}

/// The root workspace's target directory, as an absolute path.
pub fn target_dir() -> PathBuf {
    env::var_os("CARGO_TARGET_DIR")
        .and_then(|dir| path::absolute(dir).ok())
        .unwrap_or_else(|| root().join("target"))
}

/// Cargo arguments that between them select every crate in the repository once.
///
/// The gateway stands alone: selected with other crates, its dependencies would gain their
/// features and be built a second time.
pub const CRATE_GROUPS: &[&[&str]] = &[
    &["--package", "witgate"],
    &["--workspace", "--exclude", "witgate"],
    &["--workspace", "--manifest-path", "plugins/Cargo.toml"],
];
