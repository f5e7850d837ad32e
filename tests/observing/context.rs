//! W3C Trace Context, and OpenTelemetry's names for HTTP.

use super::{
    traces::{CALLER, Collector, TRACE, traced, tracing_to},
    *,
};

#[tokio::test]
async fn only_a_well_formed_traceparent_is_continued() {
    let (sink, backend) = (Backend::fixed(200, &[], "").await, Backend::echo().await);
    let gateway = tracing_to(&backend, &format!("endpoint: '{sink}'")).await;
    for (parent, is_continued) in [
        (format!("00-{TRACE}-{CALLER}-09"), true),
        (format!("cc-{TRACE}-{CALLER}-01"), true),
        (format!("cc-{TRACE}-{CALLER}-01-more"), true),
        ("00-abc-1-1".to_owned(), false),
        (format!("cc-{TRACE}-{CALLER}-01.more"), false),
        (format!("ff-{TRACE}-{CALLER}-01"), false),
        (format!("CC-{TRACE}-{CALLER}-01"), false),
        (format!("0-{TRACE}-{CALLER}-01"), false),
        (format!("00-{TRACE}-{CALLER}-1"), false),
        (format!("00-{TRACE}-{CALLER}-+1"), false),
        (format!("00-{TRACE}-{CALLER}-01-"), false),
        (format!("00-{TRACE}-0{CALLER}-01"), false),
        (format!("00-{TRACE}-{:016}-01", 0), false),
        (format!("00-{:032}-{CALLER}-01", 0), false),
        (format!("00-{}-{CALLER}-01", TRACE.to_uppercase()), false),
    ] {
        let call = get("/").header("traceparent", &parent).header("tracestate", "a=1");
        gateway.send(call).await.assert_status(200);
        let seen = backend.last().headers;
        let sent = seen.one("traceparent");
        assert!(sent.starts_with("00-") && sent.ends_with("-01") && sent.len() == 55, "{sent}");
        let kept = [sent.contains(TRACE), seen.all("tracestate") == ["a=1"]];
        assert_eq!(kept, [is_continued; 2], "{parent}");
    }
}

#[tokio::test]
async fn tracestate_goes_on_whole_or_not_at_all_and_with_a_filters_call_too() {
    let sink = Backend::fixed(200, &[], "").await;
    let (backend, accounts) = (Backend::echo().await, Backend::echo().await);
    let yaml = "
        observe: { tracing: { endpoint: '$sink' } }
        upstreams: { accounts: { servers: $accounts } }
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s, allow_upstreams: accounts } }
        routes: [{ filters: [probe: { pre: [call: { upstream: accounts }] }], to: $backend }]";
    let setup = Setup::new(yaml).set("sink", &sink).set("accounts", &accounts);
    let gateway = setup.set("backend", &backend).start().await;
    let many = |count| (0..count).map(|it| format!("k{it}=v")).collect::<Vec<_>>().join(",");
    for (second_line, expected) in [
        ("b@c= x y ,\t, a=2".to_owned(), Some("a=1,b@c= x y".to_owned())),
        (many(31), Some(format!("a=1,{}", many(31)))),
        (many(32), None),
        ("B=1".to_owned(), None),
        ("b=".to_owned(), None),
        ("b=1=2".to_owned(), None),
    ] {
        for flags in ["00", "01"] {
            gateway.send(traced(flags).header("tracestate", &second_line)).await.assert_status(200);
            for server in [&backend, &accounts] {
                let seen = server.last().headers;
                assert_eq!(seen.all("tracestate"), expected.as_slice(), "{second_line}");
                assert!(seen.one("traceparent").contains(TRACE));
            }
        }
    }
}

#[tokio::test]
async fn an_invented_method_is_other_and_an_attempt_names_its_server() {
    let (mut collector, backend) = (Collector::start().await, Backend::echo().await);
    let gateway = tracing_to(&backend, &format!("{}, interval: 10ms", collector.http())).await;
    gateway.send(call("BREW", "/")).await.assert_status(200);
    let spans = collector.exchange().await;
    let method = json!({ "http.request.method": "_OTHER", "http.request.method_original": "BREW" });
    spans.iter().for_each(|span| assert_has(&span["attributes"], method.clone()));
    let server = json!({ "server.address": "127.0.0.1", "server.port": backend.address.port() });
    assert_has(&spans[0]["attributes"], server);
}
