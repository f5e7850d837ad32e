//! A filter in Rust, from nothing to running.

use crate::support::*;

/// Shared, so that the SDK's dependencies are built once.
const TARGET_DIR: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/rust-projects");

#[tokio::test]
async fn the_starter_and_the_example_build_with_the_sdk_that_the_binary_carries() {
    let project = Project::new("rust").await.env("CARGO_TARGET_DIR", TARGET_DIR);
    project.assert_starter_works().await;

    project
        .write("src/lib.rs", std::fs::read(checkout("plugins/examples/rust/src/lib.rs")).unwrap());
    project.assert_example_works().await;

    let built = std::fs::read(project.path.join("plugin.wasm")).unwrap();
    project.write("src/lib.rs", "not Rust");
    project.plugin("test", &[]).await.assert_error(&["src/lib.rs", "`cargo` failed"]);
    assert!(std::fs::read(project.path.join("plugin.wasm")).unwrap() == built);
}

#[tokio::test]
async fn a_missing_toolchain_gets_the_command_that_installs_it() {
    let project = Project::new("rust").await.env("PATH", "/nonexistent");
    project.plugin("build", &[]).await.assert_error(&["`cargo` is not installed", "sh.rustup.rs"]);
}
