//! Hostile filters.

use super::*;

/// The filter takes the step that a request's header names. `/plain` has no filter.
const HOSTILE: &str = "
    routes:
      - { match: { path: /plain }, to: $backend }
      - to: $backend
        filters:
          - probe:
              pre:
                - { if_header: trap, do: [trap] }
                - { if_header: panic, do: [panic] }
                - { if_header: fail, do: [fail: the private reason] }
                - { if_header: loop, do: [log: { message: spinning }, loop] }
                - { if_header: hog, do: [hog] }
                - { if_header: recurse, do: [recurse] }
                - { if_header: slow, do: [flood_headers, flood_headers, flood_headers] }
              post: [report]";

fn provoke(step: &str) -> Call {
    get(&format!("/{step}")).header(step, "1")
}

#[tokio::test]
async fn a_failing_hook_costs_one_request_and_the_log_names_plugin_and_cause() {
    let backend = Backend::echo().await;
    let gateway = probing(&backend, "cpu_time: 300ms, memory: 8MiB", HOSTILE).start().await;
    for (step, cause) in [
        ("trap", "unreachable"),
        ("panic", "the probe panicked"),
        ("fail", "the private reason"),
        ("loop", "cpu_time"),
        ("hog", "memory"),
        ("recurse", "stack"),
    ] {
        for mut client in gateway.clients().await {
            let reply = client.send(provoke(step)).await;
            assert_eq!(reply.json(), json!({ "status": 500, "error": "filter_failed" }), "{step}");
            client.get("/").await.assert_status(200);
        }
        gateway.logged(&["probe", cause]).await;
    }
    assert!(backend.requests().iter().all(|seen| seen.target == "/"));
}

#[tokio::test]
async fn many_hostile_requests_at_once_fail_alone() {
    let backend = Backend::echo().await;
    let gateway = probing(&backend, "cpu_time: 100ms, memory: 8MiB", HOSTILE).start().await;
    let steps = ["trap", "harmless", "loop", "hog", "harmless", "recurse"].repeat(8);
    let replies = join_all(steps.iter().map(|step| gateway.send(provoke(step)))).await;
    for (step, reply) in steps.iter().zip(replies) {
        assert_eq!(reply.status, if *step == "harmless" { 200 } else { 500 }, "{step}");
    }
}

#[tokio::test]
async fn the_worker_keeps_answering_while_filters_loop() {
    let backend = Backend::echo().await;
    let gateway = probing(&backend, "cpu_time: 1h, timeout: 1h", HOSTILE).start().await;
    let spinning = || gateway.log().iter().filter(|line| line.contains("spinning")).count();
    let others = async {
        wait_until("every loop to start", || spinning() == 8).await;
        for path in ["/plain", "/filtered"].repeat(3) {
            gateway.get(path).await.assert_status(200);
        }
        // Long enough to be interrupted, and so to share its turns with the loops.
        gateway.send(provoke("slow")).await.assert_status(200);
    };
    tokio::select! {
        replies = join_all((0..8).map(|_| gateway.send(provoke("loop")))) => panic!("{replies:?}"),
        () = others => {}
    }
}

#[tokio::test]
async fn a_long_hook_gets_its_turn_beside_one_that_never_ends() {
    let script = "pre: [
        { if_header: loop, do: [log: { message: spinning }, loop] },
        repeat: { times: 50, do: [flood_headers] }, reply: 204]";
    let gateway = scripted(DeadPort::refusing(), "cpu_time: 1h, timeout: 1h", script).await;
    let long = async {
        gateway.logged(&["spinning"]).await;
        gateway.get("/").await
    };
    tokio::select! {
        reply = gateway.send(provoke("loop")) => panic!("{reply:?}"),
        reply = long => assert_eq!(reply.status, 204),
    }
}

#[tokio::test]
async fn a_client_that_leaves_during_a_hook_frees_its_instance() {
    let backend = Backend::echo().await;
    let sandbox = "cpu_time: 1h, timeout: 1h, max_instances: 1, acquire_timeout: 100ms";
    for protocol in PROTOCOLS {
        let gateway = probing(&backend, sandbox, HOSTILE).start().await;
        let mut client = gateway.client(protocol).await;
        let while_looping = async {
            gateway.logged(&["spinning"]).await;
            gateway.get("/").await.assert_failure(503, "filter_busy");
        };
        tokio::select! {
            reply = client.send(provoke("loop")) => panic!("{reply:?}"),
            () = while_looping => drop(client),
        }
        assert_eq!(gateway.access("/loop").await["failure"], "client_gone");
        let reply = gateway.get("/").await;
        assert_eq!(report(&reply.assert_status(200).headers)["calls"], 2);
    }
}

#[tokio::test]
async fn on_failure_skip_undoes_the_hooks_edits_and_goes_on() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe: { pre: [mark: kept], post: [report] }
              - probe:
                  pre:
                    - mark: undone
                    - set_path: /edited
                    - set_upstream: other
                    - set_header: { name: x-added, value: a }
                    - remove_header: { name: x-kept }
                    - replace_body: { side: request, content: edited }
                    - reply: 418
                    - trap
              - probe: { post: [set_status: 418, replace_body: edited, reply: 418, fail: late] }";
    let gateway = probing(&backend, "on_failure: skip", yaml).start().await;
    let reply = gateway.send(post("/x", "content").header("x-kept", "1")).await;
    assert_eq!(reply.assert_status(200).text(), "content");
    assert_eq!(marks(&reply), "kept");
    let seen = backend.last();
    assert_eq!((&*seen.target, seen.headers.one("x-kept")), ("/x", "1"));
    seen.headers.assert_none(&["x-added"]);
    gateway.logged(&["probe", "unreachable"]).await;
}

#[tokio::test]
async fn floods_of_headers_attributes_and_log_lines_are_bounded() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe:
                  pre: [flood_headers, flood_attributes, log: { message: $long, count: 5000 }]
                  post: [flood_headers, report]";
    let long = format!("chatter{}", "x".repeat(5000));
    let mut gateway = probing(&backend, "", yaml).set("long", long).start().await;
    let reply = gateway.get("/").await;
    assert_eq!(
        report(&reply.assert_status(200).headers)["outcomes"],
        json!(["limit", "limit", "limit"])
    );
    gateway.signal(rustix::process::Signal::TERM);
    gateway.exit().await;
    let lines: Vec<_> = gateway.log().into_iter().filter(|line| line.contains("chatter")).collect();
    assert!((1..2500).contains(&lines.len()), "{} lines", lines.len());
    assert!(lines.iter().all(|line| line.len() < 4500));
}

#[tokio::test]
async fn a_filter_cannot_forge_a_log_line() {
    let backend = Backend::echo().await;
    let yaml =
        r#"routes: [{ to: $backend, filters: [probe: { pre: [log: { message: "a\nforged" }] }] }]"#;
    let gateway = probing(&backend, "", yaml).start().await;
    gateway.get("/").await.assert_status(200);
    assert!(!gateway.logged(&["forged"]).await.starts_with("forged"));
}
