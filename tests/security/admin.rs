//! Probes answer, whatever other connections the admin listener has.

use crate::support::*;

const YAML: &str = "
    runtime: { workers: 1 }
    admin: { bind: '127.0.0.1:0', token: sesame }
    routes: []";

/// Opens 300 connections that send these bytes and no more, with probes among them.
async fn assert_probes_answer_beside(gateway: &Gateway, bytes: &str) {
    let (admin, mut held) = (gateway.address("admin"), Vec::new());
    for _ in 0..6 {
        for _ in 0..50 {
            let mut wire = admin.wire().await;
            wire.try_send(bytes.as_bytes()).await;
            held.push(wire);
        }
        for path in ["/healthz", "/readyz"] {
            admin.client(Protocol::Http1).await.get(path).await.assert_status(200);
        }
    }
    let newest = held.last_mut().unwrap();
    let request = "GET /healthz HTTP/1.1\r\nhost: a\r\n\r\n";
    newest.send(request.strip_prefix(bytes).unwrap_or("")).await;
    newest.reply().await.assert_status(200);
}

fn descriptors(gateway: &Gateway) -> usize {
    std::fs::read_dir(format!("/proc/{}/fd", gateway.pid())).unwrap().count()
}

#[tokio::test]
async fn probes_answer_beside_silent_slow_idle_and_unread_connections() {
    let gateway = Gateway::start(YAML).await;
    let request = "GET /healthz HTTP/1.1\r\nhost: a\r\n\r\n";
    for bytes in ["", "GET /hea", request, &request.repeat(20)] {
        assert_probes_answer_beside(&gateway, bytes).await;
    }
}

#[tokio::test]
async fn the_oldest_connection_makes_room_for_a_probe() {
    let gateway = Gateway::start(YAML).await;
    let (admin, before, mut held) = (gateway.address("admin"), descriptors(&gateway), Vec::new());
    for _ in 0..400 {
        held.push(admin.wire().await);
    }
    admin.client(Protocol::Http1).await.get("/healthz").await.assert_status(200);
    assert!(descriptors(&gateway) <= before + 256 + 8);
    assert!(held[0].rest().await.is_empty());
    // It was accepted at once, and would have timed out if the probe had had to wait.
    held[200].send("GET /healthz HTTP/1.1\r\nhost: a\r\n\r\n").await;
    held[200].reply().await.assert_status(200);
}

#[tokio::test]
async fn silent_connections_cannot_take_the_last_descriptor() {
    let gateway = Setup::new(YAML).descriptors(128).start().await;
    assert_probes_answer_beside(&gateway, "").await;
}
