use super::*;

pub const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
pub const CALLER: &str = "b7ad6b7169203331";

pub struct Collector(pub PythonServer);

impl Collector {
    pub async fn start() -> Self {
        Self(PythonServer::start("observing/collector.py", &Authority::new("unused")).await)
    }

    pub fn http(&self) -> String {
        format!("endpoint: 'http://127.0.0.1:{}'", self.0.port)
    }

    pub fn grpc(&self) -> String {
        format!("endpoint: 'http://127.0.0.1:{}', protocol: grpc", self.0.tls_port)
    }

    /// The spans up to the next exchange's own, which ends last.
    pub async fn exchange(&mut self) -> Vec<Value> {
        let mut spans = Vec::<Value>::new();
        while spans.last().is_none_or(|span| span["kind"] != "SPAN_KIND_SERVER") {
            spans.push(serde_json::from_str(&self.0.line().await).unwrap());
        }
        spans
    }
}

pub async fn tracing_to(backend: &Backend, settings: &str) -> Gateway {
    let yaml = format!(
        "
        admin: {{ bind: '127.0.0.1:0' }}
        observe: {{ tracing: {{ {settings} }} }}
        routes: [{{ name: all, to: $backend }}]"
    );
    Gateway::before(backend, &yaml).await
}

pub fn traced(flags: &str) -> Call {
    let parent = format!("00-{TRACE}-{CALLER}-{flags}");
    get("/books?key=hush").header("traceparent", parent).header("tracestate", "a=1")
}

#[tokio::test]
async fn each_hook_and_attempt_is_a_span_of_the_callers_trace() {
    let mut collector = Collector::start().await;
    let (backend, accounts) = (Backend::fixed(503, &[], "").await, Backend::echo().await);
    for endpoint in [collector.http(), collector.grpc()] {
        let yaml = "
            observe:
              tracing:
                { $endpoint, interval: 10ms, headers: { x-token: t }, service_name: edge,
                  resource: { region: north } }
            upstreams:
              books: { servers: $backend, retry: { max_retries: 1, statuses: 503 } }
              accounts: { servers: $accounts }
            plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s, allow_upstreams: accounts } }
            routes:
              - name: shelf
                filters: [probe: { pre: [call: { upstream: accounts }], post: [mark: p] }]
                to: books";
        let setup = Setup::new(yaml).set("endpoint", endpoint).set("accounts", &accounts);
        let gateway = setup.set("backend", &backend).start().await;
        gateway.send(traced("01")).await.assert_status(503);

        let spans = collector.exchange().await;
        let names: Vec<_> = spans.iter().map(|span| span["name"].as_str().unwrap()).collect();
        let expected =
            ["GET accounts", "probe pre", "GET books", "GET books", "probe post", "GET shelf"];
        assert_eq!(names, expected);
        let [call, pre, first, second, post, whole] = &spans[..] else { unreachable!() };
        assert_eq!((&whole["parent"], &call["parent"]), (&json!(CALLER), &pre["id"]));
        assert!([pre, first, second, post].iter().all(|span| span["parent"] == whole["id"]));
        for (server, span) in [(&backend, second), (&accounts, call)] {
            let parent = format!("00-{TRACE}-{}-01", span["id"].as_str().unwrap());
            assert_eq!(server.last().headers.one("traceparent"), parent);
        }
        assert_eq!(backend.last().headers.one("tracestate"), "a=1");
        assert_has(first, json!({ "failed": true, "kind": "SPAN_KIND_CLIENT" }));
        assert_has(whole, json!({ "trace": TRACE, "failed": true, "token": "t" }));
        assert_has(&whole["resource"], json!({ "service.name": "edge", "region": "north" }));
        let attributes = json!({ "url.path": "/books", "http.response.status_code": 503 });
        assert_has(&whole["attributes"], attributes);
        assert!(!json!(spans).to_string().contains("hush"));
        assert_eq!(gateway.access("/books").await["trace_id"], TRACE);
    }
}

#[tokio::test]
async fn the_callers_choice_stands_and_a_malformed_context_starts_a_new_trace() {
    let (mut collector, backend) = (Collector::start().await, Backend::echo().await);
    let settings = format!("{}, interval: 10ms, sample: 0%", collector.http());
    let gateway = tracing_to(&backend, &settings).await;
    let sent = async |call| {
        gateway.send(call).await.assert_status(200);
        backend.last().headers.one("traceparent").to_owned()
    };
    let unsampled = sent(traced("00")).await;
    assert!(unsampled.contains(TRACE) && unsampled.ends_with("-00"), "{unsampled}");
    for call in [get("/"), traced("zz"), traced("01").header("traceparent", "another")] {
        let new = sent(call).await;
        assert!(!new.contains(TRACE) && new.len() == 55 && new.ends_with("-00"), "{new}");
        backend.last().headers.assert_none(&["tracestate"]);
    }
    let sampled = sent(traced("01")).await;
    assert!(sampled.contains(collector.exchange().await[0]["id"].as_str().unwrap()));
}

#[tokio::test]
async fn without_tracing_the_context_passes_untouched() {
    let backend = Backend::echo().await;
    let gateway = Gateway::to(&backend).await;
    gateway.send(traced("01")).await.assert_status(200);
    assert_eq!(backend.last().headers.one("traceparent"), format!("00-{TRACE}-{CALLER}-01"));
    gateway.get("/").await.assert_status(200);
    backend.last().headers.assert_none(&["traceparent"]);
}

#[tokio::test]
async fn waiting_spans_are_exported_on_a_reload_and_at_the_end() {
    let (mut collector, backend) = (Collector::start().await, Backend::echo().await);
    let mut gateway = tracing_to(&backend, &format!("{}, interval: 1h", collector.grpc())).await;
    gateway.get("/before").await.assert_status(200);
    assert!(reload(&gateway).await);
    assert_eq!(collector.exchange().await[1]["attributes"]["url.path"], "/before");
    gateway.get("/after").await.assert_status(200);
    gateway.signal(rustix::process::Signal::TERM);
    assert_eq!(gateway.exit().await, Some(0));
    assert_eq!(collector.exchange().await[1]["attributes"]["url.path"], "/after");
}

#[tokio::test]
async fn a_collector_that_refuses_or_hangs_costs_no_request() {
    let (collector, backend) = (Collector::start().await, Backend::echo().await);
    let refusing = format!("{}, interval: 10ms, headers: {{ x-token: wrong }}", collector.grpc());
    let gateway = tracing_to(&backend, &refusing).await;
    gateway.get("/").await.assert_status(200);
    gateway.logged(&["cannot export spans", "401"]).await;
    wait_for_series(&gateway, r#"witgate_trace_exports_total{result="failed"}"#, |n| n > 0.0).await;

    let silent = Backend::silent().await;
    let mut gateway = tracing_to(&backend, &format!("endpoint: '{silent}', interval: 10ms")).await;
    let mut client = gateway.client(Protocol::Http1).await;
    client.get("/").await.assert_status(200);
    wait_until("an export", || silent.connections() > 0).await;
    for _ in 0..100 {
        client.get("/").await.assert_status(200);
    }
    gateway.signal(rustix::process::Signal::TERM);
    assert_eq!(gateway.exit().await, Some(0));
}
