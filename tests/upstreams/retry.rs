//! The `retry` setting.

use std::time::Instant;

use super::*;

/// Reads each request, and answers 503 with a long body to all but every third, which it echoes.
async fn third_time_lucky() -> (Backend, Arc<parking_lot::Mutex<Vec<String>>>) {
    let seen = Arc::new(parking_lot::Mutex::new(Vec::new()));
    let shared = seen.clone();
    let backend = Backend::new(move |request| {
        let seen = shared.clone();
        async move {
            let (head, content) = request.into_parts();
            let (content, trailers) = body::collect(content).await.unwrap();
            let mut seen = seen.lock();
            seen.push(format!("{head:?} {content:?} {trailers:?}"));
            match seen.len() % 3 {
                0 => response(200, &[], body::whole(content)),
                _ => response(503, &[], body::flood(1 << 20).1),
            }
        }
    });
    (backend.await, seen)
}

#[tokio::test]
async fn retries_go_by_status_and_method() {
    for (retry, status, gets, posts) in [
        ("true", 503, 3, 1),
        ("true", 500, 1, 1),
        ("{ statuses: [429, 5xx], max_retries: 1 }", 429, 2, 1),
        ("{ methods: POST }", 502, 1, 3),
    ] {
        let backend = Backend::fixed(status, &[], "its own").await;
        let gateway = books(&[&backend], &format!("retry: {retry}")).await;
        assert_eq!(gateway.get("/").await.assert_status(status).text(), "its own");
        assert_eq!(backend.requests().len(), gets, "{retry}");
        gateway.send(post("/", "pay")).await.assert_status(status);
        assert_eq!(backend.requests().len(), gets + posts, "{retry}");
        assert_eq!(metric(&gateway, "retries_total", "").await, gets + posts - 2);
    }
}

#[tokio::test]
async fn a_retry_waits_and_keeps_the_connection() {
    let backend = Backend::fixed(503, &[], "").await;
    let gateway = books(&[&backend], "retry: { backoff: 100ms, jitter: 0% }").await;
    let started = Instant::now();
    gateway.get("/").await.assert_status(503);
    assert!(started.elapsed() >= Duration::from_millis(300));
    assert_eq!((backend.requests().len(), backend.connections()), (3, 1));
}

#[tokio::test]
async fn a_retry_goes_to_another_server() {
    let (failing, silent) = (Backend::fixed(503, &[], "").await, Backend::silent().await);
    let good = named("a").await;
    assert_eq!(answers(&books(&[&failing, &good], "retry: true").await, 6).await, "aaaaaa");
    assert_eq!(failing.requests().len(), 3);
    let gateway = books(&[&silent, &good], "retry: true, timeouts: { response: 1s }").await;
    assert_eq!(answers(&gateway, 1).await, "a");
}

#[tokio::test]
async fn the_budget_bounds_retries_and_is_not_spent_on_bodies_that_cannot_be_replayed() {
    let (backend, seen) = third_time_lucky().await;
    let retry = "retry: { min_budget: 3, budget: 0%, backoff: 1ms, max_replay_size: 4B }";
    let gateway = books(&[&backend], retry).await;
    for status in [503, 503, 200] {
        gateway.send(call("PUT", "/").body(body::whole("12345"))).await.assert_status(status);
    }
    assert_eq!(seen.lock().len(), 3);
    gateway.get("/").await.assert_status(200);
    gateway.get("/").await.assert_status(503);
    assert_eq!(seen.lock().len(), 8);
}

#[tokio::test]
async fn a_small_body_is_replayed_identically() {
    for protocol in ["http1", "http2"] {
        let (backend, seen) = third_time_lucky().await;
        let gateway = books(&[&backend], &format!("protocol: {protocol}, retry: true")).await;
        let content = "0123456789abcdef".repeat(4096);
        for mut client in gateway.clients().await {
            let (feed, chunked) = body::fed();
            content.as_bytes().chunks(5000).for_each(|piece| feed.data(piece.to_vec()));
            feed.trailers(&[("x-sum", "7")]);
            let put = || call("PUT", "/a%20b/c%2Fd?f[x]=%27&p=a|b");
            let trailed = put().header("trailer", "x-sum").body(chunked);
            for request in [put().body(body::whole(content.clone())), trailed] {
                assert!(client.send(request).await.assert_status(200).text() == content);
            }
            let tries = std::mem::take(&mut *seen.lock());
            assert!(tries.chunks(3).all(|same| same[0] == same[1] && same[1] == same[2]));
            assert!(tries[5].contains("/a%20b/c%2Fd?f[x]=%27&p=a|b"));
            assert!(tries[5].ends_with(r#"{"x-sum": "7"}"#));
        }
    }
}

#[tokio::test]
async fn a_retry_takes_over_an_upload_that_is_still_arriving() {
    for protocol in ["http1", "http2"] {
        let early = Backend::new(async |request: Request<Incoming>| {
            body::next(&mut request.into_body()).await;
            response(503, &[], body::whole(""))
        })
        .await;
        let echo = Backend::echo().await;
        let gateway = books(&[&early, &echo], &format!("protocol: {protocol}, retry: true")).await;
        let (feed, upload) = body::fed();
        feed.data("first ");
        let (reply, ()) = tokio::join!(gateway.send(call("PUT", "/").body(upload)), async {
            wait_until("the retry", || echo.connections() == 1).await;
            feed.data("second");
            drop(feed);
        });
        assert_eq!(reply.text(), "first second");
    }
}

#[tokio::test]
async fn a_500_mb_upload_streams_once_in_flat_memory() {
    let backend = Backend::new(async |request: Request<Incoming>| {
        let length = body::drain(request.into_body()).await.unwrap();
        response(503, &[], body::whole(length.to_string()))
    })
    .await;
    let gateway = books(&[&backend], "retry: true").await;
    let before = gateway.resident_memory();
    let (taken, upload) = body::flood(500_000_000);
    let mut peak = 0;
    let (reply, ()) = tokio::join!(
        gateway.send(call("PUT", "/").body(upload)),
        wait_until("the upload", || {
            peak = gateway.resident_memory().max(peak);
            taken() == 500_000_000
        })
    );
    assert_eq!(reply.assert_status(503).text(), "500000000");
    assert_eq!(backend.requests().len(), 1);
    assert!(peak < before + (24 << 20));
}

#[tokio::test]
async fn responses_that_a_retry_or_a_filter_discards_leak_no_connection() {
    let yaml = "
        admin: { bind: '127.0.0.1:0' }
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s } }
        upstreams:
          books: { servers: $backend, protocol: $protocol, pool: { max_connections: 1, max_streams: 1 } }
        routes:
          - { match: { path: /retried }, to: books, retry: { backoff: 1ms } }
          - { to: books, filters: [probe: { post: [reply: 204] }] }";
    for protocol in ["http1", "http2"] {
        let (backend, _) = third_time_lucky().await;
        let setup = Setup::new(yaml).set("backend", &backend).set("protocol", protocol);
        let gateway = setup.start().await;
        for (target, status, count) in [("/retried", 200, 25), ("/replaced", 204, 50)] {
            for _ in 0..count {
                gateway.get(target).await.assert_status(status);
            }
            wait_for_metric(&gateway, "connections", "active", 0).await;
        }
        assert_eq!(backend.requests().len(), 125);
    }
}
