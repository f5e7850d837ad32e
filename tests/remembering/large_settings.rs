//! Filters with long lists in their settings.

use super::*;

fn keys(count: usize) -> String {
    let keys: Vec<_> = (0..count).map(|number| format!("u{number}: k{number:040}")).collect();
    format!("api-key: {{ identity_header: x-user, keys: {{ {} }} }}", keys.join(", "))
}

fn with_key(number: usize) -> Call {
    get("/").header("x-api-key", format!("k{number:040}"))
}

#[tokio::test]
async fn ten_thousand_keys_used_in_turn_are_all_remembered() {
    const COUNT: usize = 10_000;
    let backend = Backend::echo().await;
    // A route without an upstream's work keeps the test short.
    let filters = format!("{}, respond: {{ body: '{{attribute.user}}' }}", keys(COUNT));
    let gateway = serving(&backend, "api-key: { cpu_time: 20s }", &filters).start().await;
    let mut client = gateway.client(Protocol::Http1).await;
    for number in [0].into_iter().chain(0..COUNT).chain(0..COUNT) {
        assert_eq!(client.send(with_key(number)).await.text(), format!("u{number}"));
    }
    client.send(with_key(COUNT)).await.assert_status(401);
    assert_eq!(hits(&gateway, "api-key").await, COUNT);
}

#[tokio::test]
async fn a_successor_is_started_before_its_predecessor_is_used_up() {
    let backend = Backend::echo().await;
    let padding = format!("{{ if_header: never, do: [mark: {}] }}", "m".repeat(20_000));
    let steps = format!("stamp_calls, {padding}");
    let script = format!("configure: [log: {{ message: parsed }}], pre: [{steps}]");
    let plugin = "probe: { path: $plugins/probe.wasm, cpu_time: 20s, max_uses: 20 }";
    let gateway = serving(&backend, plugin, &format!("probe: {{ {script} }}")).start().await;
    for _ in 0..16 {
        gateway.get("/").await.assert_status(200);
    }
    assert_eq!(backend.last().headers.one("x-calls"), "16");
    wait_until("the successor", || count_logged(&gateway, "parsed") == 2).await;
    within("the old instance to go", async {
        while metric(&gateway, "instances", "probe").await > 1 {}
    })
    .await;
    gateway.get("/").await.assert_status(200);
    assert_eq!(backend.last().headers.one("x-calls"), "1");
    assert_eq!(count_logged(&gateway, "parsed"), 2);
}

#[tokio::test]
async fn cors_finds_an_origin_among_thousands() {
    let backend = Backend::echo().await;
    let list = |entry: fn(usize) -> String| (0..2000).map(entry).collect::<Vec<_>>().join(", ");
    let origins = list(|it| format!("'https://a{it}.test', 'https://**.b{it}.test:*'"));
    let globs = list(|it| format!("'https://*-c{it}.test*'"));
    let filter = format!("cors: {{ origins: [{origins}], origin_globs: [{globs}] }}");
    let gateway = serving(&backend, "cors: { cpu_time: 20s }", &filter).start().await;
    for (origin, is_allowed) in [
        ("https://a1999.test", true),
        ("https://a1999.test:8443", false),
        ("https://x.a7.test", false),
        ("https://x.y.b12.test:8443", true),
        ("https://b12.test", true),
        ("https://xb12.test", false),
        ("https://x-c345.test:1", true),
        ("https://x-c2000.test", false),
    ] {
        let reply = gateway.send(get("/").header("origin", origin)).await;
        let allowed = reply.headers.all("access-control-allow-origin");
        assert_eq!(allowed, Vec::from_iter(is_allowed.then_some(origin)), "{origin}");
    }
}

#[tokio::test]
async fn settings_that_fit_one_by_one_load_however_many_they_are() {
    let backend = Backend::echo().await;
    let route = |at: usize| {
        format!("- {{ match: {{ path: /{at} }}, filters: [{}], to: {backend} }}\n", keys(1000 + at))
    };
    let routes: String = (0..30).map(route).collect();
    let yaml =
        format!("plugins: {{ api-key: {{ memory: 2MiB, cpu_time: 20s }} }}\nroutes:\n{routes}");
    let gateway = Gateway::start(&yaml).await;
    for at in 0..30 {
        let call = get(&format!("/{at}")).header("x-api-key", format!("k{:040}", 7));
        gateway.send(call).await.assert_status(200);
    }
}
