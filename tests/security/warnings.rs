//! Mistakes that load, and that `check` points out from what filters say about themselves.

use crate::support::*;

const SECRET: &str = "secret: a-secret-of-more-than-thirty-two-bytes";

async fn strict(yaml: &str) -> Outcome {
    let yaml = yaml.replace("$to", "to: 'http://127.0.0.1:1'").replace("$secret", SECRET);
    Setup::new(&yaml).env("HIDDEN", "a{hush}b").arguments(&["--strict"]).check().await
}

#[tokio::test]
async fn a_capture_that_the_route_lacks_is_found_in_every_filters_templates() {
    for (filter, path) in [
        ("headers: { request: { set: { x-id: 'a {ib}' } } }", "headers.request.set.x-id"),
        ("headers: { response: { add: { x-id: '{ib}' } } }", "headers.response.add.x-id"),
        ("respond: { body: 'book {ib}' }", "respond.body"),
        ("respond: { json: { books: ['{ib}'] } }", "respond.json.books[0]"),
        ("respond: { redirect: '/new/{ib}' }", "respond.redirect"),
        ("rewrite: { path: '/new/{ib}' }", "rewrite.path"),
        ("json-body: { request: { set: { id: '{ib}' } } }", "json-body.request.set.id"),
    ] {
        let yaml = format!(
            "
            routes:
              - {{ match: {{ path: '/a/{{ib}}' }}, $to, filters: [{filter}] }}
              - {{ match: {{ path: '/b/{{id}}' }}, $to, filters: [{filter}] }}"
        );
        let outcome = strict(&yaml).await;
        let place = format!("gateway.yaml:3: routes[1].filters[0].{path}: ");
        outcome.assert_error(&[&place, "captures no `ib`; did you mean `id`?"]);
        assert!(!outcome.stderr.contains("routes[0]"), "{}", outcome.stderr);
    }
}

#[tokio::test]
async fn a_default_filter_may_use_the_capture_of_any_of_its_routes() {
    let yaml = "
        default_filters: [headers: { request: { set: { x-a: '{tenant}{id}{rest}' } } }]
        routes:
          - { match: { host: '{tenant}.example.com', all: [path: '/{id:[0-9]+}'] }, $to }
          - { match: { path: '/files/{*rest}' }, $to, $skip }
          - { $to }";
    strict(&yaml.replace("$skip", "")).await.assert_success();
    let skipping = strict(&yaml.replace("$skip", "skip_default_filters: true")).await;
    skipping.assert_error(&["gateway.yaml:1:", "captures no `rest`"]);
}

#[tokio::test]
async fn a_warning_shows_no_part_of_a_secret() {
    let filter = "headers: { request: { set: { x-a: '${env:HIDDEN}' } } }";
    let outcome = strict(&format!("routes: [{{ $to, filters: [{filter}] }}]")).await;
    outcome.assert_error(&["x-a: the route captures no"]);
    assert!(!outcome.stderr.contains("hush"), "{}", outcome.stderr);
}

#[tokio::test]
async fn weak_authentication_gets_a_warning_and_still_loads() {
    for (yaml, parts) in [
        ("routes: [{ $to, filters: [jwt: { $secret }] }]", ["jwt: has no `audience`", "set it"]),
        (
            "routes: [{ $to, filters: [jwt: { secret: short, audience: a }] }]",
            ["jwt.secret: a secret shorter than 32 bytes", "use 32"],
        ),
        (
            "plugins: { api-key: { on_failure: skip } }\nroutes: [{ $to, filters: [api-key: { keys: { a: b } }] }]",
            ["plugins.api-key.on_failure: `skip` lets a request in", "use `reject`"],
        ),
        (
            "plugins: { ip-filter: { on_failure: skip } }\nroutes: [{ $to, filters: [ip-filter: { allow: 10.0.0.1 }] }]",
            ["plugins.ip-filter.on_failure", "use `reject`"],
        ),
    ] {
        strict(yaml).await.assert_error(&["gateway.yaml:1: ", parts[0], parts[1]]);
        let plain = yaml.replace("$to", "to: 'http://127.0.0.1:1'").replace("$secret", SECRET);
        check(&plain).await.assert_success();
    }
    let sound = "
        plugins: { headers: { on_failure: skip } }
        routes:
          - { match: { path: /a }, $to, filters: [jwt: { $secret, audience: books }, headers: { request: { remove: a } }] }
          - { match: { path: /b }, $to, filters: [jwt: { $secret, required_claims: { aud: books } }] }";
    strict(sound).await.assert_success();
}

#[tokio::test]
async fn a_route_whose_filters_can_only_refuse_needs_a_destination() {
    for filters in [
        "api-key: { keys: { a: b } }",
        "jwt: { $secret, audience: a }, rate-limit: { requests: 1, per: 1s }",
        "ip-filter: { deny: 10.0.0.1 }, headers: { request: { remove: a } }, rewrite: { strip_prefix: 1 }",
        "cors: { origins: '*' }, json-body: { request: { remove: a } }",
    ] {
        let outcome = strict(&format!("routes: [filters: [{filters}]]")).await;
        outcome.assert_error(&["gateway.yaml:1: routes[0]: has no `to`", "add `to`"]);
        strict(&format!("routes: [filters: [{filters}, respond]]")).await.assert_success();
    }
    let preflights = "routes: [{ match: { methods: OPTIONS }, filters: [cors: { origins: '*' }] }]";
    strict(preflights).await.assert_success();
}

#[tokio::test]
async fn a_limit_keyed_by_an_attribute_needs_an_earlier_filter_that_sets_it() {
    let limit =
        |name| format!("rate-limit: {{ requests: 1, per: 1s, key: {{ attribute: {name} }} }}");
    let (key, by_user) = ("api-key: { keys: { a: b } }", limit("user"));
    let config = |filters: &str| {
        let probe = "plugins: { probe: { path: $plugins/probe.wasm } }";
        format!("routes: [{{ name: books, $to, filters: [{filters}] }}]\n{probe}")
    };
    let editing =
        "headers: { request: { remove: a } }, rewrite: { strip_prefix: 1 }, cors: { origins: '*' }";
    for (filters, advice) in [
        (format!("{by_user}, {key}"), "list the filter that sets it first"),
        (format!("{editing}, {by_user}"), "the attribute `user`"),
        (format!("{key}, {}", limit("usr")), "did you mean `user`?"),
        (format!("probe: {{ configure: [provide_attribute: a], pre: [] }}, {by_user}"), "`books`"),
    ] {
        let parts = ["gateway.yaml:1: ", "rate-limit.key.attribute: no earlier filter", advice];
        strict(&config(&filters)).await.assert_error(&parts);
    }
    // A filter that does not say what it sets may set anything.
    for earlier in [key, "probe: { pre: [] }"] {
        strict(&config(&format!("{earlier}, {by_user}"))).await.assert_success();
    }
    let rerouted = format!(
        "routes: [{{ match: {{ path: /a }}, filters: [{key}], reroute: /b }}, {{ $to, filters: [{by_user}] }}]"
    );
    strict(&rerouted).await.assert_success();
    let spare = "upstreams: { a: { servers: 'http://127.0.0.1:1', fallback: { reroute: /b } } }";
    let misordered = format!("routes: [{{ to: a, filters: [{by_user}, {key}] }}]\n{spare}");
    strict(&misordered).await.assert_error(&["no earlier filter"]);
    let partly_open = format!(
        "default_filters: [{key}, {by_user}]
routes: [{{ match: {{ path: /a }}, skip_default_filters: api-key, $to }}, {{ $to }}]"
    );
    strict(&partly_open).await.assert_success();
}

#[tokio::test]
async fn any_plugin_sees_its_routes_captures_and_can_warn() {
    let yaml = r#"
        upstreams: { other: { servers: 'http://127.0.0.1:1' } }
        plugins: { probe: { path: $plugins/probe.wasm, allow_upstreams: other, on_failure: skip } }
        routes:
          - { match: { path: '/a/{b}/{a}' }, filters: [&probe { probe: { pre: [], configure: [warn: "pre: sees #captures\nERROR", declare: access-control, declare: only-refuses] } }] }
          - { match: { path: '/c/{c}' }, $to, filters: [*probe] }"#;
    strict(yaml).await.assert_error(&[
        "gateway.yaml:4: routes[0].filters[0].probe.pre: sees a,b ERROR",
        "routes[1].filters[0].probe.pre: sees c ERROR",
        "gateway.yaml:2: plugins.probe.on_failure",
        "gateway.yaml:4: routes[0]: has no `to`",
    ]);
    let unknown = yaml.replace("declare: only-refuses", "strict, declare: pretty");
    strict(&unknown).await.assert_error(&["no property is named \"pretty\""]);
}
