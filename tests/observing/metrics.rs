use super::*;

const CONFIG: &str = r#"
    admin: { bind: '127.0.0.1:0' }
    runtime: { workers: 2 }
    upstreams: { books: { servers: $backend }, spare: { servers: $backend } }
    plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s } }
    routes:
      - name: "sh\"elf\n"
        match: { path: /books }
        filters:
          - probe: { pre: [{ if_header: trap, do: [trap] }, count: { name: hits, value: 1 }] }
        to: books
      - name: odd
        match: { path: /odd }
        filters: [respond: { status: 277 }]
"#;
const SHELF: &str = r#"route="sh\"elf\n""#;

#[tokio::test]
async fn routes_listeners_and_plugins_are_counted_and_promtool_agrees() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, CONFIG).await;
    let mut clients = gateway.clients().await;
    for client in &mut clients {
        client.send(post("/books", "hello")).await.assert_status(200);
    }
    let client = &mut clients[0];
    client.send(get("/books").header("trap", "1")).await.assert_status(500);
    client.get("/odd").await.assert_status(277);
    for path in ["/1", "/2", "/3"] {
        client.get(path).await.assert_status(404);
    }
    gateway.raw("nonsense\r\n\r\n").await.assert_status(400);
    gateway.address("quic").wire().await.send("no TLS\r\n\r\n").await;

    let web = |name, rest| format!(r#"witgate_listener_{name}{{listener="web"{rest}}}"#);
    let handshakes = r#"witgate_listener_refused_total{listener="quic",reason="handshake"}"#;
    for (name, value) in [
        (web("duration_seconds_count", ""), 7.0),
        (web("connections", ""), 2.0),
        (handshakes.to_owned(), 1.0),
    ] {
        wait_for_series(&gateway, &name, |found| found == value).await;
    }
    let page = gateway.metrics().await;
    for (name, value) in [
        (format!(r#"witgate_route_requests_total{{{SHELF},status="200"}}"#), 2.0),
        (format!(r#"witgate_route_failures_total{{{SHELF},failure="filter_failed"}}"#), 1.0),
        (format!(r#"witgate_route_bytes_total{{{SHELF},direction="received"}}"#), 10.0),
        (format!(r#"witgate_route_duration_seconds_bucket{{{SHELF},le="+Inf"}}"#), 3.0),
        (r#"witgate_route_requests_total{route="odd",status="2xx"}"#.into(), 1.0),
        (web("failures_total", r#",failure="no_route""#), 3.0),
        (web("accepted_total", ""), 3.0),
        (web("refused_total", r#",reason="malformed""#), 1.0),
        (r#"witgate_plugin_calls_total{plugin="probe"}"#.into(), 3.0),
        (r#"witgate_plugin_failures_total{cause="trap",plugin="probe"}"#.into(), 1.0),
        ("witgate_custom_probe_hits_total".into(), 2.0),
    ] {
        assert_eq!(series(&page, &name), Some(value), "{name} in\n{page}");
    }
    for name in ["busy_seconds_total", "instances", "memory_bytes"] {
        let name = format!(r#"witgate_plugin_{name}{{plugin="respond"}}"#);
        assert!(series(&page, &name).unwrap() > 0.0, "{name}");
    }
    promtool(&page).await.assert_success();
}

#[tokio::test]
async fn counts_outlast_a_reload_and_what_it_removes_is_no_longer_shown() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, CONFIG).await;
    gateway.get("/books").await.assert_status(200);
    gateway.get("/odd").await.assert_status(277);
    assert!(gateway.metrics().await.contains(r#"upstream="spare""#));

    edit(&gateway, "name: odd", "name: even");
    edit(&gateway, "spare:", "other:");
    assert!(reload(&gateway).await);
    gateway.get("/books").await.assert_status(200);
    let requests = format!(r#"witgate_route_requests_total{{{SHELF},status="200"}}"#);
    let page = wait_for_series(&gateway, &requests, |count| count == 2.0).await;
    assert_eq!(series(&page, r#"witgate_plugin_calls_total{plugin="probe"}"#), Some(2.0));
    assert!(!page.contains(r#""spare""#) && !page.contains(r#""odd""#), "{page}");
}

#[tokio::test]
async fn the_process_metrics_agree_with_the_system() {
    let now = || std::time::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let before = now();
    let gateway = Setup::new("admin: { bind: '127.0.0.1:0' }").descriptors(999).start().await;
    let page = wait_for_series(&gateway, "process_cpu_seconds_total", |it| it > 0.0).await;
    let value = |name| series(&page, &format!("process_{name}")).unwrap();
    assert_eq!(value("max_fds"), 999.0);
    // The system gives the time of its boot in whole seconds.
    assert!((before - 2.0..now() + 1.0).contains(&value("start_time_seconds")), "{page}");
    let resident = value("resident_memory_bytes");
    assert!((0.5..2.0).contains(&(resident / gateway.resident_memory() as f64)), "{page}");
    assert!(resident < value("virtual_memory_bytes"));
    assert!(value("virtual_memory_bytes") < value("virtual_memory_max_bytes"));
    assert!(value("threads") > 1.0);

    let open = value("open_fds");
    let _held = join_all((0..20).map(|_| gateway.wire())).await;
    wait_for_series(&gateway, "process_open_fds", |it| it > open + 15.0).await;
    promtool(&page).await.assert_success();
}
