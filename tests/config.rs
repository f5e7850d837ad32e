//! Config files, through the command line.

mod warnings;

use crate::support::*;

#[tokio::test]
async fn an_unknown_key_is_reported_with_its_place_and_a_suggestion() {
    let yaml = "
        routes:
          - to: http://127.0.0.1:1
            match: { pth: /a }";
    let parts = ["gateway.yaml:3", "routes[0].match", "pth", "did you mean `path`"];
    check(yaml).await.assert_error(&parts);
    Setup::new(yaml).finish("run").await.assert_error(&parts);
}

#[tokio::test]
async fn a_duplicate_key_is_an_error() {
    let yaml = "
        routes:
          - to: http://127.0.0.1:1
            to: http://127.0.0.1:2";
    check(yaml).await.assert_error(&["gateway.yaml:3", "`to`"]);
}

#[tokio::test]
async fn a_dangling_name_is_reported_in_the_file_that_has_it() {
    let yaml = "
        include: routes.d/*.yaml
        upstreams: { books: { servers: 'http://127.0.0.1:1' } }";
    let setup = Setup::new(yaml).file("routes.d/books.yaml", "routes:\n  - to: boks\n");
    setup.check().await.assert_error(&["books.yaml:2", "routes[0].to", "did you mean `books`"]);
    let unknown_plugin = check("routes: [{ filters: [respnd] }]").await;
    unknown_plugin.assert_error(&["gateway.yaml:1", "did you mean `respond`"]);
}

#[tokio::test]
async fn a_bad_pattern_is_reported_with_its_line() {
    let yaml = "
        routes:
          - to: http://127.0.0.1:1
            match: { path: '/a/{id:(}' }";
    check(yaml).await.assert_error(&["gateway.yaml:3", "routes[0].match.path"]);
}

#[tokio::test]
async fn a_plugin_rejects_its_bad_settings_with_file_and_line() {
    let yaml = "
        routes:
          - to: http://127.0.0.1:1
            filters:
              - api-key:
                  keys:
                    alice: sesame
                    bob: ''";
    check(yaml).await.assert_error(&["gateway.yaml:7", "keys.bob", "must not be empty"]);
    let misspelt = yaml.replace("bob: ''", "bob: other\n                  identity_headr: x");
    check(&misspelt).await.assert_error(&["gateway.yaml:8", "identity_headr"]);
}

#[tokio::test]
async fn included_routes_follow_the_files_own_in_name_order() {
    let backend = Backend::echo().await;
    let yaml = "
        include: [routes.d/*.yaml]
        routes: [{ match: { path: /own }, to: $backend/main }]";
    let gateway = Setup::new(yaml)
        .set("backend", &backend)
        .file("routes.d/b.yaml", format!("routes: [{{ to: '{backend}/b' }}]"))
        .file(
            "routes.d/a.yaml",
            format!("routes: [{{ match: {{ path: /* }}, to: '{backend}/a' }}]"),
        )
        .start()
        .await;
    for (path, target) in [("/own", "/main/own"), ("/x", "/a/x"), ("/x/y", "/b/x/y")] {
        gateway.get(path).await.assert_status(200);
        assert_eq!(backend.last().target, target);
    }
}

#[tokio::test]
async fn secrets_come_from_the_environment_and_files_and_cannot_change_the_structure() {
    let yaml = r#"
        routes:
          - filters:
              - api-key:
                  keys: { a: "${env:KEY}", b: "${file:b.key}", c: "${env:WITGATE_UNSET:-fallback}" }
              - respond: { body: "{attribute.user}" }"#;
    let tricky = r#"x", d: "y"#;
    let gateway = Setup::new(yaml).env("KEY", tricky).file("b.key", "filed\n").start().await;
    for (key, user) in [(tricky, "a"), ("filed", "b"), ("fallback", "c")] {
        assert_eq!(gateway.send(get("/").header("x-api-key", key)).await.text(), user);
    }
    gateway.send(get("/").header("x-api-key", "y")).await.assert_status(401);
}

#[tokio::test]
async fn a_missing_secret_is_named_and_a_wrong_one_is_not_shown() {
    let missing = check("routes: [{ to: '${env:WITGATE_UNSET}' }]").await;
    missing.assert_error(&["gateway.yaml:1", "WITGATE_UNSET"]);
    check("routes: [{ to: '${file:gone.txt}' }]").await.assert_error(&["gone.txt"]);
    for yaml in [
        "routes: [{ to: '${env:SECRET}' }]",
        "limits: { max_body_size: '${env:SECRET}' }",
        "routes: [{ filters: [respond: { status: '${env:SECRET}' }] }]",
    ] {
        let outcome = Setup::new(yaml).env("SECRET", "hunter2").check().await;
        outcome.assert_error(&["gateway.yaml:1"]);
        assert!(!outcome.stderr.contains("hunter2"), "{}", outcome.stderr);
    }
}

#[tokio::test]
async fn a_file_loads_as_editors_save_it() {
    let backend = Backend::echo().await;
    let yaml = format!(
        "\u{feff}listeners: {{ web: {{ bind: '127.0.0.1:0' }} }}\r\n\
         routes:\r\n\
         - &base {{ name: 1, match: {{ methods: put }}, to: '{backend}' }}\r\n\
         - {{ <<: *base, name: 2, match: {{ methods: get, headers: {{ x-version: 2 }} }} }}\r\n"
    );
    let utf16 = yaml.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [yaml.into_bytes(), utf16] {
        let gateway = Setup::new("").file("gateway.yaml", bytes).start().await;
        gateway.send(get("/").header("x-version", "2")).await.assert_status(200);
        assert_eq!(gateway.access("/").await["route"], "2");
    }
}

#[tokio::test]
async fn an_alias_takes_the_latest_anchor_of_its_name() {
    let yaml = "
        x-texts: [&a first, &a second, &b other]
        routes: [{ filters: [respond: { body: *a }] }]";
    assert_eq!(Gateway::start(yaml).await.get("/").await.text(), "second");
}

#[tokio::test]
async fn the_access_log_can_be_turned_off() {
    let mut gateway = Gateway::start("observe: { access_log: false }").await;
    gateway.get("/").await.assert_status(404);
    gateway.signal(rustix::process::Signal::TERM);
    assert_eq!(gateway.exit().await, Some(0));
    assert_eq!(gateway.accesses().len(), 0);
}

#[tokio::test]
async fn habits_from_other_gateways_are_errors_with_a_hint() {
    let same_address = "admin: { bind: '127.0.0.1:9' }\nlisteners: { a: { bind: '127.0.0.1:9' } }";
    for (yaml, hint) in [
        ("routes: [{ to: 'http://127.0.0.1:9/users/{id}' }]", "the `rewrite` filter"),
        ("routes: [{ match: { path: '^/api/(.*)$' }, filters: [respond] }]", "not a regex"),
        (same_address, "`admin` already binds"),
    ] {
        check(yaml).await.assert_error(&[hint]);
    }
}

#[tokio::test]
async fn check_warns_of_shadowed_routes_and_unreplaced_variables() {
    let yaml = "
        routes:
          - { name: posts, match: { path: /**, methods: POST }, filters: [respond] }
          - { name: api, match: { path: /api/** }, filters: [respond] }
          - { match: { path: /api/admin/**, methods: GET }, filters: [respond] }
          - { match: { path: [/api, /apiary] }, filters: [respond] }
          - { match: { path: /a, methods: POST }, filters: [respond] }
          - { match: { split: { group: g, weight: 1 } }, filters: [respond] }
          - { match: { split: { group: g, weight: 1 } }, filters: [respond] }
          - filters: [{ api-key: { keys: { a: '${API_KEY}' } } }, respond]";
    let outcome = check(yaml).await;
    outcome.assert_success();
    let warnings: Vec<_> = outcome.stderr.lines().filter(|line| line.contains("WARN")).collect();
    let expected =
        [("yaml:4: ", "`api` comes"), ("yaml:6: ", "`posts` comes"), ("keys.a", "${env:")];
    assert_eq!(warnings.len(), expected.len(), "{warnings:#?}");
    for (warning, (place, reason)) in warnings.iter().zip(expected) {
        assert!(warning.contains(place) && warning.contains(reason), "{warning}");
    }
}
