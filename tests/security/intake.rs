//! White space, trailers, TRACE and preflights.

use crate::support::*;

#[tokio::test]
async fn white_space_around_a_value_earns_no_second_bucket() {
    let yaml = "
        routes:
          - filters: [rate-limit: { requests: 1, per: 1h, key: { header: x-key } }, respond: {}]";
    let gateway = Gateway::start(yaml).await;
    gateway.send(get("/").header("x-key", "k")).await.assert_status(200);
    for mut client in gateway.all_clients().await {
        for key in ["k ", " k", "\tk\t "] {
            client.send(get("/").header("x-key", key)).await.assert_status(429);
        }
    }
}

#[tokio::test]
async fn trailers_are_trimmed_and_carry_no_credential_address_or_method() {
    let backend = Backend::echo().await;
    let yaml = "
        upstreams: { app: { servers: $backend, protocol: http2 } }
        routes: [to: app]";
    let gateway = Gateway::before(&backend, yaml).await;
    let unwanted = ["authorization", "cookie", "x-forwarded-for", "x-http-method-override"];
    for mut client in gateway.all_clients().await {
        let (feed, body) = body::fed();
        feed.data("a");
        feed.trailers(&[&unwanted.map(|name| (name, "a"))[..], &[("x-sum", " 1 2\t")]].concat());
        let call = call("POST", "/").header("trailer", format!("x-sum, {}", unwanted.join(", ")));
        client.send(call.header("x-pad", " a b ").body(body)).await.assert_status(200);
        let seen = backend.last();
        assert_eq!([seen.headers.one("x-pad"), seen.trailers.one("x-sum")], ["a b", "1 2"]);
        seen.trailers.assert_none(&unwanted);
    }
}

const TRACING: &str = "
    default_filters: [headers: { request: { set: { x-secret: hunter2 } } }]
    routes:
      - { match: { path: /named, methods: [GET, trace, OPTIONS] }, to: $backend }
      - { match: { path: /to-plain, methods: TRACE }, reroute: /plain }
      - { match: { path: /to-named, methods: TRACE }, reroute: /named }
      - { match: { path: /set }, filters: [rewrite: { method: TRACE }], to: $backend }
      - { match: { path: /set-to-named }, filters: [rewrite: { method: TRACE }], reroute: /named }
      - { to: $backend }";

#[tokio::test]
async fn trace_passes_only_routes_that_name_it() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, TRACING).await;
    for mut client in gateway.all_clients().await {
        for (method, path) in [
            ("TRACE", "/plain"),
            ("trace", "/plain"),
            ("Track", "/plain"),
            ("TRACE", "/to-plain"),
            ("GET", "/set"),
            ("GET", "/set-to-named"),
        ] {
            let reply = client.send(call(method, path)).await;
            let allowed = reply.assert_failure(405, "method_not_allowed").headers.one("allow");
            assert!(allowed.contains("GET") && !allowed.contains("TRACE"), "{allowed}");
        }
    }
    assert_eq!(backend.connections(), 0);
    for path in ["/named", "/to-named"] {
        gateway.send(call("TRACE", path)).await.assert_status(200);
        assert_eq!(backend.last().method, "TRACE");
    }
    let explain = Setup::new(TRACING).set("backend", &backend).arguments(&["TRACE", "/plain"]);
    explain.finish("explain").await.assert_error(&["does not name TRACE", "405"]);
}

#[tokio::test]
async fn max_forwards_counts_down_once_and_at_zero_the_gateway_answers_without_secrets() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, TRACING).await;
    let with = |method, path, hops| call(method, path).header("max-forwards", hops);
    for mut client in gateway.all_clients().await {
        let reply = client.send(with("TRACE", "/named?a", "0").header("cookie", "hunter2")).await;
        assert_eq!(reply.assert_status(200).headers.one("content-type"), "message/http");
        assert!(reply.text().starts_with("TRACE /named?a HTTP/"), "{reply:?}");
        assert!(!reply.text().contains("hunter2"), "{reply:?}");
        let reply = client.send(with("OPTIONS", "/", "0")).await;
        assert!(reply.assert_status(200).headers.one("allow").contains("OPTIONS"));
        client.send(with("TRACE", "/plain", "0")).await.assert_status(405);
    }
    assert_eq!(backend.connections(), 0);
    for (method, path, sent, seen) in [
        ("TRACE", "/to-named", "1", "0"),
        ("OPTIONS", "/", "10", "9"),
        ("OPTIONS", "/", "99999999999999999999", "4294967294"),
        ("OPTIONS", "/", "many", "many"),
        ("GET", "/", "0", "0"),
    ] {
        gateway.send(with(method, path, sent)).await.assert_status(200);
        assert_eq!(backend.last().headers.one("max-forwards"), seen);
    }
}

const PREFLIGHTS: &str = "
    routes:
      - { match: { path: [/open, /shared], methods: GET }, to: $backend }
      - match: { path: /cors, methods: GET }
        filters: [cors: { origins: 'https://a.test' }]
        to: $backend
      - match: { path: [/shared, /cors], methods: OPTIONS }
        filters: [api-key: { keys: { a: b } }]
        to: $backend
      - { filters: [api-key: { keys: { a: b } }], to: $backend }";

fn preflight(path: &str) -> Call {
    call("OPTIONS", path)
        .header("origin", "https://a.test")
        .header("access-control-request-method", "GET")
}

#[tokio::test]
async fn a_preflight_with_a_body_is_no_preflight() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, PREFLIGHTS).await;
    for protocol in ALL_PROTOCOLS {
        let (feed, unknown_length) = body::fed();
        feed.data("a");
        drop(feed);
        for body in [body::whole("a"), unknown_length] {
            let mut client = gateway.client(protocol).await;
            client.send(preflight("/open").body(body)).await.assert_status(401);
        }
    }
    assert_eq!(backend.connections(), 0);
    for mut client in gateway.all_clients().await {
        client.send(preflight("/open")).await.assert_status(200);
        client.send(preflight("/open").header("content-length", "0")).await.assert_status(200);
    }
}

#[tokio::test]
async fn a_preflight_is_not_forwarded_past_a_route_that_guards_options() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, PREFLIGHTS).await;
    for mut client in gateway.all_clients().await {
        client.send(preflight("/shared")).await.assert_failure(400, "bad_request");
        client.send(preflight("/cors")).await.assert_status(204);
        client.send(preflight("/open").header("x-http-method", "PUT")).await.assert_status(400);
    }
    assert_eq!(backend.connections(), 0);
}

#[tokio::test]
async fn explain_tells_preflights_apart_in_the_same_way() {
    let explain = |path, more: &[&str]| {
        let headers = ["-H", "origin: o", "-H", "access-control-request-method: GET"];
        let setup = Setup::new(PREFLIGHTS).set("backend", "http://127.0.0.1:9");
        setup.arguments(&["OPTIONS", path]).arguments(&headers).arguments(more).finish("explain")
    };
    assert!(!explain("/open", &[]).await.assert_success().contains("api-key"));
    assert!(
        explain("/open", &["-H", "content-length: 1"]).await.assert_success().contains("api-key")
    );
    explain("/shared", &[]).await.assert_error(&["guards OPTIONS", "400"]);
}
