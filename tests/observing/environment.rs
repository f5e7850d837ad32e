//! OpenTelemetry's environment variables, and what a collector answers.

use super::{
    traces::{Collector, traced},
    *,
};
use crate::own_requests::AGENT;

async fn with_env(backend: &Backend, tracing: &str, env: &[(&str, &str)]) -> Gateway {
    let yaml = "
        admin: { bind: '127.0.0.1:0' }
        observe: { tracing: $tracing }
        routes: [{ to: $backend }]";
    let setup = Setup::new(yaml).set("tracing", tracing).set("backend", backend);
    let setup = setup.env("OTEL_BSP_SCHEDULE_DELAY", "10");
    env.iter().fold(setup, |setup, (name, value)| setup.env(name, value)).start().await
}

async fn last_span(gateway: &Gateway, collector: &mut Collector) -> Value {
    gateway.get("/").await.assert_status(200);
    collector.exchange().await.pop().unwrap()
}

#[tokio::test]
async fn the_variables_alone_can_describe_the_exporter() {
    let (mut collector, backend) = (Collector::start().await, Backend::echo().await);
    let [http, grpc] = [collector.0.port, collector.0.tls_port].map(|it| format!("127.0.0.1:{it}"));
    for (variable, endpoint, protocol, path) in [
        ("ENDPOINT", format!("http://{http}/"), "", "/v1/traces"),
        ("ENDPOINT", format!("http://{http}/otlp"), "http/protobuf", "/otlp/v1/traces"),
        ("TRACES_ENDPOINT", format!("http://{http}/spans"), "", "/spans"),
        ("ENDPOINT", format!("http://{grpc}"), "grpc", "grpc"),
        ("ENDPOINT", grpc, "GRPC", "grpc"),
    ] {
        let env = [
            (&*format!("OTEL_EXPORTER_OTLP_{variable}"), &*endpoint),
            ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
            ("OTEL_EXPORTER_OTLP_INSECURE", "true"),
            ("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip"),
            ("OTEL_EXPORTER_OTLP_HEADERS", "x-token=a%20b"),
        ];
        let span = last_span(&with_env(&backend, "true", &env).await, &mut collector).await;
        assert_has(&span, json!({ "path": path, "token": "a b", "agent": AGENT }));
        assert!(path == "grpc" || span["coding"] == "gzip", "{span}");
    }
    check("observe: { tracing: true }").await.assert_error(&["OTEL_EXPORTER_OTLP_ENDPOINT"]);
}

#[tokio::test]
async fn the_file_comes_before_the_variables_and_they_before_the_defaults() {
    let (mut collector, backend) = (Collector::start().await, Backend::echo().await);
    let attributes = "service.name=listed, service.version=7,team=a%2Cb";
    let in_file = "service_name: file, resource: { team: c }, sample: 100%,
                   headers: { x-token: file, user-agent: mine }";
    for (settings, name, sampler, expected, sent) in [
        ("", "", "", ["listed", "a,b"], ["env", AGENT]),
        ("", "named", "", ["named", "a,b"], ["env", AGENT]),
        (in_file, "named", "always_off", ["file", "c"], ["file", "mine"]),
    ] {
        let env = [
            ("OTEL_SERVICE_NAME", name),
            ("OTEL_RESOURCE_ATTRIBUTES", attributes),
            ("OTEL_TRACES_SAMPLER", sampler),
            ("OTEL_EXPORTER_OTLP_HEADERS", "x-token=env"),
            ("OTEL_EXPORTER_OTLP_ENDPOINT", "http://127.0.0.1:1"),
            ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"),
        ];
        let tracing = format!("{{ {}, {settings} }}", collector.http());
        let span = last_span(&with_env(&backend, &tracing, &env).await, &mut collector).await;
        let [name, team] = expected;
        let resource = json!({ "service.name": name, "service.version": "7", "team": team });
        assert_has(&span["resource"], resource);
        assert_has(&span, json!({ "path": "/v1/traces", "token": sent[0], "agent": sent[1] }));
    }
}

#[tokio::test]
async fn each_sampler_decides_as_its_name_says() {
    let (sink, backend) = (Backend::fixed(200, &[], "").await, Backend::echo().await);
    // For a new trace, one that the caller has sampled, and one that it has not.
    for (sampler, argument, expected) in [
        ("always_on", "0", "111"),
        ("ALWAYS_OFF", "", "000"),
        ("traceidratio", "0", "000"),
        ("traceidratio", "2", "111"),
        ("parentbased_always_on", "", "110"),
        ("parentbased_always_off", "", "010"),
        ("parentbased_traceidratio", "0.0", "010"),
        ("jaeger_remote", "0", "110"),
    ] {
        let env = [("OTEL_TRACES_SAMPLER", sampler), ("OTEL_TRACES_SAMPLER_ARG", argument)];
        let gateway = with_env(&backend, &format!("{{ endpoint: '{sink}' }}"), &env).await;
        let mut decisions = String::new();
        for call in [get("/"), traced("01"), traced("00")] {
            gateway.send(call).await.assert_status(200);
            decisions.extend(backend.last().headers.one("traceparent").chars().last());
        }
        assert_eq!(decisions, expected, "{sampler} {argument}");
    }
}

#[tokio::test]
async fn tracing_can_be_switched_off_and_a_bad_value_is_ignored_with_a_warning() {
    let (sink, backend) = (Backend::fixed(200, &[], "").await, Backend::echo().await);
    let tracing = format!("{{ endpoint: '{sink}' }}");
    for variable in [("OTEL_SDK_DISABLED", "True"), ("OTEL_TRACES_EXPORTER", "none")] {
        with_env(&backend, &tracing, &[variable]).await.get("/").await.assert_status(200);
        backend.last().headers.assert_none(&["traceparent"]);
    }
    assert_eq!(sink.connections(), 0);

    let env = [
        ("OTEL_SDK_DISABLED", "1"),
        ("OTEL_TRACES_SAMPLER", "some"),
        ("OTEL_RESOURCE_ATTRIBUTES", "a"),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "0"),
        ("OTEL_EXPORTER_OTLP_TIMEOUT", "5s"),
        ("OTEL_PROPAGATORS", "b3"),
    ];
    let gateway = with_env(&backend, &tracing, &env).await;
    for (name, _) in env {
        gateway.logged(&[name, "is ignored"]).await;
    }
    gateway.get("/").await.assert_status(200);
    sink.wait_for_requests(1).await;
}

#[tokio::test]
async fn the_variables_set_an_exports_authority_time_and_size() {
    let (authority, backend) = (Authority::new("Test CA"), Backend::echo().await);
    let files = Setup::new("").certificates(&authority, &["127.0.0.1"]);
    let [ca, cert, key] = ["ca.pem", "127.0.0.1.pem", "127.0.0.1.key"]
        .map(|name| files.path(name).display().to_string());
    let nginx = Nginx::listening(
        "ssl",
        &format!("ssl_certificate {cert}; ssl_certificate_key {key}; return 200;"),
    );
    let tracing = format!("{{ endpoint: 'https://127.0.0.1:{}', interval: 1h }}", nginx.port());
    let env = [("OTEL_EXPORTER_OTLP_CERTIFICATE", &*ca), ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1")];
    let gateway = with_env(&backend, &tracing, &env).await;
    gateway.get("/").await.assert_status(200);
    wait_for_series(&gateway, r#"witgate_trace_exports_total{result="ok"}"#, |n| n > 0.0).await;

    let silent = Backend::silent().await;
    let env = [("OTEL_EXPORTER_OTLP_TRACES_TIMEOUT", "50")];
    let gateway = with_env(&backend, &format!("{{ endpoint: '{silent}' }}"), &env).await;
    gateway.get("/").await.assert_status(200);
    gateway.logged(&["cannot export spans"]).await;
}

#[tokio::test]
async fn a_partial_rejection_is_counted_and_logged_and_a_mere_warning_is_a_success() {
    let (collector, backend) = (Collector::start().await, Backend::echo().await);
    let exports = |result| format!(r#"witgate_trace_exports_total{{result="{result}"}}"#);
    for endpoint in [collector.http(), collector.grpc()] {
        for (token, result, other) in [("reject", "partial", "ok"), ("warn", "ok", "partial")] {
            let tracing = format!("{{ {endpoint}, headers: {{ x-token: {token} }} }}");
            let gateway = with_env(&backend, &tracing, &[]).await;
            gateway.get("/").await.assert_status(200);
            gateway.logged(&["WARN", "the collector", token, "too old"]).await;
            let page = wait_for_series(&gateway, &exports(result), |n| n > 0.0).await;
            assert_eq!(series(&page, &exports(other)), None);
            let rejected = series(&page, "witgate_trace_rejected_spans_total");
            assert_eq!(rejected.is_some_and(|it| it > 0.0), token == "reject");
        }
    }
}
