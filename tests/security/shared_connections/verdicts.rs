//! Other failures that a client can cause, none of which may count against the server.

use std::time::Duration;

use super::*;

/// Hangs up on a large cookie and on an upload, and repeats `x-echo` twice in its response.
async fn impatient() -> Backend {
    Backend::raw(async |mut wire: Wire| {
        while let Some((start, headers)) = wire.head().await {
            if start.starts_with("POST") || headers.all("cookie").concat().len() > 8000 {
                return;
            }
            let echo = headers.all("x-echo").concat().repeat(2);
            let response =
                format!("HTTP/1.1 200 OK\r\ncontent-length: 0\r\nx-echo: {echo}\r\n\r\n");
            wire.try_send(response.as_bytes()).await;
        }
    })
    .await
}

#[tokio::test]
async fn a_head_on_which_an_http1_server_hangs_up_is_no_verdict_and_gets_the_fallback() {
    let (one, two, spare) = (impatient().await, impatient().await, Backend::echo().await);
    let yaml = format!(
        "
        upstreams:
          spare: {{ servers: {spare} }}
          site:
            servers: [{one}, {two}]
            ejection: {{ after: 1 }}
            fallback: {{ upstream: spare }}
        routes: [{{ to: site }}]"
    );
    let gateway = Gateway::start(&yaml).await;
    gateway.send(with_cookie("/", 10_000)).await.assert_status(200);
    assert_eq!([one.connections(), two.connections(), spare.connections()], [1, 1, 1]);
    assert_no_verdict(&gateway).await;
}

#[tokio::test]
async fn a_server_that_hangs_up_at_once_on_a_small_upload_is_ejected() {
    let backend = impatient().await;
    let gateway = strict(&[&backend], "pool: { enabled: false }").await;
    let mut large = gateway.wire().await;
    large.send("POST /large HTTP/1.1\r\nhost: a\r\ncontent-length: 900000\r\n\r\nhalf").await;
    assert_eq!(gateway.access("/large").await["failure"], "upstream_broken");
    assert_no_verdict(&gateway).await;
    let mut small = gateway.wire().await;
    small.send("POST /small HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\nhalf").await;
    gateway.logged(&["WARN", "eject"]).await;
}

#[tokio::test]
async fn a_response_that_the_client_has_inflated_is_no_verdict() {
    let backend = impatient().await;
    let yaml = "
        limits: { max_header_size: 8KiB }
        upstreams: { site: { servers: $backend, ejection: { after: 1 } } }
        routes: [{ to: site }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let reply = gateway.send(get("/").header("x-echo", "a".repeat(6000))).await;
    reply.assert_failure(502, "upstream_broken");
    assert_no_verdict(&gateway).await;
}

#[tokio::test]
async fn an_upload_that_stalls_until_nginx_hangs_up_is_no_verdict() {
    let backend = Backend::echo().await;
    let directives = format!("client_body_timeout 500ms; location / {{ proxy_pass {backend}; }}");
    for (nginx, settings) in
        [(Nginx::start(&directives), ""), (Nginx::http2(&directives), "protocol: http2")]
    {
        let gateway = strict(&[&nginx], settings).await;
        let (feed, upload) = body::fed();
        feed.data("half");
        let reply = gateway.send(call("POST", "/").body(upload)).await;
        assert!(matches!(reply.status, 408 | 502), "{reply:?}");
        assert_no_verdict(&gateway).await;
    }
}

#[tokio::test]
async fn clients_that_leave_are_no_verdict() {
    let backend = Backend::new(async |request| {
        if request.uri().path() != "/fine" {
            let _ = body::drain(request.into_body()).await;
            std::future::pending::<()>().await;
        }
        response(200, &[], body::whole(""))
    })
    .await;
    for settings in ["", "protocol: http2"] {
        let gateway = strict(&[&backend], settings).await;
        for (path, rest) in [("/waiting", "\r\n"), ("/sending", "content-length: 9\r\n\r\nhalf")] {
            let (mut wire, before) = (gateway.wire().await, backend.requests().len());
            wire.send(format!("PUT {path} HTTP/1.1\r\nhost: a\r\n{rest}")).await;
            backend.wait_for_requests(before + 1).await;
            drop(wire);
            assert_eq!(gateway.access(path).await["failure"], "client_gone");
        }
        assert_no_verdict(&gateway).await;
    }
}

#[tokio::test]
async fn an_upload_that_ends_just_within_the_total_timeout_does_not_open_the_breaker() {
    let backend = Backend::silent().await;
    let yaml = "
        upstreams: { site: { servers: $backend, breaker: { min_requests: 1 } } }
        routes: [{ to: site, timeouts: { total: 2s } }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let (feed, upload) = body::fed();
    let (reply, ()) = tokio::join!(gateway.send(call("POST", "/").body(upload)), async {
        backend.wait_for_requests(1).await;
        tokio::time::sleep(Duration::from_millis(1500)).await;
        drop(feed);
    });
    assert!(matches!(reply.status, 408 | 504), "{reply:?}");
    gateway.get("/").await.assert_failure(504, "upstream_timeout");
    gateway.get("/").await.assert_failure(503, "breaker_open");
}

#[tokio::test]
async fn a_websocket_handshake_to_a_server_without_http1_is_no_verdict() {
    let (nginx, backend) = (Nginx::http2("return 200;"), Backend::echo().await);
    let quic = backend.http3();
    for (server, settings) in
        [(nginx.to_string(), "protocol: http2"), (quic.to_string(), QUIC_UPSTREAM)]
    {
        let gateway = strict(&[&server], settings).await;
        let handshake = get("/").header("connection", "upgrade").header("upgrade", "websocket");
        gateway.send(handshake).await.assert_status(502);
        assert_no_verdict(&gateway).await;
    }
}
