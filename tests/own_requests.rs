//! The requests that the gateway makes for itself.

use std::fmt::Display;

use crate::{jwt, support::*};

pub const AGENT: &str = concat!("witgate/", env!("CARGO_PKG_VERSION"));

/// As stock firewall rules do, it refuses a request with no `User-Agent`. It also wants a key.
fn guarded(content: &str) -> Nginx {
    let nginx = Nginx::start(&format!(
        "if ($http_user_agent != '{AGENT}') {{ return 403; }}
         if ($http_x_key != sesame) {{ return 401; }}"
    ));
    std::fs::write(nginx.path("file"), content).unwrap();
    nginx
}

#[tokio::test]
async fn the_key_fetch_passes_a_guarded_nginx() {
    let (key, token) = jwt::signer("a").await;
    let nginx = guarded(&json!({ "keys": [key] }).to_string());
    let yaml = "
        upstreams: { id: { servers: $backend } }
        plugins: { jwt: { allow_upstreams: [id] } }
        routes:
          - match: { path: /with }
            filters: [jwt: { jwks: { upstream: id, path: /file, headers: { X-Key: sesame } } }, respond]
          - filters: [jwt: { jwks: { upstream: id, path: /file } }, respond]";
    let gateway = Gateway::before(&nginx, yaml).await;
    gateway.send(jwt::bearing("/with", &token)).await.assert_status(200);
    // What was fetched with other headers may be another tenant's.
    gateway.send(jwt::bearing("/without", &token)).await.assert_status(503);
    gateway.logged(&["cannot fetch the key set", "401"]).await;
}

#[tokio::test]
async fn a_health_check_passes_a_guarded_nginx() {
    let nginx = guarded("");
    let yaml = "
        admin: { bind: '127.0.0.1:0' }
        upstream_defaults: { health_check: { path: /file, timeout: 1m } }
        upstreams:
          with: { servers: $backend, health_check: { headers: { x-key: sesame }, interval: 20ms } }
          without: { servers: $backend }
        routes: [{ to: with }]";
    let gateway = Gateway::before(&nginx, yaml).await;
    gateway.logged(&["unhealthy", "without", "401"]).await;
    // A client's request gains no `User-Agent`, and none of the check's headers.
    gateway.get("/file").await.assert_status(403);
    gateway.send(get("/file").header("user-agent", AGENT)).await.assert_status(401);
}

#[tokio::test]
async fn a_check_names_the_gateway_on_every_protocol_unless_told_otherwise() {
    async fn seen(backend: &Backend, server: impl Display, more: &str, headers: &str) -> Fields {
        let yaml = format!(
            "upstreams: {{ a: {{ servers: '$backend', {more},
               health_check: {{ path: /, interval: 1h, timeout: 1m, headers: {{ {headers} }} }} }} }}"
        );
        let before = backend.requests().len();
        let _gateway = Gateway::before(server, &yaml).await;
        backend.wait_for_requests(before + 1).await;
        backend.last().headers
    }
    let backend = Backend::echo().await;
    let quic = backend.http3();
    for (server, more) in [
        (backend.to_string(), "protocol: http1"),
        (backend.to_string(), "protocol: http2"),
        (quic.to_string(), QUIC_UPSTREAM),
    ] {
        assert_eq!(seen(&backend, server, more, "").await.one("user-agent"), AGENT);
    }
    let own = seen(&backend, &backend, "protocol: http1", "User-Agent: mine").await;
    assert_eq!(own.one("user-agent"), "mine");
}

#[tokio::test]
async fn a_filters_call_names_the_gateway_unless_the_filter_names_another() {
    let (service, backend) = (Backend::echo().await, Backend::echo().await);
    let yaml = "
        upstreams: { auth: { servers: $service } }
        plugins: { forward-auth: { allow_upstreams: [auth] } }
        routes: [{ to: $backend, filters: [forward-auth: { upstream: auth, headers: { x-key: a } }] }]";
    let gateway = Setup::new(yaml).set("service", &service).set("backend", &backend).start().await;
    for mut client in gateway.all_clients().await {
        client.send(get("/").header("x-key", "b").header("x_key", "b")).await.assert_status(200);
        let asked = service.last().headers;
        assert_eq!([asked.one("user-agent"), asked.one("x-key")], [AGENT, "a"]);
        asked.assert_none(&["x_key"]);
        backend.last().headers.assert_none(&["user-agent"]);
        assert_eq!(backend.last().headers.one("x-key"), "b");
    }
    gateway.send(get("/").header("user-agent", "browser")).await.assert_status(200);
    assert_eq!(service.last().headers.one("user-agent"), "browser");
}

#[tokio::test]
async fn connect_names_the_gateway_and_its_headers_open_tinyproxy() {
    let yaml = "
        upstreams:
          a:
            servers: $backend
            proxy: { url: '$proxy', headers: { proxy-authorization: Basic YWxpY2U6c2VzYW1l } }
        routes: [{ to: a }]";
    let backend = Backend::echo().await;
    let through = |proxy: String| Setup::new(yaml).set("backend", &backend).set("proxy", proxy);
    let tinyproxy = Daemon::tinyproxy("", Some(("alice", "sesame"))).await;
    through(format!("http://{tinyproxy}")).start().await.get("/").await.assert_status(200);
    backend.last().headers.assert_none(&["user-agent", "proxy-authorization"]);

    let refusing = Backend::fixed(403, &[], "").await;
    through(refusing.to_string()).start().await.get("/").await.assert_status(502);
    let seen = refusing.last();
    assert_eq!((&*seen.method, seen.headers.one("user-agent")), ("CONNECT", AGENT));
}

#[tokio::test]
async fn headers_that_cannot_be_sent_are_refused_at_load() {
    for (settings, fault) in [
        ("health_check: { path: /, headers: { 'a b': c } }", "not a valid header"),
        (r#"health_check: { path: /, headers: { a: "b\nc" } }"#, "not a valid header"),
        ("health_check: { path: /, headers: { content-length: 1 } }", "writes this header itself"),
        ("health_check: { headers: { a: b } }", "needs a `path`"),
        ("proxy: { url: 'socks5://127.0.0.1:1', headers: { a: b } }", "SOCKS has no headers"),
        (
            "proxy: { url: 'http://127.0.0.1:1', username: a, headers: { proxy-authorization: b } }",
            "writes this header itself",
        ),
    ] {
        let yaml = format!("upstreams: {{ a: {{ servers: 'http://127.0.0.1:1', {settings} }} }}");
        check(&yaml).await.assert_error(&["headers", fault]);
    }
}
