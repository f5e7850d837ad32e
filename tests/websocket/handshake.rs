//! What opens a tunnel, and what filters can do about it.

use super::*;

async fn probed(backend: &Backend, script: &str) -> Gateway {
    let yaml = "
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s } }
        routes: [{ to: $backend, filters: [probe: { $script }] }]";
    Setup::new(yaml).set("backend", backend).set("script", script).start().await
}

#[tokio::test]
async fn only_a_get_on_http_1_1_that_asks_for_websocket_may_switch() {
    let backend = echoing().await;
    let gateway = Gateway::to(&backend).await;
    for (right, wrong) in [
        ("GET", "POST"),
        ("HTTP/1.1", "HTTP/1.0"),
        ("WebSocket", "h2c"),
        (", Upgrade", ""),
        ("\r\n\r\n", "\r\ncontent-length: 4\r\n\r\nbody"),
    ] {
        gateway.raw(HANDSHAKE.replace(right, wrong)).await.assert_failure(502, "upstream_broken");
    }
}

#[tokio::test]
async fn the_server_is_offered_only_websocket_and_may_switch_to_nothing_else() {
    let backend = Backend::raw(async |mut wire| {
        let (_, headers) = wire.head().await.unwrap();
        assert_eq!([headers.one("connection"), headers.one("upgrade")], ["Upgrade", "websocket"]);
        wire.send(SWITCH.replace("websocket", "h2c")).await;
    })
    .await;
    let gateway = Gateway::to(&backend).await;
    let reply = gateway.raw(HANDSHAKE.replace("WebSocket", "h2c, websocket")).await;
    reply.assert_failure(502, "upstream_broken");
    gateway.logged(&["a protocol other than WebSocket"]).await;
}

#[tokio::test]
async fn after_a_refused_handshake_the_connection_still_speaks_http() {
    let backend = Backend::fixed(200, &[], "page").await;
    let yaml = "
        routes:
          - { match: { path: /admin }, filters: [respond: { status: 403 }] }
          - to: $backend";
    let gateway = Gateway::before(&backend, yaml).await;
    let mut wire = gateway.wire().await;
    wire.send(format!("{HANDSHAKE}GET /admin HTTP/1.1\r\nhost: a\r\n\r\n")).await;
    assert_eq!(wire.reply().await.text(), "page");
    wire.reply().await.assert_status(403);
    assert_eq!(backend.requests().len(), 1);
}

#[tokio::test]
async fn hooks_see_the_handshake_with_empty_bodies_and_end_runs_when_the_tunnel_closes() {
    let backend = echoing().await;
    let script = "pre: [read_body: request], end: [log_report], transform: [shout], \
                  post: [read_body: response, transform_body: response, report]";
    let gateway = probed(&backend, script).await;
    let mut wire = gateway.wire().await;
    wire.send(format!("{HANDSHAKE}soon")).await;
    let report = serde_json::from_str(wire.reply().await.headers.one("x-probe")).unwrap();
    assert_has(&report, json!({ "status": 101, "notes": ["", ""] }));
    assert_eq!(wire.take(4).await, b"soon");
    assert_echoes(&mut wire).await;
    drop(wire);
    gateway.logged(&[r#""phase":"end""#, r#""status":101"#, r#""bytes_sent":8"#]).await;
    assert_eq!(gateway.log().iter().filter(|line| line.contains(r#""phase":"end""#)).count(), 1);
}

#[tokio::test]
async fn a_post_hook_that_changes_the_status_replies_or_fails_calls_the_tunnel_off() {
    for (step, status) in [("set_status: 403", 403), ("reply: 401", 401), ("trap", 500)] {
        let backend = echoing().await;
        let gateway = probed(&backend, &format!("post: [{step}]")).await;
        let mut wire = gateway.wire().await;
        for _ in 0..2 {
            wire.send(HANDSHAKE).await;
            wire.reply().await.assert_status(status).headers.assert_none(&["upgrade"]);
            backend.wait_for_all_closed().await;
        }
    }
}
