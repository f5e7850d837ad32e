//! What answers in an upstream's place, and what a route may override.

use super::*;

const WITH_SPARE: &str = "
    upstreams:
      books: { servers: $backend, fallback: { upstream: spare, statuses: 500 } }
      spare: { servers: $spare, fallback: { upstream: books } }
    routes: [{ to: books }]";

async fn with_spare(backend: impl Display, spare: impl Display) -> Gateway {
    Setup::new(WITH_SPARE).set("backend", backend).set("spare", spare).start().await
}

#[tokio::test]
async fn a_fallback_upstream_gets_the_whole_request() {
    let (port, spare) = (DeadPort::refusing(), Backend::echo().await);
    let gateway = with_spare(&port, &spare).await;
    assert_eq!(gateway.send(post("/a?b", "pay")).await.text(), "pay");
    assert_eq!(spare.last().target, "/a?b");
    assert_eq!(gateway.access("/a").await["server"], spare.to_string());
    gateway.logged(&["falling back", "books"]).await;
}

#[tokio::test]
async fn a_post_that_a_server_has_seen_does_not_go_to_the_fallback_upstream() {
    let (failing, spare) = (Backend::fixed(500, &[], "its own").await, Backend::echo().await);
    let closing = Backend::raw(async |mut wire: Wire| _ = wire.request_text().await).await;
    for (backend, status) in [(failing, 500), (closing, 502)] {
        let gateway = with_spare(&backend, &spare).await;
        gateway.send(post("/", "pay")).await.assert_status(status);
        assert_eq!(gateway.send(call("PUT", "/").body(body::whole("put"))).await.text(), "put");
    }
    assert_eq!(spare.requests().len(), 2);
}

#[tokio::test]
async fn fallbacks_do_not_chain() {
    let (failing, port) = (Backend::fixed(500, &[], "").await, DeadPort::refusing());
    with_spare(&failing, &port).await.get("/").await.assert_failure(502, "upstream_unreachable");
    assert_eq!(failing.requests().len(), 1);
}

#[tokio::test]
async fn a_fallback_reply_answers_for_a_failure_and_for_an_open_breaker() {
    let port = DeadPort::refusing();
    let reply = "{ status: 200, headers: { content-type: application/json }, body: '[]' }";
    let settings =
        format!("breaker: {{ min_requests: 1, open_for: 1h }}, fallback: {{ reply: {reply} }}");
    let gateway = books(&[&port], &settings).await;
    for mut client in gateway.clients().await {
        let reply = client.send(post("/", "pay")).await;
        assert_eq!(reply.assert_status(200).text(), "[]");
        assert_eq!(reply.headers.one("content-type"), "application/json");
    }
    assert_eq!(metric(&gateway, "errors_total", "breaker_open").await, 1);
}

#[tokio::test]
async fn a_clients_own_fault_gets_no_fallback() {
    let backend = Backend::echo().await;
    let yaml =
        "routes: [{ to: $backend, max_body_size: 2B, fallback: { reply: { status: 200 } } }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let reply = gateway.send(call("POST", "/").body(body::chunked("long"))).await;
    reply.assert_failure(413, "body_too_large");
}

#[tokio::test]
async fn a_route_replaces_or_turns_off_its_upstreams_retry_and_fallback() {
    let backend = Backend::fixed(503, &[], "its own").await;
    let yaml = "
        upstreams:
          books: { servers: $backend, retry: true, fallback: { statuses: 503, reply: { body: shared } } }
        routes:
          - { match: { path: /off }, to: books, retry: false, fallback: false }
          - match: { path: /own }
            to: books
            retry: { max_retries: 1 }
            fallback: { statuses: 5xx, reply: { body: route } }
          - to: books";
    let gateway = Gateway::before(&backend, yaml).await;
    for (target, text, tries) in [("/off", "its own", 1), ("/own", "route", 2), ("/", "shared", 3)]
    {
        assert_eq!(gateway.get(target).await.assert_status(503).text(), text);
        assert_eq!(backend.requests().iter().filter(|seen| seen.target == target).count(), tries);
    }
}

#[tokio::test]
async fn a_filters_call_never_gets_the_fallback() {
    let (port, spare) = (DeadPort::refusing(), Backend::echo().await);
    let yaml = "
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s, allow_upstreams: auth } }
        upstreams: { auth: { servers: $port, fallback: $fallback }, spare: { servers: $spare } }
        routes: [{ filters: [probe: { pre: [call: { upstream: auth }, reply: 200, report] }] }]";
    for fallback in ["{ reply: { status: 200 } }", "{ upstream: spare }"] {
        let setup = Setup::new(yaml).set("port", &port).set("spare", &spare);
        let reply = setup.set("fallback", fallback).start().await.get("/").await;
        assert!(reply.headers.one("x-probe").contains("upstream_unreachable"), "{reply:?}");
    }
    assert_eq!(spare.connections(), 0);
}
