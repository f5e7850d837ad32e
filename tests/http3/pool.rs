//! Connections to an HTTP/3 upstream: sharing them, checking them, and doing without.

use std::net::UdpSocket;

use super::*;

#[tokio::test]
async fn requests_share_connections_up_to_our_limit_and_the_servers() {
    for (ours, theirs, at_least, at_most) in [(100, 100, 1, 1), (2, 100, 3, 3), (100, 2, 3, 6)] {
        let gate = Gate::default();
        let backend = Backend::behind(&gate).await;
        let server = backend.http3_on(any_udp_port(), theirs);
        let gateway = reaching(&server, &format!("pool: {{ max_streams: {ours} }}")).await;
        let requests = join_all((0..6).map(|_| gateway.send(post("/", "four"))));
        let (replies, ()) = tokio::join!(requests, async {
            backend.wait_for_requests(6).await;
            gate.open();
        });
        assert!(replies.iter().all(|reply| reply.text() == "4"), "{replies:?}");
        let count = server.connections().len();
        assert!((at_least..=at_most).contains(&count), "{ours}, {theirs}: {count}");
    }
}

#[tokio::test]
async fn stalled_downloads_are_held_back_and_do_not_hold_up_another() {
    let floods = std::sync::Arc::new(parking_lot::Mutex::new(Vec::new()));
    let record = floods.clone();
    let backend = Backend::new(move |request| {
        let (taken, body) = body::flood(if request.uri().path() == "/small" { 5 } else { 1 << 30 });
        record.lock().push(taken);
        std::future::ready(response(200, &[], body))
    })
    .await;
    let server = backend.http3();
    let gateway = reaching(&server, "quic: { stream_window: 64KiB }").await;
    let client = raw_client(&gateway).await;
    let mut stalled = Vec::new();
    for _ in 0..10 {
        let mut stream = client.open(&h3_request("GET", "/", &[])).await;
        stream.send.finish().unwrap();
        stalled.push(stream);
    }
    backend.wait_for_requests(10).await;
    assert!(plateau(|| floods.lock().iter().map(|taken| taken()).sum()).await < 100 << 20);
    assert_eq!(gateway.get("/small").await.text(), "xxxxx");
    assert_eq!(server.connections().len(), 1);
}

#[tokio::test]
async fn the_minimum_is_opened_and_restored() {
    let backend = Backend::echo().await;
    let server = backend.http3();
    let gateway = reaching(&server, "pool: { min_connections: 2, evict_interval: 50ms }").await;
    wait_until("the minimum", || server.connections().len() == 2).await;
    server.connections()[0].close(0x100u32.into(), b"");
    wait_until("the minimum again", || server.connections().len() == 3).await;
    assert_eq!(gateway.send(post("/", "hello")).await.text(), "hello");
    assert_eq!(server.connections().len(), 3);
}

#[tokio::test]
async fn health_checks_go_over_http3() {
    let backend = Backend::fixed(500, &[], "").await;
    let server = backend.http3();
    let gateway =
        reaching(&server, "health_check: { path: /up, interval: 50ms, timeout: 1m }").await;
    gateway.logged(&["unhealthy", "500"]).await;
    assert_eq!(backend.last().target, "/up");
    gateway.get("/").await.assert_failure(503, "no_healthy_server");
}

#[tokio::test]
async fn a_silent_port_meets_the_handshake_timeout() {
    let silent = any_udp_port();
    let url = format!("https://{}", silent.local_addr().unwrap());
    let gateway = reaching(url, "timeouts: { handshake: 200ms }").await;
    gateway.get("/").await.assert_failure(504, "connect_timeout");
    gateway.logged(&["quic", "timeouts.handshake"]).await;
}

#[tokio::test]
async fn tcp_stands_in_while_udp_does_not_get_through() {
    // No other test has TCP ports on this address.
    let silent = UdpSocket::bind("127.0.0.77:0").unwrap();
    let address = silent.local_addr().unwrap();
    let over_tcp = Backend::fixed(200, &[], "tcp").await;
    let yaml = format!(
        "listeners: {{ web: {{ bind: '{address}', tls: {QUIC_CERTIFICATE} }} }}
routes: [{{ to: $backend }}]"
    );
    let secure = Gateway::before(&over_tcp, &yaml).await;
    let settings = "quic: { fall_back_to_tcp: { wait: 500ms, duration: 1s } }";
    let gateway = reaching(format!("https://{address}"), settings).await;
    assert_eq!(gateway.send(post("/", "order")).await.text(), "tcp");
    assert_eq!(secure.access("/").await["protocol"], "HTTP/2");
    gateway.logged(&["no answer over QUIC", "using TCP"]).await;

    let over_quic = Backend::fixed(200, &[], "quic").await;
    let _server = over_quic.http3_on(silent, 100);
    within("QUIC to be tried again", async {
        while gateway.get("/").await.assert_status(200).text() != "quic" {
            tokio::time::sleep(std::time::Duration::from_millis(50)).await;
        }
    })
    .await;
}
