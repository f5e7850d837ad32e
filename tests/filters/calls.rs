//! A filter's own HTTP calls.

use super::{encodings::compress, *};

/// Makes the calls, and answers with the report.
async fn calling(service: impl Display, sandbox: &str, steps: &str) -> Gateway {
    scripted(service, sandbox, &format!("pre: [{steps}, reply: 200, report]")).await
}

#[tokio::test]
async fn a_call_goes_through_the_upstreams_pool_with_the_gateways_framing() {
    let service = Backend::echo().await;
    let step = "call: { upstream: other, method: PUT, target: '/a%20b?c=d', body: hello, headers: {
        x-own: '1', host: auth.test, content-length: '99', transfer-encoding: chunked, upgrade: h2c } }";
    let gateway = calling(&service, "", step).await;
    for _ in 0..3 {
        let reply = gateway.send(get("/").header("cookie", "private")).await;
        assert_has(&notes(&reply)[0], json!({ "status": 200, "body": "hello" }));
    }
    let seen = service.last();
    assert_eq!((&*seen.method, &*seen.target), ("PUT", "/other/a%20b?c=d"));
    let values = ["x-own", "host", "content-length"].map(|name| seen.headers.one(name));
    assert_eq!(values, ["1", "auth.test", "5"]);
    seen.headers.assert_none(&["transfer-encoding", "upgrade", "cookie"]);
    assert_eq!(service.connections(), 1);
}

#[tokio::test]
async fn any_status_is_an_answer_and_its_body_is_decoded() {
    let headers = [("location", "/elsewhere"), ("content-encoding", "gzip")];
    let moved = response(302, &headers, body::whole(compress("gzip", "moved").await));
    let service = Backend::once(moved).await;
    let answer =
        &notes(&calling(&service, "", "call: { upstream: other }").await.get("/").await)[0];
    assert_has(answer, json!({ "status": 302, "body": "moved" }));
    assert_has(&answer["headers"], json!({ "location": "/elsewhere", "content-encoding": null }));
}

#[tokio::test]
async fn a_call_without_a_grant_or_out_of_shape_is_refused_before_it_connects() {
    let service = Backend::echo().await;
    let script = r#"
        configure: [call: { upstream: other }],
        pre: [
          call: { upstream: private }, call: { upstream: unknown }, call: { upstream: '$backend' },
          call: { upstream: other, target: '$backend/x' },
          call: { upstream: other, target: /../x },
          call: { upstream: other, target: '/a b' },
          call: { upstream: other, method: CONNECT },
          call: { upstream: other, headers: { a: "1\r\nb: 2" } },
          call: { upstream: other, body: 'eleven long' },
          reply: 200, report]"#;
    let reply = scripted(&service, "max_body_buffer: 10B", script).await.get("/").await;
    let kinds = [vec!["wrong_phase"], vec!["denied"; 3], vec!["invalid"; 5], vec!["limit", "ok"]];
    assert_eq!((outcomes(&reply), service.connections()), (json!(kinds.concat()), 0));
}

#[tokio::test]
async fn a_call_that_gets_no_whole_answer_fails_in_a_way_that_the_filter_can_handle() {
    let (refusing, silent) = (DeadPort::refusing(), Backend::silent().await);
    let (stalling, dying) =
        (dying_backend(&Gate::default()).await, dying_backend(&Gate::opened()).await);
    let endless = Backend::once(response(200, &[], body::flood(1 << 40).1)).await;
    for (service, timeout, kind) in [
        (refusing.to_string(), 20_000, "upstream_unreachable"),
        (silent.to_string(), 100, "upstream_timeout"),
        (stalling.to_string(), 100, "upstream_timeout"),
        (dying.to_string(), 20_000, "upstream_broken"),
        (endless.to_string(), 20_000, "response_too_large"),
    ] {
        let step = format!("call: {{ upstream: other, timeout_ms: {timeout} }}");
        let gateway = calling(service, "max_body_buffer: 1KiB", &step).await;
        assert_eq!(outcomes(&gateway.get("/").await), json!([kind, "ok"]));
        silent.wait_for_all_closed().await;
        endless.wait_for_all_closed().await;
    }
}

#[tokio::test]
async fn each_hook_may_make_32_calls() {
    let service = Backend::echo().await;
    let script = "
        pre: [repeat: { times: 33, do: [call: { upstream: other }] }],
        post: [call: { upstream: other }, report]";
    let reply = scripted(&service, "", script).await.get("/").await;
    assert_eq!(outcomes(&reply), json!([vec!["ok"; 32], vec!["limit", "ok"]].concat()));
    assert_eq!(service.requests().len(), 34);
}

#[tokio::test]
async fn waiting_is_not_cpu_time_and_calls_overlap_on_one_worker() {
    let gate = Gate::default();
    let service = Backend::behind(&gate).await;
    let steps = "strict, call: { upstream: other, timeout_ms: 60000 }, sleep: 500";
    let gateway = calling(&service, "cpu_time: 50ms", steps).await;
    let (replies, ()) = tokio::join!(join_all((0..100).map(|_| gateway.get("/"))), async {
        service.wait_for_requests(100).await;
        gate.open();
    });
    for reply in replies {
        assert!(report(&reply.assert_status(200).headers)["elapsed_us"].as_u64() >= Some(500_000));
    }
}

#[tokio::test]
async fn the_plugins_timeout_ends_a_hook_that_waits() {
    let service = Backend::silent().await;
    let gateway =
        calling(&service, "timeout: 500ms", "call: { upstream: other, timeout_ms: 600000 }").await;
    gateway.get("/").await.assert_failure(500, "filter_failed");
    gateway.logged(&["probe", "`timeout`"]).await;
    service.wait_for_all_closed().await;
}

#[tokio::test]
async fn a_client_that_leaves_cancels_the_call() {
    let service = Backend::silent().await;
    let gateway =
        calling(&service, "timeout: 1h", "call: { upstream: other, timeout_ms: 600000 }").await;
    tokio::select! {
        reply = gateway.get("/") => panic!("{reply:?}"),
        () = service.wait_for_requests(1) => {}
    }
    service.wait_for_all_closed().await;
}
