//! A filter in Python, from nothing to running.

use crate::support::*;

#[tokio::test]
async fn the_starter_works() {
    Project::new("python").await.assert_starter_works().await;
}

#[tokio::test]
async fn the_example_passes_the_shared_cases() {
    Project::copy("plugins/examples/python").assert_example_works().await;
}

#[tokio::test]
async fn the_whole_sdk_works() {
    let project = Project::new("python").await;
    project.adopt("tests/plugins/python");
    project.write(".venv/lib/python3/site-packages/greeting.py", "GREETING = 'from a package'");
    let backend = Backend::echo().await;
    let gateway = project.assert_sdk_works(&backend).await;

    for (action, words) in [
        ("throw", "ValueError: out of cheese (at shout.py:7 < filter.py:"),
        ("status", "a hook must return a Reply or None, not int"),
        ("overflow", "a status must be from 0 to 65535"),
        ("mistype", "expected str, not int"),
        ("stash", "no attribute 'user'"),
        ("surrogate", "surrogates not allowed"),
        ("exit", "SystemExit: enough"),
        ("import", "import it at the top of a module"),
    ] {
        assert_raises(&gateway, action, &[words]).await;
    }
    assert_eq!(gateway.send(doing("parse")).await.json(), json!([2020, "e9"]));
    assert_settings_fill_the_dataclass(&project, &backend).await;
}

async fn assert_settings_fill_the_dataclass(project: &Project, backend: &Backend) {
    let settings = r#"limits: { burst: "${env:BURST}", share: "0.5", per: 1m 30s },
        keys: { alice: 1234, bob: [a, b] }, mode: fast, quiet: "true""#;
    let gateway = project.scripted(backend, "", settings).env("BURST", "7").start().await;
    let expected = json!({
        "limits": { "burst": 7, "share": 0.5, "per": "0:01:30" },
        "keys": { "alice": ["1234"], "bob": ["a", "b"] },
        "mode": "fast",
        "quiet": true,
    });
    assert_has(&gateway.send(doing("settings")).await.json(), expected);
    let inspected = project.plugin("inspect", &[]).await;
    assert!(inspected.assert_success().contains("missing setting `upstream`"), "{inspected:#?}");

    for (settings, words) in [
        ("limits: { brust: 1 }", "limits.brust: unknown setting `brust`; there are burst, share"),
        ("limits: { burst: -1 }", "limits.burst: must not be negative"),
        ("limits: { per: 30 }", "limits.per: must be a duration with a unit"),
        ("keys: { alice: [a, {}] }", "keys.alice[1]: must be text"),
        ("mode: slow", "mode: must be one of fast, safe"),
    ] {
        let checked = project.scripted(backend, "", settings).check().await;
        checked.assert_error(&["gateway.yaml:10", words]);
    }
}

#[tokio::test]
async fn a_missing_toolchain_gets_the_command_that_installs_it() {
    let project = Project::new("python").await.env("PATH", "/nonexistent");
    let built = project.plugin("build", &[]).await;
    built.assert_error(&["`componentize-py` is not installed", "pip install componentize-py==0."]);

    let other = project.path.join(".venv/bin/componentize-py");
    std::fs::create_dir_all(other.parent().unwrap()).unwrap();
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_witgate"), other).unwrap();
    let built = project.plugin("build", &[]).await;
    built.assert_error(&["is not release 0.", "pip install componentize-py==0."]);
}
