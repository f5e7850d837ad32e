//! The pool's settings and metrics.

use super::*;

/// Answers with the number of the connection, from 0. The first two wait for each other.
async fn numbering() -> Backend {
    let (next, both) = (AtomicUsize::new(0), Gate::default());
    Backend::raw(move |mut wire| {
        let (number, both) = (next.fetch_add(1, Ordering::Relaxed), both.clone());
        async move {
            while wire.head().await.is_some() {
                if number == 1 {
                    both.open();
                }
                both.clone().pass().await;
                wire.send(format!("HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\n{number}")).await;
            }
        }
    })
    .await
}

#[tokio::test]
async fn the_minimum_is_open_before_ready_and_serves_every_worker() {
    for protocol in ["http1", "http2"] {
        let backend = Backend::echo().await;
        let settings = format!("protocol: {protocol}, pool: {{ min_connections: 2 }}");
        let gateway = books_on(3, &[&backend], &settings).await;
        assert_eq!(metric(&gateway, "connections", "idle").await, 2);
        for mut client in join_all((0..3).map(|_| gateway.client(Protocol::Http1))).await {
            client.get("/").await.assert_status(200);
            wait_for_metric(&gateway, "connections", "active", 0).await;
        }
        assert_eq!(backend.connections(), 2);
    }
}

#[tokio::test]
async fn the_minimum_is_restored_when_the_server_closes() {
    let backend = Backend::fixed(200, &[("connection", "close")], "").await;
    let gateway = books(&[&backend], "pool: { min_connections: 2, evict_interval: 20ms }").await;
    gateway.get("/").await.assert_status(200);
    wait_until("a third connection", || backend.connections() == 3).await;
    wait_for_metric(&gateway, "connections", "idle", 2).await;
}

#[tokio::test]
async fn a_server_that_cannot_be_warmed_does_not_stop_the_start() {
    let (port, backend) = (DeadPort::refusing(), named("a").await);
    let gateway = books(&[&port, &backend], "pool: { min_connections: 1 }").await;
    assert_eq!(answers(&gateway, 2).await, "aa");
}

#[tokio::test]
async fn with_max_pending_0_a_full_pool_refuses_at_once() {
    for protocol in ["http1", "http2"] {
        let gate = Gate::default();
        let backend = Backend::behind(&gate).await;
        let pool = "max_connections: 1, max_streams: 1, max_pending: 0, acquire_timeout: 1h";
        let gateway =
            books(&[&backend], &format!("protocol: {protocol}, pool: {{ {pool} }}")).await;
        burst(&gateway, 1, async {
            backend.wait_for_requests(1).await;
            gateway.get("/").await.assert_failure(503, "upstream_busy");
            gate.open();
        })
        .await;
        assert_eq!(metric(&gateway, "errors_total", "upstream_busy").await, 1);
    }
}

#[tokio::test]
async fn an_unlimited_queue_is_counted_and_served_and_loses_those_who_leave() {
    for protocol in ["http1", "http2"] {
        let gate = Gate::default();
        let backend = Backend::behind(&gate).await;
        let pool =
            "max_connections: 1, max_streams: 1, max_pending: unlimited, acquire_timeout: 1h";
        let settings = format!("protocol: {protocol}, pool: {{ {pool} }}");
        let gateway = books_on(2, &[&backend], &settings).await;
        burst(&gateway, 30, async {
            wait_for_metric(&gateway, "pending_requests", "", 29).await;
            tokio::select! {
                reply = gateway.get("/") => panic!("{reply:?}"),
                () = wait_for_metric(&gateway, "pending_requests", "", 30) => {}
            }
            wait_for_metric(&gateway, "pending_requests", "", 29).await;
            assert_eq!(metric(&gateway, "connections", "active").await, 1);
            gate.open();
        })
        .await;
        wait_for_metric(&gateway, "connections", "idle", 1).await;
        assert_eq!((backend.connections(), backend.requests().len()), (1, 30));
        for (name, label, least) in [
            ("step_seconds_count", "acquire", 30),
            ("step_seconds_count", "connect", 1),
            ("bytes_total", "sent", 300),
            ("bytes_total", "received", 300),
        ] {
            assert!(metric(&gateway, name, label).await >= least, "{name} {label}");
        }
    }
}

#[tokio::test]
async fn one_workers_idle_connection_serves_another() {
    let backend = Backend::echo().await;
    let gateway = books_on(3, &[&backend], "pool: { max_connections: 1, max_pending: 0 }").await;
    for client in &mut join_all((0..3).map(|_| gateway.client(Protocol::Http1))).await {
        client.get("/").await.assert_status(200);
        wait_for_metric(&gateway, "connections", "idle", 1).await;
    }
    assert_eq!(backend.connections(), 1);
}

#[tokio::test]
async fn a_connection_ends_with_its_request_without_pooling_or_past_its_lifetime() {
    for protocol in ["http1", "http2"] {
        for pool in ["enabled: false", "max_lifetime: 1ns"] {
            let backend = Backend::echo().await;
            let settings = format!("protocol: {protocol}, pool: {{ {pool}, evict_interval: 1h }}");
            let gateway = books(&[&backend], &settings).await;
            for count in 1..=3 {
                assert_eq!(gateway.send(post("/", "hi")).await.text(), "hi");
                backend.wait_for_all_closed().await;
                assert_eq!(backend.connections(), count);
            }
        }
    }
}

#[tokio::test]
async fn idle_and_old_connections_are_evicted_in_the_background() {
    for protocol in ["http1", "http2"] {
        for pool in ["max_idle_time: 200ms", "max_idle_time: 1h, max_lifetime: 200ms"] {
            let backend = Backend::echo().await;
            let settings =
                format!("protocol: {protocol}, pool: {{ {pool}, evict_interval: 20ms }}");
            let gateway = books(&[&backend], &settings).await;
            gateway.get("/").await.assert_status(200);
            backend.wait_for_all_closed().await;
            assert_eq!(metric(&gateway, "connections", "idle").await, 0);
        }
    }
}

#[tokio::test]
async fn a_connection_past_its_idle_time_is_not_used_though_it_is_still_pooled() {
    let backend = Backend::echo().await;
    let gateway = books(&[&backend], "pool: { max_idle_time: 1ms, evict_interval: 1h }").await;
    for count in 1..=2 {
        gateway.get("/").await.assert_status(200);
        assert_eq!(backend.connections(), count);
        wait_for_metric(&gateway, "connections", "active", 0).await;
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}

#[tokio::test]
async fn fifo_keeps_all_connections_in_use_and_lifo_only_one() {
    for (order, expected) in [("fifo", ["0101", "1010"]), ("lifo", ["0000", "1111"])] {
        let backend = numbering().await;
        let gateway = books(&[&backend], &format!("pool: {{ order: {order} }}")).await;
        burst(&gateway, 2, async {}).await;
        let mut used = String::new();
        for _ in 0..4 {
            wait_for_metric(&gateway, "connections", "idle", 2).await;
            used += gateway.get("/").await.text();
        }
        assert!(expected.contains(&&*used), "{order}: {used}");
    }
}
