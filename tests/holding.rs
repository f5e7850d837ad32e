//! Slow, greedy and hostile clients each meet a limit, while ordinary ones are served.

mod connections;
mod http2;
mod readers;
mod senders;

use crate::support::*;

/// A gateway with these settings on its listener and on its route to the backend.
/// It answers `/ok` itself.
async fn holding(backend: &Backend, listener: &str, route: &str) -> Gateway {
    let yaml = "
        runtime: { workers: 1 }
        listeners: { web: { bind: '127.0.0.1:0', $listener } }
        routes:
          - { match: { path: /ok }, filters: [respond: { status: 200 }] }
          - { to: $backend, $route }";
    Setup::new(yaml)
        .set("listener", listener)
        .set("route", route)
        .set("backend", backend)
        .start()
        .await
}

async fn assert_serves(gateway: &Gateway) {
    for mut client in gateway.clients().await {
        client.get("/ok").await.assert_status(200);
    }
}

#[tokio::test]
async fn a_limit_that_cannot_work_is_an_error() {
    for (yaml, part) in [
        ("limits: { max_connections: 0 }", "limits.max_connections"),
        ("limits: { min_body_rate: { per_second: 0B } }", "min_body_rate: false"),
        ("routes: [{ to: 'http://127.0.0.1:1', min_body_rate: { grace: 0s } }]", "grace"),
        ("listeners: { a: { bind: '127.0.0.1:0', http2: { max_streams: 0 } } }", "max_streams"),
        ("listeners: { a: { bind: '127.0.0.1:0', proxy_protocol: { from: [] } } }", "balancers"),
        ("listeners: { a: { bind: '127.0.0.1:0', proxy_protocol: null } }", "proxy_protocol"),
        ("listeners: { a: { bind: 'unix:a', proxy_protocol: { from: 127.0.0.1 } } }", "TCP"),
    ] {
        check(yaml).await.assert_error(&[part]);
    }
}
