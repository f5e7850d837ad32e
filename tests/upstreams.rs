//! Connections to servers, and servers that fail.

mod balance;
mod fallback;
mod goaway;
mod health;
mod http2;
mod pool;
mod retry;
mod reuse;
mod route_policy;
mod settings;
mod sloppy;

use std::{
    fmt::Display,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use http::Request;
use hyper::body::Incoming;

use crate::support::*;

const ONE_WORKER: &str = "
    runtime: { workers: 1 }
    routes: [{ to: $backend }]";

/// One worker, an admin listener, and a route to the upstream `books`, which has these servers
/// and settings: the inside of a YAML flow map.
async fn books(servers: &[&dyn Display], settings: &str) -> Gateway {
    books_on(1, servers, settings).await
}

async fn books_on(workers: usize, servers: &[&dyn Display], settings: &str) -> Gateway {
    let servers: Vec<_> = servers.iter().map(ToString::to_string).collect();
    let yaml = "
        runtime: { workers: $workers, accept: dedicated }
        admin: { bind: '127.0.0.1:0' }
        upstreams: { books: { servers: [$servers], $settings } }
        routes: [{ to: books }]";
    let setup = Setup::new(yaml).set("workers", workers).set("servers", servers.join(", "));
    setup.set("settings", settings).start().await
}

/// The sample of `witgate_upstream_NAME` for `books` that has this label value, or 0.
async fn metric(gateway: &Gateway, name: &str, label: &str) -> usize {
    let reply = gateway.address("admin").client(Protocol::Http1).await.get("/metrics").await;
    let start = format!("witgate_upstream_{name}{{");
    let fits =
        |line: &&str| line.starts_with(&start) && line.contains("books") && line.contains(label);
    let line = reply.text().lines().find(fits);
    line.map_or(0, |line| line.rsplit_once(' ').unwrap().1.parse().unwrap())
}

async fn wait_for_metric(gateway: &Gateway, name: &str, label: &str, value: usize) {
    within(&format!("{name} {label} to be {value}"), async {
        while metric(gateway, name, label).await != value {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

/// Sends GETs at once, each on a connection of its own, while `meanwhile` runs. All must succeed.
async fn burst(gateway: &Gateway, count: usize, meanwhile: impl Future<Output = ()>) {
    let (replies, ()) = tokio::join!(join_all((0..count).map(|_| gateway.get("/"))), meanwhile);
    for reply in replies {
        reply.assert_status(200);
    }
}

/// As [`burst`], with the gate shut until all are at the backend together.
async fn all_at_once(gateway: &Gateway, count: usize, backend: &Backend, gate: &Gate) {
    burst(gateway, count, async {
        backend.wait_for_requests(count).await;
        gate.open();
    })
    .await;
}

/// The bodies of the answers to GETs sent in turn, joined.
async fn answers(gateway: &Gateway, count: usize) -> String {
    let (mut client, mut texts) = (gateway.client(Protocol::Http1).await, String::new());
    for _ in 0..count {
        texts += client.get("/").await.text();
    }
    texts
}

/// Answers with its name and a status that the test can change.
async fn switchable(name: &'static str, status: usize) -> (Backend, Arc<AtomicUsize>) {
    let status = Arc::new(AtomicUsize::new(status));
    let current = status.clone();
    let backend = Backend::new(move |_| {
        let status = current.load(Ordering::Relaxed).try_into().unwrap();
        std::future::ready(response(status, &[], body::whole(name)))
    });
    (backend.await, status)
}

async fn named(name: &'static str) -> Backend {
    Backend::fixed(200, &[], name).await
}

/// Answers a connection's first request. It reads the second whole, counts it, and closes.
async fn closing_on_reuse() -> (Backend, Arc<AtomicUsize>) {
    let dropped = Arc::new(AtomicUsize::new(0));
    let count = dropped.clone();
    let backend = Backend::raw(move |mut wire| {
        let count = count.clone();
        async move {
            let Some(echo) = wire.request_text().await else { return };
            wire.send(format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{echo}", echo.len()))
                .await;
            if wire.request_text().await.is_some() {
                count.fetch_add(1, Ordering::Relaxed);
            }
        }
    })
    .await;
    (backend, dropped)
}

#[tokio::test]
async fn one_connection_serves_many_clients_in_turn() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, ONE_WORKER).await;
    for protocol in PROTOCOLS.repeat(10) {
        assert_eq!(gateway.client(protocol).await.send(post("/", "hi")).await.text(), "hi");
    }
    assert_eq!(backend.connections(), 1);
}

#[tokio::test]
async fn an_unused_connection_is_closed_after_max_idle_time() {
    let backend = Backend::echo().await;
    let yaml = "
        upstreams: { books: { servers: $backend, pool: { max_idle_time: 100ms } } }
        routes: [{ to: books }]";
    let gateway = Gateway::before(&backend, yaml).await;
    gateway.get("/").await.assert_status(200);
    backend.wait_for_all_closed().await;
    gateway.get("/").await.assert_status(200);
    assert_eq!(backend.connections(), 2);
}

#[tokio::test]
async fn an_idempotent_request_is_resent_unchanged_when_a_pooled_connection_closes() {
    let (backend, dropped) = closing_on_reuse().await;
    let gateway = Gateway::before(&backend, ONE_WORKER).await;
    let target = "/a%20b/c%2Fd?f[x]=%27&p=a|b";
    for mut client in gateway.clients().await {
        assert_eq!(client.get(target).await.text(), format!("GET {target} HTTP/1.1\n"));
        let reply = client.send(call("PUT", target).body(body::whole("content"))).await;
        assert_eq!(reply.text(), format!("PUT {target} HTTP/1.1\ncontent"));
    }
    assert_eq!(dropped.load(Ordering::Relaxed), 3);
}

#[tokio::test]
async fn a_post_that_was_read_is_never_sent_twice() {
    let (backend, dropped) = closing_on_reuse().await;
    let gateway = Gateway::before(&backend, ONE_WORKER).await;
    gateway.get("/").await.assert_status(200);
    gateway.send(post("/", "pay")).await.assert_failure(502, "upstream_broken");
    assert_eq!((dropped.load(Ordering::Relaxed), backend.connections()), (1, 1));
}

#[tokio::test]
async fn a_post_does_not_use_a_connection_that_closed_while_pooled() {
    let backend = Backend::raw(async |mut wire: Wire| {
        wire.request_text().await;
        wire.send("HTTP/1.1 204 No Content\r\n\r\n").await;
    })
    .await;
    let gateway = Gateway::before(&backend, ONE_WORKER).await;
    for _ in 0..5 {
        gateway.send(post("/", "pay")).await.assert_status(204);
        backend.wait_for_all_closed().await;
    }
}

#[tokio::test]
async fn pool_limits_hold_across_workers() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let yaml = "
        runtime: { workers: 3, accept: dedicated }
        upstreams:
          books:
            servers: $backend
            pool: { max_connections: 1, max_pending: 2, acquire_timeout: 2s }
        routes: [{ to: books }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let (replies, ()) = tokio::join!(join_all((0..6).map(|_| gateway.get("/"))), async {
        wait_until("five refusals", || gateway.accesses().len() == 5).await;
        gate.open();
    });
    let mut statuses: Vec<_> = replies.iter().map(|reply| reply.status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 503, 503, 503, 503, 503]);
    let naming = |setting| {
        gateway.accesses().iter().filter(|entry| entry.to_string().contains(setting)).count()
    };
    assert_eq!((naming("max_pending"), naming("acquire_timeout")), (3, 2));
    assert_eq!(backend.connections(), 1);
}

#[tokio::test]
async fn a_refusal_is_a_502_that_does_not_name_the_server() {
    let port = DeadPort::refusing();
    let gateway = Gateway::to(&port).await;
    for mut client in gateway.clients().await {
        let reply = client.get("/").await;
        assert_eq!(reply.json(), json!({ "status": 502, "error": "upstream_unreachable" }));
    }
}

#[tokio::test]
async fn a_server_that_does_not_speak_http_is_a_502() {
    let backend = Backend::raw(async |mut wire: Wire| {
        wire.head().await;
        wire.send("220 mail.test ESMTP\r\n").await;
    })
    .await;
    Gateway::to(&backend).await.get("/").await.assert_failure(502, "upstream_broken");
}

#[tokio::test]
async fn the_upstreams_own_errors_pass_unchanged() {
    for status in [432, 500, 503] {
        let backend = Backend::fixed(status, &[], "its own").await;
        let gateway = Gateway::to(&backend).await;
        for mut client in gateway.clients().await {
            assert_eq!(client.get("/").await.assert_status(status).text(), "its own");
        }
        assert_eq!(backend.requests().len(), 2);
    }
}

#[tokio::test]
async fn a_connect_that_hangs_is_a_504() {
    let port = DeadPort::hanging().await;
    let yaml = "
        upstream_defaults: { timeouts: { connect: 100ms } }
        routes: [{ to: $backend }]";
    Gateway::before(&port, yaml).await.get("/").await.assert_failure(504, "connect_timeout");
}

#[tokio::test]
async fn a_silent_server_is_a_504_and_loses_its_connection() {
    let backend = Backend::silent().await;
    let yaml = "routes: [{ to: $backend, timeouts: { response: 100ms } }]";
    let gateway = Gateway::before(&backend, yaml).await;
    for mut client in gateway.clients().await {
        client.send(post("/", "hi")).await.assert_failure(504, "upstream_timeout");
    }
    backend.wait_for_all_closed().await;
}

#[tokio::test]
async fn a_body_that_stalls_in_either_direction_is_cut_after_the_idle_timeout() {
    let yaml = "routes: [{ to: $backend, timeouts: { idle: 200ms } }]";
    for protocol in PROTOCOLS {
        let (_stalled, download) = body::fed();
        let backend = Backend::once(response(200, &[], download)).await;
        let gateway = Gateway::before(&backend, yaml).await;
        assert!(gateway.client(protocol).await.try_send(get("/")).await.is_err());
        assert_eq!(gateway.access("/").await["failure"], "upstream_timeout");

        let (_stalled, upload) = body::fed();
        let backend = Backend::silent().await;
        let gateway = Gateway::before(&backend, yaml).await;
        let reply = gateway.client(protocol).await.send(call("POST", "/").body(upload)).await;
        reply.assert_failure(408, "request_timeout");
    }
}

#[tokio::test]
async fn an_active_upload_outlives_the_timeouts() {
    let backend = Backend::echo().await;
    let yaml = "routes: [{ to: $backend, timeouts: { response: 2s, idle: 2s } }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let (feed, upload) = body::fed();
    let (reply, ()) = tokio::join!(gateway.send(call("POST", "/").body(upload)), async move {
        for _ in 0..50 {
            feed.data("x");
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    });
    assert_eq!(reply.assert_status(200).body.len(), 50);
}

#[tokio::test]
async fn a_request_survives_every_pooled_connection_going_stale() {
    let backends = join_all((0..4).map(|_| closing_on_reuse())).await;
    let servers: Vec<_> = backends.iter().map(|(backend, _)| backend as &dyn Display).collect();
    let gateway = books(&servers, "").await;
    assert_eq!(answers(&gateway, 12).await, "GET / HTTP/1.1\n".repeat(12));
}
