//! `witgate plugin`, whatever the language.

use sha2::{Digest, Sha256};

use crate::support::*;

/// A folder with a built plugin and these cases.
fn project(plugin: &str, cases: &str) -> Project {
    let project = Project::empty();
    project.write("plugin.wasm", std::fs::read(plugins().join(format!("{plugin}.wasm"))).unwrap());
    project.write("tests.yaml", dedent(cases));
    project
}

#[tokio::test]
async fn new_leaves_a_folder_with_files_alone() {
    let project = Project::empty();
    project.write("README.md", "mine");
    project.plugin("new", &["--lang", "rust"]).await.assert_error(&["is not empty"]);
    assert_eq!(project.path.read_dir().unwrap().count(), 1);
    project.plugin("build", &[]).await.assert_error(&["is not a filter's project", "Cargo.toml"]);
}

#[tokio::test]
async fn a_failed_case_shows_each_difference() {
    let cases = "
        settings: { upstream: accounts }
        upstreams: { accounts: { body: gold } }
        cases:
          - name: right
            expect: { status: 401 }
          - name: wrong
            request: { headers: { x-account: a } }
            upstream: { json: { items: [1, 2] } }
            expect:
              status: 201
              headers: { x-plan: null }
              json: { items: [1, 3] }
              attributes: { plan: silver }
              forwarded: { method: post }
              calls: { accounts: [{ path: /plans/b }] }
    ";
    let project = project("account-plan", cases);
    let outcome = project.plugin("test", &[]).await;
    outcome.assert_error(&[]);
    let report = outcome.stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in [
        "ok right (2 hooks, ",
        "MiB) FAILED wrong",
        "status expected: 201 got: 200",
        "headers.x-plan expected: nothing got: \"gold\"",
        "json.items[1] expected: 3 got: 2",
        "attributes.plan expected: \"silver\" got: \"gold\"",
        "forwarded.method expected: POST got: GET",
        "calls.accounts[0].path expected: \"/plans/b\" got: \"/plans/a\"",
        "1 passed, 1 failed",
    ] {
        assert!(report.contains(part), "no `{part}` in: {}", outcome.stdout);
    }
    let only = project.plugin("test", &["--only", "right", "--repeat", "10"]).await;
    assert!(only.assert_success().contains("µs a hook"));
}

#[tokio::test]
async fn cases_run_under_the_real_limits() {
    let cases = "
        plugin: { cpu_time: 5ms }
        settings: { pre: [loop] }
        cases:
          - { name: unexpected, expect: { status: 500 } }
          - { name: expected, expect: { failure: filter_failed } }
    ";
    let outcome = project("probe", cases).plugin("test", &[]).await;
    for part in ["FAILED unexpected", "`cpu_time` limit (5ms)", "ok     expected"] {
        assert!(outcome.stdout.contains(part), "{outcome:#?}");
    }
}

#[tokio::test]
async fn each_case_has_a_store_of_its_own() {
    let cases = "
        settings: { requests: 1, per: 1h }
        cases:
          - { name: second, before: [{ path: / }], expect: { status: 429 } }
          - { name: first, expect: { status: 200 } }
    ";
    project("rate-limit", cases).plugin("test", &[]).await.assert_success();
}

#[tokio::test]
async fn a_mistake_in_the_cases_is_an_error_and_not_a_pass() {
    let misspelt = project("probe", "cases:\n  - name: a\n    expect: { statos: 200 }\n");
    misspelt.plugin("test", &[]).await.assert_error(&["tests.yaml:3", "did you mean `status`"]);
    project("probe", "cases: []").plugin("test", &[]).await.assert_error(&["no case to run"]);
}

#[tokio::test]
async fn inspect_shows_what_a_plugin_is_and_can_call() {
    let project = project("api-key", "");
    let bytes = std::fs::read(project.path.join("plugin.wasm")).unwrap();
    let outcome = project.plugin("inspect", &["--settings", "{keys: {a: b}}"]).await;
    let shown = outcome.assert_success();
    let (size, digest) =
        (format!("{} bytes", bytes.len()), format!("{:x}", Sha256::digest(&bytes)));
    for part in [&size, &digest, "witgate:filter@1.0.0", "hooks:     pre\n", "reserve-header"] {
        assert!(shown.contains(part), "no `{part}` in: {shown}");
    }
    assert!(!shown.contains("outbound"), "{shown}");
    assert!(project.plugin("inspect", &[]).await.assert_success().contains("depend on --settings"));

    project.write("plugin.wasm", "text");
    project.plugin("inspect", &[]).await.assert_error(&["not a WebAssembly binary"]);
}
