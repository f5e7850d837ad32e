//! `max_header_size` and `max_body_size`.

use crate::support::*;

const SMALL_HEADERS: &str = "
    limits: { max_header_size: 16KiB }
    routes: [{ to: $backend }]";

const SMALL_BODIES: &str = "
    limits: { max_body_size: 1KiB }
    routes:
      - { match: { path: /large }, max_body_size: 1MiB, to: $backend }
      - to: $backend";

#[tokio::test]
async fn a_30_kb_header_passes_both_ways() {
    let large = "x".repeat(30_000);
    let backend = Backend::fixed(200, &[("x-large", &large)], "").await;
    let gateway = Gateway::to(&backend).await;
    for mut client in gateway.all_clients().await {
        let reply = client.send(get("/").header("x-large", &large)).await;
        assert_eq!(reply.headers.one("x-large"), large);
        assert_eq!(backend.last().headers.one("x-large"), large);
    }
}

#[tokio::test]
async fn a_request_past_max_header_size_is_refused_and_the_log_names_the_setting() {
    let backend = Backend::echo().await;
    for protocol in ALL_PROTOCOLS {
        for size in [17_000, 50_000] {
            let large = "x".repeat(size);
            let calls =
                [(get("/").header("x-large", &large), 431), (get(&format!("/?{large}")), 414)];
            for (call, status) in calls {
                let gateway = Gateway::before(&backend, SMALL_HEADERS).await;
                let reply = gateway.client(protocol).await.send(call).await;
                assert_eq!(reply.status, status, "{protocol:?}, {size} bytes");
                gateway.logged(&["max_header_size"]).await;
            }
        }
    }
    assert_eq!(backend.connections(), 0);
}

#[tokio::test]
async fn a_request_far_past_max_header_size_still_gets_its_answer() {
    let gateway = Gateway::start("").await;
    let large = "x".repeat(4 << 20);
    let request = format!("GET / HTTP/1.1\r\nhost: a\r\nx-large: {large}\r\n\r\n");
    gateway.raw(request).await.assert_status(431);
    gateway.logged(&["max_header_size"]).await;
}

#[tokio::test]
async fn a_response_past_max_header_size_is_a_502_and_the_log_names_the_setting() {
    let backend = Backend::fixed(200, &[("x-large", &"x".repeat(17_000))], "").await;
    let gateway = Gateway::before(&backend, SMALL_HEADERS).await;
    for mut client in gateway.all_clients().await {
        client.get("/").await.assert_failure(502, "upstream_broken");
    }
    gateway.logged(&["max_header_size"]).await;
}

#[tokio::test]
async fn max_body_size_is_exact_with_or_without_a_length_and_a_route_overrides_it() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, SMALL_BODIES).await;
    for protocol in ALL_PROTOCOLS {
        for make in [body::whole, body::chunked] {
            for (path, size, status) in [("/", 1024, 200), ("/", 1025, 413), ("/large", 1025, 200)]
            {
                let upload = call("POST", path).body(make(vec![b'x'; size]));
                gateway.client(protocol).await.send(upload).await.assert_status(status);
            }
        }
    }
    assert!(
        backend.requests().iter().all(|seen| seen.target == "/large" || seen.body.len() == 1024)
    );
}

#[tokio::test]
async fn a_client_that_is_still_uploading_reads_the_whole_413() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, SMALL_BODIES).await;
    for mut client in gateway.all_clients().await {
        let upload = call("POST", "/").body(body::flood(16 << 20).1);
        client.send(upload).await.assert_failure(413, "body_too_large");
    }
    gateway.wire().await.upload_then_read(16 << 20).await.assert_failure(413, "body_too_large");
}
