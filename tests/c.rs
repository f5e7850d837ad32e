//! A filter in C, from nothing to running.

use crate::support::*;

#[tokio::test]
async fn the_starter_works_and_takes_any_bytes_in_a_header() {
    let project = Project::new("c").await.env("CFLAGS", "-Werror");
    project.assert_starter_works().await;
    let reply = project.serve().await.send(get("/").header("x-tenant", b"a\xff")).await;
    assert_eq!(reply.assert_status(200).headers.0["x-served-for"], "a\u{fffd}".as_bytes());
}

#[tokio::test]
async fn the_example_passes_the_shared_cases() {
    Project::copy("plugins/examples/c").assert_example_works().await;
}

#[tokio::test]
async fn every_hook_and_shortcut_works() {
    let project = Project::copy("tests/projects/c");
    assert!(project.plugin("test", &[]).await.assert_success().ends_with("13 passed, 0 failed\n"));
    project.assert_watches("do: watch").await;
}

#[tokio::test]
async fn every_source_is_built_with_the_authors_compiler_and_flags() {
    let project = Project::new("c").await.env("CC", "clang -DFIRST").env("CFLAGS", "-DSECOND");
    project.write("other.c", "#if defined FIRST && defined SECOND\n#error both arrived\n#endif\n");
    project.plugin("build", &[]).await.assert_error(&["other.c", "both arrived", "`clang` failed"]);
}

#[tokio::test]
async fn a_missing_piece_gets_the_command_that_installs_it() {
    for (name, value, parts) in [
        (
            "PATH",
            "/nonexistent",
            ["`clang` is not installed", "apt-get install clang lld wasi-libc"],
        ),
        (
            "CC",
            "false",
            ["is not a clang that has wasi-libc", "apt-get install clang lld wasi-libc"],
        ),
        ("CFLAGS", "-resource-dir=/nonexistent", ["runtime", "install libclang-rt-dev-wasm32"]),
        ("WASI_SDK_PATH", "/nonexistent", ["WASI_SDK_PATH", "/nonexistent/bin/clang"]),
    ] {
        Project::new("c").await.env(name, value).plugin("build", &[]).await.assert_error(&parts);
    }
}
