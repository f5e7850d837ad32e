//! The bundled `rewrite`.

use crate::support::*;

/// Each case is the client's target, and the upstream's or the status of the refusal.
async fn assert_targets(pattern: &str, settings: &str, cases: &[(&str, &str)]) {
    let backend = Backend::echo().await;
    let yaml = format!(
        "routes: [{{ match: {{ path: '{pattern}' }}, to: $backend, filters: [rewrite: {settings}] }}]"
    );
    let gateway = Gateway::before(&backend, &yaml).await;
    for mut client in gateway.clients().await {
        for (sent, expected) in cases {
            let status = client.get(sent).await.status;
            let result = if status == 200 { backend.last().target } else { status.to_string() };
            assert_eq!(result, *expected, "{sent:.100}");
        }
    }
}

#[tokio::test]
async fn stripping_keeps_the_rest_as_it_came() {
    let cases = [
        ("/api/x/", "/x/"),
        ("/api", "/"),
        ("/api?q=1", "/?q=1"),
        ("/api/a%2Fb", "/a%2Fb"),
        (
            "/api/a//b;c?f[x]=%27&q=%2B1+2&k=v=w&p=a|b&flag",
            "/a//b;c?f[x]=%27&q=%2B1+2&k=v=w&p=a|b&flag",
        ),
        ("//api/x", "/x"),
        ("/api;v=1/x", "/x"),
        ("/%61pi/x", "/x"),
        ("/;v/api/x", "400"),
    ];
    assert_targets("/api/**", "{ strip_prefix: 1 }", &cases).await;
    assert_targets("/api/**", "{ strip_prefix: /api }", &cases).await;
}

#[tokio::test]
async fn query_values_are_encoded_exactly_once() {
    assert_targets("/**", "{ query: { remove: foo } }", &[("/?foo=1&bar=B%2B", "/?bar=B%2B")])
        .await;
    let cases =
        [("/x%20y", "/find?q=x%20y"), ("/a+b&c=%FF%2525?q=1", "/find?q=a%2Bb%26c%3D%FF%2525")];
    assert_targets("/{term}", "{ path: /find, query: { set: { q: '{term}' } } }", &cases).await;
}

#[tokio::test]
async fn a_request_that_rewrites_to_nonsense_is_the_clients_fault() {
    let settings = "{ regex: { regex: '^/get-(?<name>.*)', replacement: '/files/${name}' } }";
    let (long, moved) =
        (format!("/get-{}", "a".repeat(60_000)), format!("/files/{}", "a".repeat(60_000)));
    let cases = [
        ("/get-a%2Fb", "/files/a%2Fb"),
        ("/get-../x", "400"),
        ("/get-%2e%2e", "400"),
        (&long, &moved),
    ];
    assert_targets("/**", settings, &cases).await;

    let long = format!("/?n={}", "a".repeat(40_000));
    let cases = [
        ("/?n=a", "/files/a?n=a"),
        ("/?n=..", "400"),
        ("/?n=%00", "400"),
        ("/", "400"),
        (&long, "414"),
    ];
    assert_targets("/**", "{ path: '/files/{query.n}' }", &cases).await;
}

#[tokio::test]
async fn the_host_and_the_method_change() {
    let backend = Backend::echo().await;
    let yaml = "
        routes: [{ to: $backend, filters: [rewrite: { host: '{header.x-tenant}.inner', method: put }] }]";
    let gateway = Gateway::before(&backend, yaml).await;
    gateway.send(post("/", "content").header("x-tenant", "acme")).await.assert_status(200);
    let seen = backend.last();
    assert_eq!((seen.headers.one("host"), &*seen.method), ("acme.inner", "PUT"));
    gateway.send(get("/").header("x-tenant", "a/b")).await.assert_status(400);
    gateway.get("/").await.assert_status(400);
}

#[tokio::test]
async fn a_redirect_is_mapped_back_through_every_rewrite() {
    let backend =
        Backend::fixed(302, &[("location", "http://inner:9000/v2/login?to=%2F")], "").await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - rewrite: { strip_prefix: 1, location: true }
              - rewrite: { strip_prefix: 1, add_prefix: /v2, location: { hosts: inner } }";
    let gateway = Gateway::before(&backend, yaml).await;
    let reply = gateway.send(get("/api/books/7").header("host", "shop.test:8080")).await;
    assert_eq!(backend.last().target, "/v2/7");
    assert_eq!(reply.headers.one("location"), "http://shop.test:8080/api/books/login?to=%2F");
}

#[tokio::test]
async fn a_redirect_to_the_server_itself_is_mapped_back_without_a_list_of_hosts() {
    let backend = Backend::new(|request| async move {
        let host = request.headers()["host"].to_str().unwrap();
        response(302, &[("location", &format!("http://{host}/v1/v1/login"))], body::chunked(""))
    })
    .await;
    let yaml = "
        routes:
          - to: $backend/v1
            filters:
              - rewrite: { strip_prefix: 1, location: true }
              - rewrite: { query: { remove: debug }, location: true }";
    let gateway = Gateway::before(&backend, yaml).await;
    let reply = gateway.send(get("/api/v1/books").header("host", "shop.test")).await;
    assert_eq!(backend.last().target, "/v1/v1/books");
    assert_eq!(reply.headers.one("location"), "http://shop.test/api/v1/login");
}
