//! The bundled `cors`.

use crate::support::*;

const APP: &str = "https://app.test";
const ALLOW_ORIGIN: &str = "access-control-allow-origin";

fn preflight(target: &str, origin: &str) -> Call {
    call("OPTIONS", target).header("origin", origin).header("access-control-request-method", "POST")
}

#[tokio::test]
async fn a_preflight_on_a_post_only_route_is_answered_by_the_filter_or_else_the_upstream() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - match: { path: /open, methods: POST }
            to: $backend
          - match: { methods: POST }
            to: $backend
            filters:
              - rewrite: { method: PUT }
              - cors: { origins: https://app.test, credentials: true, max_age: 10m }
              - api-key: { keys: { alice: sesame } }";
    let gateway = Gateway::before(&backend, yaml).await;
    for mut client in gateway.clients().await {
        let asked = preflight("/", APP).header("access-control-request-headers", "x-api-key");
        let reply = client.send(asked).await;
        let granted =
            ["allow-origin", "allow-methods", "allow-headers", "allow-credentials", "max-age"].map(
                |name| reply.assert_status(204).headers.one(&format!("access-control-{name}")),
            );
        assert_eq!(granted, [APP, "POST", "x-api-key", "true", "600"]);
        let refused = client.send(preflight("/", "https://app.test.other.test")).await;
        refused.assert_status(403).headers.assert_none(&[ALLOW_ORIGIN]);
    }
    assert!(backend.requests().is_empty());
    gateway.send(preflight("/open", APP)).await.assert_status(200);
    assert_eq!(backend.last().method, "OPTIONS");
}

#[tokio::test]
async fn a_preflight_passes_earlier_authentication_but_not_a_ban_or_a_limit() {
    let yaml = "
        default_filters:
          - { ip-filter: { deny: 127.0.0.0/8 }, when: { path: /banned } }
          - { rate-limit: { requests: 1, per: 1d }, when: { path: /limited } }
          - api-key: { keys: { alice: sesame } }
        routes: [filters: [cors: { origins: https://app.test }, respond: { body: private }]]";
    let gateway = Gateway::start(yaml).await;
    let reply = gateway.send(preflight("/limited", APP)).await;
    assert_eq!((reply.assert_status(204).headers.one(ALLOW_ORIGIN), reply.text()), (APP, ""));
    reply.headers.assert_none(&["www-authenticate"]);
    for (path, origin, status) in
        [("/limited", APP, 429), ("/banned", APP, 403), ("/", "null", 403)]
    {
        let reply = gateway.send(preflight(path, origin)).await;
        reply.assert_status(status).headers.assert_none(&[ALLOW_ORIGIN]);
    }
}

#[tokio::test]
async fn the_upstreams_cors_headers_are_replaced_and_vary_names_origin_once() {
    let sent = [
        (ALLOW_ORIGIN, "*"),
        ("access-control-allow-credentials", "true"),
        ("access-control-expose-headers", "x-inner"),
        ("vary", "origin, Accept"),
        ("vary", "Cookie,ORIGIN"),
    ];
    let backend = Backend::fixed(200, &sent, "").await;
    let yaml = "
        routes:
          - { to: $backend, filters: [cors: { origins: 'https://**.test', expose_headers: x-total }] }";
    let gateway = Gateway::before(&backend, yaml).await;
    let headers = gateway.send(get("/").header("origin", APP)).await.headers;
    let values = [ALLOW_ORIGIN, "access-control-expose-headers", "vary"].map(|it| headers.one(it));
    assert_eq!(values, [APP, "x-total", "Accept, Cookie, Origin"]);
    headers.assert_none(&["access-control-allow-credentials"]);
    for call in [get("/"), get("/").header("origin", "https://other.example")] {
        let reply = gateway.send(call).await;
        reply.assert_status(200).headers.assert_none(&[ALLOW_ORIGIN]);
        assert_eq!(reply.headers.one("vary"), "Accept, Cookie, Origin");
    }
}

#[tokio::test]
async fn refusals_and_failures_carry_the_headers() {
    let yaml = "
        routes:
          - { to: $backend, filters: [api-key: { keys: { alice: sesame } }, cors: { origins: '*' }] }";
    let down = DeadPort::refusing();
    let gateway = Gateway::before(&down, yaml).await;
    for (key, status) in [("wrong", 401), ("sesame", 502)] {
        let reply = gateway.send(get("/").header("origin", APP).header("x-api-key", key)).await;
        assert_eq!(reply.assert_status(status).headers.one(ALLOW_ORIGIN), "*");
    }
}

#[tokio::test]
async fn credentials_for_every_origin_do_not_load() {
    let yaml = "
        routes:
          - filters:
              - cors:
                  origins: '*'
                  credentials: true";
    check(yaml).await.assert_error(&["gateway.yaml:5", "any site could act as the user"]);
}
