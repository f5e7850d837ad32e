//! Hooks that are repeated without running.

mod bundled;
mod large_settings;

use crate::support::*;

/// One worker, an admin listener, the backend as the upstream `other`, and one route with these filters.
fn serving(backend: &Backend, plugins: &str, filters: &str) -> Setup {
    let yaml = format!(
        "runtime: {{ workers: 1 }}
admin: {{ bind: '127.0.0.1:0' }}
upstreams: {{ other: {{ servers: $backend }} }}
plugins: {{ {plugins} }}
routes: [{{ name: all, to: $backend, filters: [{}] }}]",
        filters.replace('\n', " ")
    );
    Setup::new(&yaml).set("backend", backend)
}

fn probing(backend: &Backend, sandbox: &str, steps: &str) -> Setup {
    let plugin = format!(
        "probe: {{ path: $plugins/probe.wasm, cpu_time: 20s, allow_upstreams: other, {sandbox} }}"
    );
    serving(backend, &plugin, &format!("probe: {{ pre: [{steps}] }}"))
}

async fn metric(gateway: &Gateway, name: &str, plugin: &str) -> usize {
    let series = format!("witgate_plugin_{name}{{plugin=\"{plugin}\"}} ");
    let page = gateway.metrics().await;
    let value = page.lines().find_map(|line| line.strip_prefix(&series)?.parse().ok());
    value.unwrap_or_else(|| panic!("no {series} in\n{page}"))
}

async fn hits(gateway: &Gateway, plugin: &str) -> usize {
    metric(gateway, "remembered_total", plugin).await
}

/// The first run asks, and the second is recorded, so two of these can hit.
async fn hits_of_four(sandbox: &str, steps: &str) -> usize {
    let backend = Backend::echo().await;
    let gateway = probing(&backend, sandbox, steps).start().await;
    for _ in 0..4 {
        gateway.send(get("/").header("x-a", "1")).await;
    }
    hits(&gateway, "probe").await
}

#[tokio::test]
async fn a_hook_runs_again_only_for_other_answers_or_after_a_reload() {
    let backend = Backend::echo().await;
    let steps = "remember: null, read_header: { name: x-key }, stamp_calls";
    let gateway = probing(&backend, "", steps).start().await;
    let run_for = async |path: &str, key: &str| {
        gateway.send(get(path).header("x-key", key)).await.assert_status(200);
        backend.last().headers.one("x-calls").to_owned()
    };
    for (path, key, run) in [
        ("/1", "a", "1"),
        ("/2", "a", "2"),
        ("/3", "a", "2"),
        ("/4", "b", "3"),
        ("/5", "a", "2"),
        ("/6", "b", "3"),
    ] {
        assert_eq!(run_for(path, key).await, run, "{path}");
    }
    assert_eq!(metric(&gateway, "calls_total", "probe").await, 3);
    assert_eq!(hits(&gateway, "probe").await, 3);

    edit(&gateway, "name: all", "name: every");
    assert!(reload(&gateway).await);
    assert_eq!(run_for("/7", "b").await, "1");
}

#[tokio::test]
async fn only_a_hook_that_asks_and_may_is_remembered() {
    assert_eq!(hits_of_four("", "stamp_calls").await, 0);
    assert_eq!(hits_of_four("", "remember: 0").await, 0);
    assert_eq!(hits_of_four("remember: false", "remember: null").await, 0);
    assert_eq!(hits_of_four("isolation: request", "remember: null").await, 0);
    assert_eq!(hits_of_four("on_failure: skip", "remember: null, stamp_calls").await, 2);
    assert_eq!(hits_of_four("on_failure: skip", "remember: null, fail: 'no'").await, 0);
}

#[tokio::test]
async fn a_hook_with_other_effects_runs_every_time() {
    for step in [
        "set: { key: k, value: v }",
        "lock: { name: l }",
        "random: 1",
        "log: { message: hello }",
        "count: { name: n, value: 1 }",
        "read_body: request",
        "replace_body: { side: request, content: new }",
        "read_header: { section: request_trailers, name: x-a }",
    ] {
        assert_eq!(hits_of_four("", &format!("remember: 600000, {step}")).await, 0, "{step}");
    }
}

#[tokio::test]
async fn a_hook_that_looks_beyond_its_exchange_needs_a_time_limit() {
    for step in ["now", "get: k", "call: { upstream: other }"] {
        assert_eq!(hits_of_four("", &format!("remember: null, {step}")).await, 0, "{step}");
        assert_eq!(hits_of_four("", &format!("remember: 600000, {step}")).await, 2, "{step}");
    }
}

#[tokio::test]
async fn wasi_counts_like_the_contract() {
    let backend = Backend::echo().await;
    let plugin = "wasi: { path: $plugins/wasi-probe.wasm, cpu_time: 20s }";
    let gateway = serving(&backend, plugin, "wasi").start().await;
    for (action, total) in [("clock", 0), ("random", 0), ("print", 0), ("nothing", 2)] {
        for _ in 0..3 {
            gateway.send(get("/").header("remember", action)).await.assert_status(200);
        }
        assert_eq!(hits(&gateway, "wasi").await, total, "{action}");
    }
}

#[tokio::test]
async fn a_read_that_mixes_an_edit_with_the_clients_lines_is_not_remembered() {
    for (edit, expected) in [
        ("set_header: { name: x-a, value: '2' }", 2),
        ("remove_header: { name: x-a }", 2),
        ("append_header: { name: x-a, value: '2' }", 0),
        ("set_header: { name: x_a, value: '2' }", 0),
    ] {
        let steps = format!("remember: null, {edit}, read_header: {{ name: x-a }}");
        assert_eq!(hits_of_four("", &steps).await, expected, "{edit}");
    }
}

#[tokio::test]
async fn a_time_limit_ends_the_record() {
    let backend = Backend::echo().await;
    let gateway = probing(&backend, "", "remember: 200, stamp_calls").start().await;
    within("the hook to run a fourth time", async {
        while metric(&gateway, "calls_total", "probe").await < 4 {
            gateway.get("/").await.assert_status(200);
        }
    })
    .await;
}

#[tokio::test]
async fn an_edit_that_would_be_refused_runs_the_hook() {
    let backend = Backend::echo().await;
    let filter = format!("headers: {{ request: {{ set: {{ x-big: {} }} }} }}", "v".repeat(40_000));
    let gateway = serving(&backend, "", &filter).start().await;
    for _ in 0..3 {
        gateway.send(get("/").header("x_big", "forged")).await.assert_status(200);
        backend.last().headers.assert_none(&["x_big"]);
    }
    gateway.send(get("/").header("x-filler", "f".repeat(30_000))).await.assert_status(431);
    assert_eq!(hits(&gateway, "headers").await, 1);
}

#[tokio::test]
async fn a_flood_of_junk_leaves_good_records() {
    let backend = Backend::echo().await;
    let steps = "remember: null, read_header: { name: x-key }, stamp_calls,
        { if_header: x-junk, do: [reply: 401] }";
    let gateway = probing(&backend, "", steps).start().await;
    let mut client = gateway.client(Protocol::Http1).await;
    for _ in 0..3 {
        client.send(get("/").header("x-key", "good")).await.assert_status(200);
    }
    // More than a worker keeps, and each twice, so that it too has been hit.
    let junk =
        |number: usize| get("/").header("x-junk", "1").header("x-key", format!("{number:050000}"));
    for number in 0..400 {
        client.send(junk(number / 2)).await.assert_status(401);
    }
    client.send(get("/").header("x-key", "good")).await.assert_status(200);
    assert_eq!(backend.last().headers.one("x-calls"), "2");

    let before = hits(&gateway, "probe").await;
    for number in 0..200 {
        client.send(junk(number)).await.assert_status(401);
    }
    assert!(hits(&gateway, "probe").await - before < 200, "all of the junk was kept");
}

#[tokio::test]
async fn plugin_test_catches_a_false_promise() {
    let cases = "
        cases:
          - { name: honest, settings: { pre: [remember: null, reply: 204] }, expect: {} }
          - { name: counting, settings: { pre: [remember: null, stamp_calls] }, expect: {} }";
    let project = Project::empty();
    project.write("plugin.wasm", std::fs::read(plugins().join("probe.wasm")).unwrap());
    project.write("tests.yaml", dedent(cases));
    let report = project.plugin("test", &[]).await.stdout;
    for part in ["ok     honest", "FAILED counting", "`pre` asked to be remembered"] {
        assert!(report.contains(part), "no `{part}` in: {report}");
    }
}
