//! The request line and `Host`, from the client to the upstream.

use crate::support::*;

#[tokio::test]
async fn a_target_reaches_the_upstream_byte_for_byte() {
    let backend = Backend::echo().await;
    let gateway = Gateway::to(&backend).await;
    let long = format!("/?q={}", "x".repeat(10_000));
    let awkward = "/a%20b/c%2Fd?f[x]=%27&q=%2B1+2&k=v=w&p=a|b&flag";
    for target in [awkward, &long, "/a//b%2fc/", "/a;v=1/%7Eb", "/a..b/.c", "/a?", "/?p=/../x"] {
        for mut client in gateway.all_clients().await {
            client.get(target).await.assert_status(200);
            assert_eq!(backend.last().target, target);
        }
    }
}

#[tokio::test]
async fn a_path_in_the_upstreams_url_is_put_in_front() {
    let backend = Backend::echo().await;
    for prefix in ["/v1", "/v1/"] {
        let gateway = Gateway::to(format!("{backend}{prefix}")).await;
        gateway.get("/books?page=2").await.assert_status(200);
        assert_eq!(backend.last().target, "/v1/books?page=2");
    }
}

#[tokio::test]
async fn the_upstream_gets_its_own_host_unless_the_route_preserves_the_clients() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - { match: { path: /kept }, preserve_host: true, to: $backend }
          - to: $backend";
    let gateway = Gateway::before(&backend, yaml).await;
    for mut client in gateway.all_clients().await {
        for (path, host) in [("/", &*backend.address.to_string()), ("/kept", "App.Test:8080")] {
            client.send(get(path).header("host", "App.Test:8080")).await.assert_status(200);
            assert_eq!(backend.last().headers.one("host"), host);
        }
    }
}

#[tokio::test]
async fn an_absolute_target_overrides_host() {
    let backend = Backend::echo().await;
    let yaml = "routes: [{ match: { host: a.test }, preserve_host: true, to: $backend }]";
    let gateway = Gateway::before(&backend, yaml).await;
    gateway.raw("GET http://a.test/x?y HTTP/1.1\r\nhost: b.test\r\n\r\n").await.assert_status(200);
    let seen = backend.last();
    assert_eq!((&*seen.target, seen.headers.one("host")), ("/x?y", "a.test"));
}

#[tokio::test]
async fn a_missing_repeated_or_malformed_host_is_refused() {
    let backend = Backend::echo().await;
    let gateway = Gateway::to(&backend).await;
    for lines in ["", "host: a\r\nhost: b\r\n", "host: a/b\r\n", "host: user@a\r\n"] {
        let reply = gateway.raw(format!("GET / HTTP/1.1\r\n{lines}\r\n")).await;
        assert_eq!(reply.status, 400, "{lines}");
    }
    assert_eq!(backend.connections(), 0);
}

#[tokio::test]
async fn an_http_1_0_client_needs_no_host_and_gets_no_chunks() {
    let backend = Backend::new(async |_| response(200, &[], body::chunked("hello"))).await;
    let gateway = Gateway::to(&backend).await;
    let reply = gateway.raw("GET / HTTP/1.0\r\n\r\n").await;
    assert_eq!(reply.assert_status(200).text(), "hello");
    reply.headers.assert_none(&["transfer-encoding"]);
}

#[tokio::test]
async fn the_access_log_has_one_entry_for_each_exchange_without_the_query() {
    let backend = Backend::fixed(201, &[], "hello").await;
    let yaml = "routes: [{ name: books, to: $backend }]";
    let gateway = Gateway::before(&backend, yaml).await;
    gateway.send(post("/books?token=secret", "")).await.assert_status(201);
    let entry = gateway.access("/books").await;
    let expected = json!({
        "listener": "web", "client": "127.0.0.1", "method": "POST", "host": "localhost",
        "route": "books", "status": 201, "bytes_sent": 5,
    });
    assert_has(&entry, expected);
    assert!(!entry.to_string().contains("secret"));
    assert_eq!(gateway.accesses().len(), 1);
}

#[tokio::test]
async fn a_request_that_cannot_be_parsed_gets_400_and_a_log_line() {
    let gateway = Gateway::start("routes: [{ filters: [respond] }]").await;
    gateway.raw("GET /?q=a<b HTTP/1.1\r\nhost: a\r\n\r\n").await.assert_status(400);
    gateway.logged(&["refused a malformed request", "URI"]).await;
}
