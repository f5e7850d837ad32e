//! Files that are too large, too many, or never end.

use super::*;

#[tokio::test]
async fn every_kind_of_file_has_a_largest_size() {
    let tls = "tls: { cert: /dev/zero, key: /dev/zero }";
    let upstream =
        |setting| format!("upstreams: {{ u: {{ servers: 'https://127.0.0.1:1', {setting} }} }}");
    for (yaml, cause) in [
        ("include: '${file:/dev/zero}'".into(), "4 MiB, the limit for `${file:}`"),
        (upstream("tls: { ca: /dev/zero }"), "4 MiB, the limit for a PEM file"),
        (upstream(tls), "4 MiB, the limit for a PEM file"),
        ("plugins: { a: { path: /dev/zero } }".into(), "128 MiB, the limit for a plugin"),
    ] {
        Folder::config(&yaml).check().await.assert_error(&["a.yaml:1: ", "/dev/zero", cause]);
    }
    let listener = format!("listeners: {{ a: {{ bind: '127.0.0.1:0', {tls} }} }}");
    let folder = Folder::config("include: '*.d'").with("tls.yaml", listener);
    for (script, parts) in [
        ("witgate check tls.yaml", ["tls.yaml:1: ", "4 MiB"]),
        ("witgate check /dev/zero", ["/dev/zero: ", "16 MiB"]),
        ("yes | witgate check /dev/stdin", ["/dev/stdin: ", "16 MiB"]),
        ("truncate -s 5G big; witgate run big", ["big: ", "16 MiB"]),
        ("ln -s /dev/zero a.d; witgate check a.yaml", ["a.d: ", "16 MiB"]),
        ("witgate import /dev/zero", ["/dev/zero: ", "16 MiB"]),
        ("witgate plugin test --cases /dev/zero", ["/dev/zero: ", "16 MiB"]),
        ("witgate plugin inspect /dev/zero", ["/dev/zero: ", "128 MiB"]),
    ] {
        folder.run(script).await.assert_error(&parts);
    }
}

#[tokio::test]
async fn a_plugins_cases_and_settings_have_the_limits_of_a_config() {
    let folder = Folder::new().with("tests.yaml", aliases_to_a_list());
    folder.run("witgate plugin test").await.assert_error(&["tests.yaml:2: ", "too large"]);
    let outcome =
        folder.run(r#"witgate plugin inspect a.wasm --settings "$(cat tests.yaml)""#).await;
    outcome.assert_error(&["--settings", "too large"]);
}

#[tokio::test]
async fn includes_count_together() {
    let comment = format!("# {}\n", "a".repeat(12 << 20));
    let half = format!("x-a: &a [{}]\nx-b: [{}]\n", "1,".repeat(1000), "*a,".repeat(400));
    for (content, cause) in [(comment, "32 MiB in all"), (half, "1000000 values")] {
        let folder = Folder::config("include: '*.d'").with("1.d", content);
        let outcome = folder.run("cp 1.d 2.d; cp 1.d 3.d; cp 1.d 4.d; witgate check a.yaml").await;
        outcome.assert_error(&["3.d:", cause]);
        assert_eq!(outcome.stderr.lines().count(), 1);
    }
    let folder = Folder::config(&format!("include: [{}]", "'*.d',".repeat(60)));
    let outcome = folder.run("touch {1..1000}.d; witgate check a.yaml").await;
    outcome.assert_error(&["a.yaml:1: include[50]", "50000 files"]);
}

#[tokio::test]
async fn a_pipe_that_nothing_writes_to_is_refused() {
    for yaml in ["include: '*.d'", "include: '${file:a.d}'"] {
        let outcome = Folder::config(yaml).run("mkfifo a.d b.d; witgate check a.yaml").await;
        outcome.assert_error(&["a.d", "nothing writes to"]);
    }
}

#[tokio::test]
async fn pipes_with_a_writer_are_read() {
    let routes =
        "routes: [{ name: '${file:/dev/stdin}', to: 'http://127.0.0.1:1/${file:/dev/stdin}' }]";
    let folder = Folder::config("").with("secret.yaml", format!("{routes}\n{LISTENER}"));
    for script in [
        "witgate check <(cat a.yaml)",
        "witgate check /dev/stdin < a.yaml",
        "cat a.yaml | witgate check /dev/stdin",
        // Slower than the wait for a writer to appear.
        "witgate check <(sleep 1.5; cat a.yaml)",
        "echo name | witgate check secret.yaml",
        "echo 'zuul.routes.a.url: http://127.0.0.1:1' | witgate import /dev/stdin",
    ] {
        folder.run(script).await.assert_success();
    }
}

#[tokio::test]
async fn an_include_cannot_walk_without_end() {
    let script = "mkdir d{1..60}; ln -s . d1/a; ln -s . d1/b; witgate check a.yaml";
    for pattern in ["d1/**/none.yaml", "*/../*/../*/../*/../*/none.yaml"] {
        let outcome = Folder::config(&format!("include: '{pattern}'")).run(script).await;
        outcome.assert_error(&["a.yaml:1: include", "200000 files and folders"]);
    }
}

#[tokio::test]
async fn a_pipe_may_be_empty() {
    let folder =
        Folder::config("x-a: 1\nroutes: [{ name: 'a${file:/dev/stdin}', to: 'http://a' }]");
    folder.run("true | witgate check a.yaml").await.assert_success();
}
