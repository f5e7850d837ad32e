//! A filter in JavaScript, from nothing to running.

use crate::support::*;

/// One project serves all three builds, so that the toolchain is installed once.
#[tokio::test]
async fn the_starter_the_example_and_the_whole_sdk_work() {
    let project = Project::new("js").await;
    project.assert_starter_works().await;

    project.adopt("plugins/examples/javascript");
    project.assert_example_works().await;

    project.write("filter.js", "import { nothing } from 'witgate';\nexport default nothing;");
    project.plugin("build", &[]).await.assert_error(&["filter.js:1", "\"nothing\""]);

    project.adopt("tests/plugins/javascript");
    project.write("node_modules/greeting/index.js", "export const greeting = 'from a package';");
    let backend = Backend::echo().await;
    let gateway = project.assert_sdk_works(&backend).await;

    for (action, words) in [
        ("throw", "RangeError: out of cheese (at shout.js:6 < filter.js:"),
        ("reject", "RangeError: out of cheese (at shout.js:6 < filter.js:"),
        ("status", "a hook must return a Reply or nothing"),
        ("overflow", "a status must be a whole number"),
        ("mistype", "expected a string"),
        ("stash", "not extensible"),
        ("fetch", "there is no `fetch` in a filter"),
    ] {
        assert_raises(&gateway, action, &[words]).await;
    }
    assert_promises_are_settled_within_their_hook(&gateway, &backend).await;

    let misspelled = project.scripted(&backend, "", "misspell: true").check().await;
    misspelled.assert_error(&["`prre` is no hook"]);
}

async fn assert_promises_are_settled_within_their_hook(gateway: &Gateway, backend: &Backend) {
    let mut client = gateway.client(Protocol::Http1).await;
    // The SHA-256 of nothing starts with e3.
    assert_eq!(client.send(doing("later")).await.json(), 0xe3);

    client.send(doing("forget")).await.assert_status(200);
    client.send(doing("linger")).await.assert_status(200);
    backend.last().headers.assert_none(&["x-late"]);

    client.send(doing("hang")).await.assert_failure(500, "filter_failed");
}

#[tokio::test]
async fn a_missing_toolchain_gets_the_command_that_installs_it() {
    let project = Project::new("js").await.env("PATH", "/nonexistent");
    let built = project.plugin("build", &[]).await;
    built.assert_error(&["`node` is not installed", "apt-get install nodejs npm"]);
}
