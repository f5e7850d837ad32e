//! The `end` hook.

use rustix::process::Signal;

use super::*;

const END: &str = "end: [read_header: { section: response, name: x-origin }, log_report]";

/// Waits for the report of the `end` hook for this path.
async fn ending(gateway: &Gateway, path: &str) -> Value {
    let line = gateway.logged(&[r#""phase":"end""#, &format!(r#""path":"{path}""#)]).await;
    let mut values =
        serde_json::Deserializer::from_str(&line[line.find("{\"").unwrap()..]).into_iter();
    values.next().unwrap().unwrap()
}

#[tokio::test]
async fn end_sees_the_response_and_can_change_nothing() {
    let backend = Backend::fixed(201, &[("x-origin", "a")], "content").await;
    let script = "
        pre: [mark: kept, sleep: 20],
        end: [
          set_status: 500, reply: 500, set_path: /other, replace_body: other, read_body: response,
          set: { key: k, value: a }, call: { upstream: other },
          read_header: { section: response, name: x-origin }, log_report]";
    let gateway = scripted(&backend, "", script).await;
    gateway.get("/").await.assert_status(201);
    let end = ending(&gateway, "/").await;
    let kinds = [vec!["ok"], vec!["wrong_phase"; 5], vec!["ok"; 2]].concat();
    assert_has(&end, json!({ "status": 201, "bytes_sent": 7, "failure": null, "outcomes": kinds }));
    assert_eq!((&end["notes"][1], &end["attributes"]["marks"]), (&json!(["a"]), &json!("kept")));
    assert!(end["elapsed_us"].as_u64() >= Some(20_000));
}

#[tokio::test]
async fn end_runs_after_a_reply_a_trap_and_an_unreachable_upstream() {
    let dead = DeadPort::refusing();
    let script = format!(
        "pre: [{{ if_header: reply, do: [reply: 401] }}, {{ if_header: trap, do: [trap] }}], {END}"
    );
    let gateway = scripted(&dead, "", &script).await;
    for (way, status, failure) in [
        ("reply", 401, None),
        ("trap", 500, Some("filter_failed")),
        ("dead", 502, Some("upstream_unreachable")),
    ] {
        let path = format!("/{way}");
        let reply = gateway.send(get(&path).header(way, "1")).await;
        let end = ending(&gateway, &path).await;
        assert_has(&end, json!({ "status": status, "bytes_sent": reply.body.len() }));
        assert_eq!(end["failure"]["kind"].as_str(), failure);
    }
}

#[tokio::test]
async fn end_runs_when_the_client_leaves_before_the_response_or_inside_a_hook() {
    for (protocol, pre) in
        PROTOCOLS.into_iter().zip(["[]", "[call: { upstream: other, timeout_ms: 600000 }]"])
    {
        let backend = Backend::silent().await;
        let gateway = scripted(&backend, "max_instances: 1", &format!("pre: {pre}, {END}")).await;
        let mut client = gateway.client(protocol).await;
        tokio::select! {
            reply = client.get("/") => panic!("{reply:?}"),
            () = backend.wait_for_requests(1) => drop(client),
        }
        let end = ending(&gateway, "/").await;
        assert_has(&end, json!({ "status": null, "bytes_sent": 0, "notes": [[]] }));
        assert_eq!(end["failure"]["kind"], "client_gone");
    }
}

#[tokio::test]
async fn end_runs_when_either_peer_breaks_off_a_body() {
    for failure in ["client_gone", "upstream_broken"] {
        let death = Gate::default();
        let backend = dying_backend(&death).await;
        let gateway = scripted(&backend, "", END).await;
        let mut client = gateway.client(Protocol::Http1).await;
        let mut download = client.open(get("/")).await.unwrap().into_body();
        assert_eq!(body::next(&mut download).await, "half");
        if failure == "client_gone" {
            drop((download, client))
        } else {
            death.open()
        }
        let end = ending(&gateway, "/").await;
        assert_has(&end, json!({ "status": 200, "bytes_sent": 4 }));
        assert_eq!(end["failure"]["kind"], failure);
    }
}

#[tokio::test]
async fn end_hooks_run_in_reverse_order_and_one_that_traps_stops_no_other() {
    let yaml = "
        routes:
          - filters:
              - probe: { pre: [reply: 204], end: [mark: first, log_report] }
              - probe: { end: [trap] }
              - { probe: { end: [mark: skipped] }, when: { methods: POST } }
              - probe: { end: [mark: last] }";
    let gateway = probing(DeadPort::refusing(), "", yaml).start().await;
    gateway.get("/").await.assert_status(204);
    assert_eq!(ending(&gateway, "/").await["attributes"]["marks"], "last,first");
    gateway.logged(&["probe", "end", "unreachable"]).await;
}

#[tokio::test]
async fn the_client_does_not_wait_for_end_but_a_shutdown_does() {
    let gate = Gate::default();
    let service = Backend::behind(&gate).await;
    let script =
        "pre: [reply: 204], end: [call: { upstream: other, timeout_ms: 60000 }, log_report]";
    let mut gateway = scripted(&service, "", script).await;
    gateway.get("/").await.assert_status(204);
    service.wait_for_requests(1).await;
    gateway.signal(Signal::TERM);
    gateway.logged(&["draining"]).await;
    gateway.address("admin").client(Protocol::Http1).await.get("/readyz").await.assert_status(503);
    gate.open();
    assert_eq!(gateway.exit().await, Some(0));
    assert_eq!(ending(&gateway, "/").await["notes"][0]["status"], 200);
}
