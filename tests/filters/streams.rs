//! Bodies that flow through a filter.

use http_body_util::BodyExt;

use super::*;

const UP: &str = "pre: [transform_body: request]";
const DOWN: &str = "post: [transform_body: response]";

const LARGE: usize = 128 << 20;
/// Far above what the socket buffers of two connections hold, and far below `LARGE`.
const IN_FLIGHT: usize = 48 << 20;
const MEMORY_GROWTH: usize = 24 << 20;

/// Streams each request's body back, with its trailers.
async fn mirror() -> Backend {
    Backend::new(async |request: http::Request<hyper::body::Incoming>| {
        let body = request.into_body().map_err(std::io::Error::other).boxed();
        response(200, &[("trailer", "x-sum, x-added")], body)
    })
    .await
}

#[tokio::test]
async fn each_event_passes_at_once_in_both_directions() {
    let backend = mirror().await;
    for hooks in [UP, DOWN, &format!("{UP}, {DOWN}")] {
        let gateway = scripted(&backend, "", &format!("{hooks}, transform: [shout]")).await;
        for mut client in gateway.clients().await {
            let (feed, body) = body::fed();
            let mut echoed = client.open(call("POST", "/").body(body)).await.unwrap().into_body();
            for event in ["data: 1\n\n", "data: 2\n\n", "data: 3\n\n"] {
                feed.data(event);
                assert_eq!(body::next(&mut echoed).await, event.to_uppercase());
            }
            drop(feed);
            assert_eq!(body::drain(echoed).await.unwrap(), 0);
        }
    }
}

#[tokio::test]
async fn a_quiet_stream_outlasts_the_plugins_timeout() {
    let (feed, body) = body::fed();
    let backend = Backend::once(response(200, &[], body)).await;
    let yaml = format!(
        "routes:
  - {{ match: {{ path: /nap }}, to: $backend, filters: [probe: {{ pre: [sleep: 600000] }}] }}
  - {{ to: $backend, filters: [probe: {{ {DOWN}, transform: [shout] }}] }}"
    );
    let gateway = probing(&backend, "timeout: 500ms", &yaml).start().await;
    let mut client = gateway.client(Protocol::Http1).await;
    let mut events = client.open(get("/")).await.unwrap().into_body();
    for event in ["a", "b", "c"] {
        // A hook that started later has run out of time by now.
        gateway.get("/nap").await.assert_failure(500, "filter_failed");
        feed.data(event);
        assert_eq!(body::next(&mut events).await, event.to_uppercase());
    }
}

#[tokio::test]
async fn a_long_stream_does_not_queue_behind_hooks_that_loop() {
    let backend = Backend::once(response(200, &[], body::flood(32 << 20).1)).await;
    let spin = "pre: [{ if_header: loop, do: [log: { message: spinning }, loop] }]";
    let script = format!("{spin}, {DOWN}, transform: [shout]");
    let gateway = scripted(&backend, "cpu_time: 1h, timeout: 1h", &script).await;
    let download = async {
        gateway.logged(&["spinning"]).await;
        gateway.get("/").await.body.len()
    };
    tokio::select! {
        reply = gateway.send(get("/").header("loop", "1")) => panic!("{reply:?}"),
        length = download => assert_eq!(length, 32 << 20),
    }
}

#[tokio::test]
async fn what_a_filter_leaves_unread_passes_on_unless_it_is_discarded() {
    let backend = Backend::echo().await;
    for hooks in [UP, DOWN] {
        for (steps, text) in [
            ("[write: '<']", "<content"),
            ("[copy, write: '>']", "content>"),
            ("[discard_rest, write: other]", "other"),
            ("[discard_rest]", ""),
        ] {
            let gateway = scripted(&backend, "", &format!("{hooks}, transform: {steps}")).await;
            let mut client = gateway.client(Protocol::Http1).await;
            assert_eq!(client.send(post("/", "content")).await.assert_status(200).text(), text);
        }
    }
}

#[tokio::test]
async fn filters_stack_and_a_later_one_may_read_the_result_whole() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe: { post: [read_body: response, report] }
              - probe: { pre: [transform_body: request], post: [transform_body: response], transform: [copy, write: a] }
              - probe: { pre: [transform_body: request], post: [transform_body: response], transform: [copy, write: b] }";
    let reply = probing(&backend, "", yaml).start().await.send(post("/", "-")).await;
    assert_eq!((reply.text(), notes(&reply)), ("-abba", json!(["-abba"])));
}

#[tokio::test]
async fn messages_without_a_body_gain_none() {
    let backend = Backend::new(async |request: http::Request<hyper::body::Incoming>| {
        let status = request.uri().path()[1..].parse().unwrap();
        response(status, &[], body::whole(if status == 200 { "content" } else { "" }))
    })
    .await;
    let gateway = scripted(&backend, "", &format!("{UP}, {DOWN}, transform: [write: '<']")).await;
    for mut client in gateway.clients().await {
        for (method, status) in [("HEAD", 200), ("GET", 204), ("GET", 304)] {
            let reply = client.send(call(method, &format!("/{status}"))).await;
            assert_eq!(reply.assert_status(status).text(), "");
            backend.last().headers.assert_none(&["content-length", "transfer-encoding"]);
        }
        assert_eq!(client.get("/200").await.text(), "<content");
    }
}

#[tokio::test]
async fn trailers_pass_and_can_be_edited_at_the_end() {
    let backend = mirror().await;
    for (hooks, section) in [(UP, "request_trailers"), (DOWN, "response_trailers")] {
        let add = |value| {
            format!("append_header: {{ section: {section}, name: x-added, value: {value} }}")
        };
        let script = format!("{hooks}, transform: [{}, shout, {}]", add("early"), add("late"));
        let gateway = scripted(&backend, "", &script).await;
        for mut client in gateway.clients().await {
            let reply = client.send(with_trailer("content").header("trailer", "x-added")).await;
            assert_eq!(reply.text(), "CONTENT");
            assert_eq!((reply.trailers.one("x-sum"), reply.trailers.one("x-added")), ("7", "late"));
        }
    }
}

#[tokio::test]
async fn a_filter_that_fails_in_mid_response_is_a_transfer_error() {
    let sandbox = "cpu_time: 300ms, max_body_buffer: 1KiB, on_failure: skip";
    for fault in ["trap", "fail: late", "loop", "strict, write_fill: 1025"] {
        let backend = mirror().await;
        let script = format!("{DOWN}, transform: [shout_one, shout_one, {fault}]");
        let gateway = scripted(&backend, sandbox, &script).await;
        for mut client in gateway.clients().await {
            let (feed, body) = body::fed();
            let mut echoed = client.open(call("POST", "/").body(body)).await.unwrap().into_body();
            feed.data("a");
            assert_eq!(body::next(&mut echoed).await, "A");
            feed.data("b");
            assert!(body::drain(echoed).await.is_err(), "{fault}");
        }
        assert_has(
            &gateway.access("/").await,
            json!({ "status": 200, "failure": "filter_failed" }),
        );
        gateway.logged(&["probe", "transform"]).await;
    }
}

#[tokio::test]
async fn a_filter_that_fails_in_mid_request_never_lets_the_upstream_see_a_whole_one() {
    let backend = Backend::echo().await;
    let script = format!("{UP}, transform: [shout, trap]");
    let gateway = scripted(&backend, "on_failure: skip", &script).await;
    for mut client in gateway.clients().await {
        client.send(post("/", "content")).await.assert_failure(500, "filter_failed");
    }
    backend.wait_for_all_closed().await;
    assert!(backend.requests().is_empty());
}

#[tokio::test]
async fn an_upstream_that_dies_is_a_transfer_error_even_if_the_filter_ignores_it() {
    for protocol in PROTOCOLS {
        let death = Gate::default();
        let backend = dying_backend(&death).await;
        let gateway = scripted(&backend, "", &format!("{DOWN}, transform: [shout]")).await;
        let mut client = gateway.client(protocol).await;
        let mut download = client.open(get("/")).await.unwrap().into_body();
        assert_eq!(body::next(&mut download).await, "HALF");
        death.open();
        assert!(body::drain(download).await.is_err());
        assert_eq!(gateway.access("/").await["failure"], "upstream_broken");
    }
}

#[tokio::test]
async fn a_stream_keeps_its_instance_until_the_client_leaves() {
    let backend = mirror().await;
    for (hooks, protocol) in
        [UP, DOWN].into_iter().flat_map(|hooks| PROTOCOLS.map(|it| (hooks, it)))
    {
        let script = format!("{hooks}, transform: [shout]");
        let gateway = scripted(&backend, "max_instances: 1, acquire_timeout: 500ms", &script).await;
        let (mut client, (feed, body)) = (gateway.client(protocol).await, body::fed());
        let mut echoed = client.open(call("POST", "/left").body(body)).await.unwrap().into_body();
        feed.data("a");
        assert_eq!(body::next(&mut echoed).await, "A");
        gateway.get("/").await.assert_failure(503, "filter_busy");
        drop((echoed, client));
        feed.abort();
        assert_eq!(gateway.access("/left").await["status"], 200);
        assert_eq!(gateway.send(post("/", "next")).await.text(), "NEXT");
    }
}

#[tokio::test]
async fn a_stalled_client_holds_back_the_upstream_and_a_gibibyte_passes_in_flat_memory() {
    let (taken, body) = body::flood(1 << 30);
    let backend = Backend::once(response(200, &[], body)).await;
    let gateway =
        scripted(&backend, "memory: 2MiB", &format!("{DOWN}, transform: [strict, copy]")).await;
    let before = gateway.resident_memory();
    let mut client = gateway.client(Protocol::Http1).await;
    let mut download = client.open(get("/")).await.unwrap().into_body();
    assert!(plateau(taken).await < IN_FLIGHT);
    let mut received = 0;
    for part in 1..=16 {
        while received < part << 26 {
            received += body::next(&mut download).await.len();
        }
        assert!(gateway.resident_memory() < before + MEMORY_GROWTH);
    }
    assert_eq!(received + body::drain(download).await.unwrap(), 1 << 30);
}

#[tokio::test]
async fn a_stalled_upstream_holds_back_the_client() {
    for protocol in PROTOCOLS {
        let gate = Gate::default();
        let backend = Backend::behind(&gate).await;
        let gateway =
            scripted(&backend, "memory: 2MiB", &format!("{UP}, transform: [strict, copy]")).await;
        let (taken, body) = body::flood(LARGE);
        let mut client = gateway.client(protocol).await;
        let (reply, ()) = tokio::join!(client.send(call("POST", "/").body(body)), async {
            assert!(plateau(taken).await < IN_FLIGHT);
            gate.open();
        });
        assert_eq!(reply.text(), LARGE.to_string());
    }
}
