//! A name with several values gets round no filter.

use crate::support::*;

const GUARD: &str = "api-key: { keys: { a: b } }";

/// The three ways to leave open only the requests that fit a condition.
fn open_only_for(condition: &str) -> [String; 3] {
    let others = format!("not: {{ {condition} }}");
    [
        format!(
            "{{ match: {{ {condition} }}, to: $backend }}, {{ filters: [{GUARD}], to: $backend }}"
        ),
        format!(
            "{{ match: {{ {others} }}, filters: [{GUARD}], to: $backend }}, {{ to: $backend }}"
        ),
        format!("{{ filters: [{{ {GUARD}, when: {{ {others} }} }}], to: $backend }}"),
    ]
    .map(|routes| format!("routes: [{routes}]"))
}

/// A request in short: `METHOD TARGET`, then ` | name: value` for each header.
fn request(text: &str) -> Call {
    let mut parts = text.split(" | ");
    let (method, target) = parts.next().unwrap().split_once(' ').unwrap();
    let lines = parts.map(|line| line.split_once(": ").unwrap());
    lines.fold(call(method, target), |call, (name, value)| call.header(name, value))
}

async fn assert_statuses(configs: &[String], table: &[(&str, u16)]) {
    let backend = Backend::echo().await;
    for yaml in configs {
        let gateway = Gateway::before(&backend, yaml).await;
        for mut client in gateway.all_clients().await {
            for (text, status) in table {
                assert_eq!(client.send(request(text)).await.status, *status, "{text}\n{yaml}");
            }
        }
    }
}

#[tokio::test]
async fn query_parameters_that_disagree_about_a_guard_get_400() {
    let table = [
        ("GET /?action=read", 200),
        ("GET /?action=delete", 401),
        ("GET /?action=read&action=delete", 400),
        ("GET /?action=delete&action=read", 400),
        ("GET /?action=read&%61ction=delete", 400),
        ("GET /?action=read&action[]=delete", 400),
        ("GET /?action=read&action", 400),
        ("GET /?action=read&action=re%61d&action=list&id=1&id=2", 200),
        ("GET /?action=delete&action=purge", 401),
    ];
    assert_statuses(&open_only_for("query: { action: [read, list] }"), &table).await;
}

#[tokio::test]
async fn header_lines_that_disagree_about_a_guard_get_400() {
    let table = [
        ("GET / | x-action: read | x-action: read", 200),
        ("GET / | x-action: read | x-action: delete", 400),
        ("GET / | x-action: read | x_action: delete", 400),
        ("GET / | x-action: read, delete", 401),
    ];
    assert_statuses(&open_only_for("headers: { x-action: read }"), &table).await;
}

#[tokio::test]
async fn cookies_that_disagree_about_a_guard_get_400() {
    let table = [
        ("GET / | cookie: mode=read; a=1; a=2", 200),
        ("GET / | cookie: mode=read; mode=write", 400),
        ("GET / | cookie: mode=write | cookie: mode=read", 400),
    ];
    assert_statuses(&open_only_for("cookies: { mode: read }"), &table).await;
}

#[tokio::test]
async fn versions_that_disagree_about_a_guard_get_400() {
    let places = "header: v, query_parameter: v, media_type_parameter: { application/json: v }";
    let table = [
        ("GET /?v=2&v=2.0 | v: v2", 200),
        ("GET /?v=1&v=2", 401),
        ("GET /?v=2&v=1", 400),
        ("GET / | v: 2 | v: 1", 400),
        ("GET /?v=1 | v: 2", 400),
        ("GET / | accept: application/json;v=2;v=1", 400),
        ("GET / | accept: application/json;v=2 | content-type: application/json;v=1", 400),
    ];
    assert_statuses(&open_only_for(&format!("version: {{ is: '2', {places} }}")), &table).await;
}

#[tokio::test]
async fn a_method_override_that_disagrees_about_a_guard_gets_400() {
    let table = [
        ("POST / | x-http-method-override: GET", 200),
        ("POST / | x-http-method-override: delete", 400),
        ("POST / | x_http_method: DELETE", 400),
        ("GET / | x-method-override: GET, PUT", 400),
        ("POST /?%5Fmethod=DELETE", 400),
        ("DELETE /?_method=GET", 401),
    ];
    assert_statuses(&open_only_for("methods: [GET, POST]"), &table).await;
}

#[tokio::test]
async fn a_guard_that_names_a_value_takes_any_repeat_and_no_alias_gets_past_it() {
    let condition = "{ headers: { x-action: delete } }";
    let configs = [
        format!(
            "routes: [{{ match: {condition}, filters: [{GUARD}], to: $backend }}, to: $backend]"
        ),
        format!("routes: [{{ filters: [{{ {GUARD}, when: {condition} }}], to: $backend }}]"),
    ];
    let table = [
        ("GET / | x-action: read | x-action: delete", 401),
        ("GET / | x-action: read | x-action: delete | x-api-key: b", 200),
        ("GET / | x_action: delete", 400),
        ("GET / | x_action: read", 200),
    ];
    assert_statuses(&configs, &table).await;
}

#[tokio::test]
async fn repeats_that_get_round_no_filter_are_forwarded_as_they_came() {
    let backend = Backend::echo().await;
    let yaml = format!(
        "routes:
          - {{ match: {{ query: {{ tag: a }} }}, filters: [{GUARD}], to: $backend/a }}
          - {{ match: {{ query: {{ tag: b }} }}, to: $backend/b }}
          - {{ to: $backend/rest }}"
    );
    let gateway = Gateway::before(&backend, &yaml).await;
    for (query, route) in [("tag=c&tag=a&tag=b", "a"), ("tag=c&tag=b", "b")] {
        gateway.send(get(&format!("/?{query}")).header("x-api-key", "b")).await.assert_status(200);
        assert_eq!(backend.last().target, format!("/{route}/?{query}"));
    }
}

#[tokio::test]
async fn repeats_are_judged_again_after_a_reroute() {
    let configs = open_only_for("query: { action: read }").map(|yaml| {
        yaml.replace("routes: [", "routes: [{ match: { path: /old }, reroute: /new }, ")
    });
    let table = [("GET /old?action=read", 200), ("GET /old?action=read&action=delete", 400)];
    assert_statuses(&configs, &table).await;
}

#[tokio::test]
async fn explain_refuses_the_same_repeats() {
    for yaml in open_only_for("query: { action: read }") {
        let setup = Setup::new(&yaml).set("backend", "http://127.0.0.1:9");
        let outcome = setup.arguments(&["GET", "/?action=read&action=delete"]).finish("explain");
        outcome.await.assert_error(&["disagree about a filter", "400"]);
    }
}

#[tokio::test]
async fn only_a_filter_that_guards_something_makes_a_repeat_or_a_preflight_a_bad_request() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - { match: { path: /tags, query: { tag: sale } }, filters: [respond: { body: sale }] }
          - { match: { path: /tags }, filters: [headers: { request: { set: { x-a: b } } }, respond] }
          - { match: { path: /p, methods: POST }, to: $backend }
          - { match: { path: /p, methods: [GET, OPTIONS] }, filters: [headers: { response: { set: { a: b } } }], to: $backend }
          - { match: { path: /when }, filters: [{ rewrite: { path: /a }, when: { not: { query: { a: b } } } }], to: $backend }
          - { match: { query: { user_action: read } }, to: $backend }
          - { filters: [api-key: { keys: { alice: alices-key } }], to: $backend }";
    let gateway = Gateway::before(&backend, yaml).await;
    assert_eq!(gateway.get("/tags?tag=sale&tag=new").await.assert_status(200).text(), "sale");
    gateway.get("/when?a=b&a=c").await.assert_status(200);
    let preflight = call("OPTIONS", "/p").header("origin", "https://a.test");
    gateway
        .send(preflight.header("access-control-request-method", "POST"))
        .await
        .assert_status(200);
    for other in ["a=1;user_action", "+user_action", "USER_ACTION", "user.action"] {
        gateway.get(&format!("/?user_action=read&{other}=delete")).await.assert_status(400);
        gateway.get(&format!("/?user_action=read&{other}=read")).await.assert_status(200);
    }
    let overridden = post("/p", "").header("x-http-method-override", "trace");
    assert!([400, 405].contains(&gateway.send(overridden).await.status));
    gateway.send(post("/when?_method=TRACE", "")).await.assert_failure(405, "method_not_allowed");
}
