//! The life of a tunnel.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use rustix::process::Signal;

use super::*;

#[tokio::test]
async fn bytes_that_come_with_either_head_pass_and_the_client_may_close_first() {
    let backend = Backend::raw(async |mut wire| {
        wire.head().await;
        wire.send(format!("{SWITCH}hello")).await;
        let all = wire.rest().await;
        wire.send(all).await;
    })
    .await;
    let gateway = Gateway::to(&backend).await;
    let mut wire = gateway.wire().await;
    wire.send(format!("{HANDSHAKE}early")).await;
    let switch = wire.reply().await;
    assert_eq!(switch.assert_status(101).headers.one("upgrade"), "websocket");
    switch.headers.assert_none(&["content-length", "transfer-encoding"]);
    assert_eq!(wire.take(5).await, b"hello");
    wire.send(", late").await;
    wire.finish().await;
    assert_eq!(wire.rest().await, b"early, late");
    let expected = json!({ "status": 101, "bytes_sent": 16, "failure": null });
    assert_has(&gateway.access("/chat").await, expected);
}

#[tokio::test]
async fn the_client_can_send_on_after_the_server_has_closed_its_half() {
    let (sender, mut heard) = tokio::sync::mpsc::unbounded_channel();
    let backend = Backend::raw(move |mut wire| {
        let sender = sender.clone();
        async move {
            wire.head().await;
            wire.send(SWITCH).await;
            wire.finish().await;
            sender.send(wire.rest().await).unwrap();
        }
    })
    .await;
    let gateway = Gateway::to(&backend).await;
    let mut wire = open(&gateway).await;
    assert_eq!(wire.rest().await, b"");
    wire.send("last words").await;
    drop(wire);
    assert_eq!(within("the server to hear", heard.recv()).await.unwrap(), b"last words");
}

#[tokio::test]
async fn a_client_that_does_not_read_holds_the_server_back_and_frees_it_by_leaving() {
    const TOTAL: usize = 128 << 20;
    let sent = Arc::new(AtomicUsize::new(0));
    let count = sent.clone();
    let backend = Backend::raw(move |mut wire| {
        let count = count.clone();
        async move {
            wire.head().await;
            wire.send(SWITCH).await;
            while count.load(Relaxed) < TOTAL && wire.try_send(&[0; 64 << 10]).await {
                count.fetch_add(64 << 10, Relaxed);
            }
        }
    })
    .await;
    let gateway = Gateway::to(&backend).await;
    let wire = open(&gateway).await;
    assert!(plateau(|| sent.load(Relaxed)).await < TOTAL / 3);
    drop(wire);
    backend.wait_for_all_closed().await;
    assert_has(&gateway.access("/chat").await, json!({ "status": 101, "failure": "client_gone" }));
}

#[tokio::test]
async fn only_the_idle_timeout_ends_a_tunnel_and_only_a_silent_one() {
    let backend = echoing().await;
    let yaml = "
        listeners: { web: { bind: '127.0.0.1:0', timeouts: { header: 1s, keep_alive: 1s } } }
        routes: [{ to: $backend, timeouts: { response: 2s, idle: 2s } }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let mut wire = open(&gateway).await;
    for _ in 0..30 {
        assert_echoes(&mut wire).await;
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    assert!(gateway.accesses().is_empty());
    assert_eq!(wire.rest().await, b"");
    let expected = json!({ "status": 101, "bytes_sent": 120, "failure": "request_timeout" });
    assert_has(&gateway.access("/chat").await, expected);
    backend.wait_for_all_closed().await;
}

#[tokio::test]
async fn a_tunnel_holds_a_place_in_the_pool_until_it_closes() {
    let backend = echoing().await;
    let yaml = "
        upstreams: { chat: { servers: $backend, pool: { max_connections: 1, max_pending: 0 } } }
        routes: [{ to: chat }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let wire = open(&gateway).await;
    gateway.get("/other").await.assert_failure(503, "upstream_busy");
    drop(wire);
    gateway.access("/chat").await;
    assert_echoes(&mut open(&gateway).await).await;
}

#[tokio::test]
async fn sigterm_waits_for_a_tunnel() {
    let backend = echoing().await;
    let mut gateway = Gateway::to(&backend).await;
    let (mut wire, mut idle) = (open(&gateway).await, gateway.wire().await);
    gateway.signal(Signal::TERM);
    idle.rest().await;
    assert_echoes(&mut wire).await;
    drop(wire);
    assert_eq!(gateway.exit().await, Some(0));
    assert_has(&gateway.access("/chat").await, json!({ "status": 101, "failure": null }));
}
