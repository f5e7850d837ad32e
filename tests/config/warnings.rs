//! Mistakes that load: `check` warns of them, and `check --strict` fails.

use std::fs;

use rcgen::{CertificateParams, KeyPair, date_time_ymd};

use crate::support::*;

/// `check --strict` gives exactly these warnings, each as a place and a part of its advice.
async fn assert_warnings(setup: Setup, expected: &[(&str, &str)]) {
    let outcome = setup.arguments(&["--strict"]).check().await;
    let is_warning = |line: &&str| line.contains("WARN") && line.contains(".yaml:");
    let warnings: Vec<_> = outcome.stderr.lines().filter(is_warning).collect();
    assert_eq!(warnings.len(), expected.len(), "{}", outcome.stderr);
    for (place, advice) in expected {
        let fits = |line: &&str| line.contains(place) && line.contains(advice);
        assert!(warnings.iter().any(fits), "no `{place}` with `{advice}` in {warnings:#?}");
    }
    assert_eq!(outcome.code, Some(i32::from(!expected.is_empty())), "{outcome:#?}");
}

#[tokio::test]
async fn only_strict_fails_and_run_and_reloads_warn_too() {
    let yaml = "routes: [{ match: { path: '/books/:id' }, filters: [respond] }]";
    let lenient = check(yaml).await;
    assert!(lenient.assert_success().contains(": ok") && lenient.stderr.contains("/books/{id}"));
    let strict = Setup::new(yaml).arguments(&["--strict"]).check().await;
    strict.assert_error(&["/books/{id}", "1 warning, and --strict allows none"]);
    assert_eq!(strict.stdout, "");

    let gateway = Gateway::start(yaml).await;
    gateway.logged(&["WARN", "gateway.yaml:1", "/books/{id}"]).await;
    edit(&gateway, ":id", ":isbn");
    assert!(reload(&gateway).await);
    gateway.logged(&["WARN", "/books/{isbn}"]).await;
}

#[tokio::test]
async fn the_demo_has_no_warning() {
    let demo = fs::read_to_string(checkout("config/gateway.yaml")).unwrap();
    assert_warnings(Setup::new(&demo), &[]).await;
}

#[tokio::test]
async fn a_colon_captures_nothing_wherever_a_path_stands() {
    let yaml = "
        routes:
          - match: { path: ['/v1/jobs:run', '/a/%3Aid', '/b/{x:a/:b}', '/c/:80'] }
            filters: [respond]
          - match:
              path:
                - /plain
                - /books/:id/pages/:page_no.json
              all: [{ not: { path: '/:tenant/**' } }]
            filters:
              - { respond: {}, when: { path: '/users/:name' } }";
    let expected = [
        (":7: routes[1].match.path[1]", "`/books/{id}/pages/{page_no}.json`"),
        (":8: routes[1].match.all[0].not.path", "`/{tenant}/**`"),
        (":10: routes[1].filters[0].when.path", "`/users/{name}`"),
    ];
    assert_warnings(Setup::new(yaml), &expected).await;
}

#[tokio::test]
async fn a_forgotten_value_is_noticed() {
    let yaml = "
        admin: { bind: '127.0.0.1:0', token: }
        limits: { max_body_size: }
        upstreams:
          books: { servers: 'https://127.0.0.1:1', tls: { ca: } }
        default_filters:
          - ip-filter:
              allow:
              deny: 10.0.0.0/8
            when:
        routes:
          - match:
            filters:
            to: books";
    let expected = [
        (":1: admin.token", "asks for none"),
        (":2: limits.max_body_size", "no limit"),
        (":4: upstreams.books.tls.ca", "the system's authorities"),
        (":7: default_filters[0].ip-filter.allow", "give it one, or remove it"),
        (":9: default_filters[0].when", "every request"),
        (":11: routes[0].match", "every request"),
        (":12: routes[0].filters", "none of its own"),
    ];
    assert_warnings(Setup::new(yaml), &expected).await;
}

#[tokio::test]
async fn a_null_that_means_something_is_left_alone() {
    let yaml = "
        runtime:
        upstream_defaults: { tls: { ca: quic-ca.pem } }
        upstreams:
          books: { servers: 'https://127.0.0.1:1', tls: { ca: } }
        routes:
          - filters:
              - json-body: { request: { set: { a: null, b: { c: [null] } } } }
              - respond: { json: { next: null } }
              - respond:";
    assert_warnings(Setup::new(yaml), &[]).await;
}

#[tokio::test]
async fn a_certificate_that_is_not_valid_now_is_named_once() {
    let authority = Authority::new("Test");
    let mut future = CertificateParams::default();
    future.not_before = date_time_ymd(3000, 1, 1);
    let future = future.self_signed(&KeyPair::generate().unwrap()).unwrap();
    let yaml = "
        listeners:
          web:
            bind: 127.0.0.1:0
            tls:
              - { cert: good.pem, key: good.pem }
              - { cert: old.pem, key: old.pem }
            client_auth: { ca: early.pem }
        upstream_defaults:
          tls: { cert: client.pem, key: client.pem }
        upstreams:
          a: { servers: 'https://127.0.0.1:1' }
          b: { servers: 'https://127.0.0.1:1', tls: { ca: root.pem } }
          c: { servers: 'https://127.0.0.1:1', tls: { ca: bundle.pem } }";
    let expired = |name| authority.issue_expired(name);
    let setup = Setup::new(yaml)
        .file("good.pem", authority.issue("good.test").pem())
        .file("old.pem", expired("old.test").pem())
        .file("client.pem", expired("client.test").pem())
        .file("early.pem", future.pem())
        .file("root.pem", expired("root.test").certificate.pem())
        .file("bundle.pem", authority.pem() + &expired("root.test").certificate.pem());
    let expected = [
        (":6: listeners.web.tls[1].cert", "old.pem expired at 2000-01-01"),
        (":7: listeners.web.client_auth.ca", "not valid until 3000-01-01"),
        (":9: upstream_defaults.tls.cert", "CN=client.test"),
        (":12: upstreams.b.tls.ca", "CN=root.test"),
    ];
    assert_warnings(setup, &expected).await;
}

#[tokio::test]
async fn an_upstreams_reroute_needs_its_capture_on_every_route() {
    let yaml = "
        upstreams:
          books: { servers: 'http://127.0.0.1:1', fallback: { reroute: '/spare/{id}' } }
        routes:
          - { match: { path: '/a/{id}' }, to: books }
          - { match: { path: '/b/{isbn}' }, to: books }
          - { match: { path: /c }, to: books, fallback: false }";
    assert_warnings(Setup::new(yaml), &[(":5: routes[1].to", "needs `{id}`")]).await;
}

#[tokio::test]
async fn settings_that_expose_traffic_fail_a_strict_check() {
    let yaml = "
        upstream_defaults: { wiretap: text }
        upstreams:
          a: { servers: 'https://127.0.0.1:1', tls: { danger_skip_verification: true } }";
    let expected =
        [(":1: upstream_defaults.wiretap", "all traffic"), (":3: upstreams.a.tls", "NOT verified")];
    assert_warnings(Setup::new(yaml), &expected).await;
}
