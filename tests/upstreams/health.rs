//! Servers that fail: checks, ejection, moving on, and the breaker.

use rustix::process::Signal;

use super::*;

#[tokio::test]
async fn checks_take_servers_out_and_bring_them_back() {
    for protocol in ["http1", "http2"] {
        let ((a, a_status), (b, b_status)) =
            (switchable("a", 200).await, switchable("b", 500).await);
        let check = "path: '/healthz?deep', host: check.test, interval: 20ms, timeout: 30s";
        let settings = format!("protocol: {protocol}, health_check: {{ {check} }}");
        let gateway = books(&[&a, &b], &settings).await;
        assert_eq!(answers(&gateway, 4).await, "aaaa");
        assert_eq!(b.last().target, "/healthz?deep");
        assert!(protocol == "http2" || b.last().headers.one("host") == "check.test");
        gateway.logged(&["unhealthy", "500", &b.to_string()]).await;

        a_status.store(500, Ordering::Relaxed);
        wait_for_metric(&gateway, "servers", "down", 2).await;
        gateway.get("/").await.assert_failure(503, "no_healthy_server");

        b_status.store(200, Ordering::Relaxed);
        gateway.logged(&["healthy again", &b.to_string()]).await;
        assert_eq!(answers(&gateway, 4).await, "bbbb");
    }
}

#[tokio::test]
async fn a_check_fails_on_a_refusal_or_on_silence() {
    let (refusing, silent) = (DeadPort::refusing(), Backend::silent().await);
    for gateway in [
        books(&[&refusing], "health_check: true").await,
        books(&[&silent], "health_check: { path: /, timeout: 50ms }").await,
    ] {
        gateway.get("/").await.assert_failure(503, "no_healthy_server");
    }
    let gateway = books(&[&silent], "health_check: { timeout: 30s }").await;
    assert_eq!(metric(&gateway, "servers", "\"up\"").await, 1);
}

#[tokio::test]
async fn a_failed_connect_moves_a_post_on_and_ejects_the_server() {
    for protocol in ["http1", "http2"] {
        let (port, backend) = (DeadPort::refusing(), Backend::echo().await);
        let settings = format!("protocol: {protocol}, ejection: {{ duration: 1h }}");
        let gateway = books(&[&port, &backend], &settings).await;
        // Too long for the replay buffer, which it does not need.
        let content = "x".repeat(200_000);
        for _ in 0..10 {
            assert!(gateway.send(post("/", content.clone())).await.text() == content);
        }
        assert_eq!(metric(&gateway, "errors_total", "upstream_unreachable").await, 3);
        assert_eq!(metric(&gateway, "servers", "ejected").await, 1);
        assert_eq!(backend.requests().len(), 10);
    }
}

#[tokio::test]
async fn a_connect_that_hangs_moves_on() {
    let (port, backend) = (DeadPort::hanging().await, named("a").await);
    let gateway = books(&[&port, &backend], "timeouts: { connect: 1s }").await;
    assert_eq!(gateway.send(post("/", "pay")).await.text(), "a");
}

#[tokio::test]
async fn ejection_never_leaves_an_upstream_without_servers() {
    let ports = [DeadPort::refusing(), DeadPort::refusing()];
    for servers in [&[&ports[0] as &dyn Display][..], &[&ports[0], &ports[1]]] {
        let gateway = books(servers, "").await;
        for _ in 0..6 {
            gateway.get("/").await.assert_failure(502, "upstream_unreachable");
        }
    }
}

#[tokio::test]
async fn listed_statuses_eject_a_server_for_the_duration() {
    let (a, b) = (Backend::fixed(500, &[], "a").await, named("b").await);
    let ejection =
        |duration| format!("ejection: {{ after: 2, statuses: 5xx, duration: {duration} }}");
    assert_eq!(answers(&books(&[&a, &b], &ejection("1h")).await, 8).await, "ababbbbb");
    assert_eq!(answers(&books(&[&a, &b], "").await, 8).await, "abababab");

    let gateway = books(&[&a, &b], &ejection("50ms")).await;
    assert_eq!(answers(&gateway, 3).await, "aba");
    wait_for_metric(&gateway, "servers", "ejected", 0).await;
    assert_eq!(answers(&gateway, 2).await, "ba");
}

#[tokio::test]
async fn an_open_breaker_spares_the_upstream() {
    let backend = Backend::fixed(503, &[], "a").await;
    let gateway =
        books(&[&backend], "breaker: { min_requests: 4, window: 1h, open_for: 1h }").await;
    assert_eq!(answers(&gateway, 4).await, "aaaa");
    gateway.get("/").await.assert_failure(503, "breaker_open");
    assert_eq!(backend.requests().len(), 4);
}

#[tokio::test]
async fn the_breaker_closes_when_the_upstream_is_back() {
    let (backend, status) = switchable("a", 503).await;
    let gateway = books(&[&backend], "breaker: { min_requests: 1, open_for: 50ms }").await;
    gateway.get("/").await.assert_status(503);
    gateway.logged(&["the breaker has opened"]).await;
    status.store(200, Ordering::Relaxed);
    within("a probe", async { while gateway.get("/").await.status != 200 {} }).await;
    assert_eq!(answers(&gateway, 4).await, "aaaa");
    gateway.logged(&["the breaker has closed"]).await;
}

#[tokio::test]
async fn killing_one_of_three_servers_under_load_fails_no_idempotent_request() {
    for protocol in ["http1", "http2"] {
        let start = |_| Gateway::start("routes: [{ filters: [respond: { status: 200 }] }]");
        let servers = join_all((0..3).map(start)).await;
        let url =
            |index: usize| format!("http://127.0.0.1:{}", servers[index].address("web").port());
        let settings = format!("protocol: {protocol}");
        let gateway = books_on(2, &[&url(0), &url(1), &url(2)], &settings).await;
        let sent = AtomicUsize::new(0);
        join_all((0..16).map(async |_| {
            let mut client = gateway.client(Protocol::Http1).await;
            for method in ["GET", "PUT"].repeat(25) {
                if sent.fetch_add(1, Ordering::Relaxed) == 300 {
                    servers[0].signal(Signal::KILL);
                }
                let content = body::whole(if method == "PUT" { "content" } else { "" });
                client.send(call(method, "/").body(content)).await.assert_status(200);
            }
        }))
        .await;
        assert!(!servers[0].accesses().is_empty());
        assert!(metric(&gateway, "errors_total", "upstream_unreachable").await > 0);
    }
}
