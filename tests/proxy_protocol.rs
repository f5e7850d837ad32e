//! The PROXY protocol on listeners.

use crate::support::*;

const BALANCED: &str = "
    listeners:
      web:
        bind: '127.0.0.1:0'
        proxy_protocol: { from: 127.0.0.1 }
        trusted_proxies: [10.0.0.0/8, 127.0.0.1]
        timeouts: { header: 2s }
      secure: { bind: '127.0.0.1:0', tls: self-signed, proxy_protocol: { from: [127.0.0.0/31] } }
      other: { bind: '127.0.0.1:0', proxy_protocol: { from: 192.0.2.0/24 } }
    routes:
      - name: office
        match: { client: 127.0.0.9 }
        filters: [ip-filter: { allow: 127.0.0.9 }]
        to: $backend
      - to: $backend";

const REQUEST: &str = "GET / HTTP/1.1\r\nhost: a\r\nx-forwarded-for: 203.0.113.5\r\n\r\n";
const LOCAL: &str = "\r\n\r\n\0\r\nQUIT\n\x20\0\0\0";

#[tokio::test]
async fn haproxy_names_the_client_for_routes_filters_logs_and_forwarding_headers() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, BALANCED).await;
    let versions = ["send-proxy", "send-proxy-v2", "send-proxy-v2 proxy-v2-options crc32c"];
    for (index, options) in versions.iter().enumerate() {
        for (listener, scheme, flag) in [
            ("web", "http", "--http1.1"),
            ("web", "http", "--http2-prior-knowledge"),
            ("secure", "https", "--http2"),
        ] {
            let haproxy = Haproxy::before(&gateway.address(listener), options);
            let path = format!("/{index}{flag}");
            let url = format!("{scheme}://127.0.0.1:{}{path}", haproxy.port);
            let forged = "x-forwarded-for: 203.0.113.5";
            let arguments =
                [flag, "-k", "--interface", "127.0.0.9", "-H", forged, "-d", "hi", &url];
            assert_eq!(curl(&arguments).await.assert_success(), "hi");
            let headers = backend.last().headers;
            assert_eq!(headers.one("x-forwarded-for"), "127.0.0.9");
            assert!(headers.one("forwarded").starts_with("for=127.0.0.9;"));
            let expected = json!({ "client": "127.0.0.9", "route": "office" });
            assert_has(&gateway.access(&path).await, expected);
        }
    }
}

#[tokio::test]
async fn curl_is_served_with_a_header_and_refused_without() {
    let backend = Backend::fixed(200, &[], "hello").await;
    let gateway = Gateway::before(&backend, BALANCED).await;
    for (listener, scheme) in [("web", "http"), ("secure", "https")] {
        let url = format!("{scheme}://127.0.0.1:{}/", gateway.address(listener).port());
        assert_eq!(curl(&["-k", "--haproxy-protocol", &url]).await.assert_success(), "hello");
        assert_ne!(curl(&["-k", &url]).await.code, Some(0));
        gateway.logged(&["proxy_protocol.from", listener]).await;
    }
    assert_eq!(backend.requests().len(), 2);
}

#[tokio::test]
async fn forwarding_headers_are_believed_only_if_the_named_address_is_trusted() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, BALANCED).await;
    for (header, chain) in [
        ("PROXY TCP4 192.0.2.1 127.0.0.1 5 80\r\n", "192.0.2.1"),
        ("PROXY TCP6 2001:db8::1 ::1 5 80\r\n", "2001:db8::1"),
        ("PROXY TCP6 ::ffff:10.0.0.1 ::1 5 80\r\n", "203.0.113.5, 10.0.0.1"),
        ("PROXY UNKNOWN\r\n", "203.0.113.5, 127.0.0.1"),
        (LOCAL, "203.0.113.5, 127.0.0.1"),
    ] {
        gateway.raw(format!("{header}{REQUEST}")).await.assert_status(200);
        assert_eq!(backend.last().headers.one("x-forwarded-for"), chain);
    }
}

#[tokio::test]
async fn a_header_from_another_peer_or_a_second_one_is_never_believed() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, BALANCED).await;
    let header = "PROXY TCP4 127.0.0.9 127.0.0.1 5 80\r\n";
    for (listener, start) in [("other", header), ("other", LOCAL), ("web", &header.repeat(2))] {
        let mut wire = gateway.address(listener).wire().await;
        wire.send(format!("{start}{REQUEST}")).await;
        wire.reply().await.assert_status(400);
    }
    gateway.address("other").client(Protocol::Http1).await.get("/").await.assert_status(200);
    assert_eq!(backend.requests().len(), 1);
    assert_eq!(backend.last().headers.one("x-forwarded-for"), "127.0.0.1");
}

#[tokio::test]
async fn a_header_that_is_slow_large_or_malformed_closes_the_connection() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, BALANCED).await;
    let large = format!("\r\n\r\n\0\r\nQUIT\n\x20\0\x21\0{}{REQUEST}", "\0".repeat(0x2100));
    let malformed = format!("PROXY TCP4 192.0.2 127.0.0.1 5 80\r\n{REQUEST}");
    let closings = ["", "PROXY TCP4 192.", &large, &malformed].map(async |bytes| {
        let mut wire = gateway.wire().await;
        wire.send(bytes).await;
        assert_eq!(wire.rest().await, b"");
    });
    join_all(closings).await;
    gateway.logged(&["PROXY header larger"]).await;
    assert_eq!(backend.connections(), 0);
}
