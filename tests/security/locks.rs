//! Locks, which the gateway releases however a hook ends, and the filters that are built on them.

use base64ct::{Base64, Encoding};
use serde_json::Value;

use crate::support::*;

/// `/hold` takes the lock `a`, and keeps it until the backend answers. `/trap`, `/fail` and `/loop`
/// take it and end badly. `/try` and `/wait` report whether they got it.
fn locking(backend: &Backend, more: &str, sandbox: &str) -> Setup {
    let yaml = "
        runtime: { workers: 2 }
        $more
        upstreams: { other: { servers: $backend } }
        plugins: { probe: { path: $plugins/probe.wasm, allow_upstreams: other, cpu_time: 2s, timeout: 60s, $sandbox } }
        routes:
          - { match: { path: /hold }, filters: [probe: { pre: [lock: { name: a, wait_ms: 50000 }, call: { upstream: other, timeout_ms: 50000 }, reply: 200] }] }
          - { match: { path: /trap }, filters: [probe: { pre: [lock: { name: a, wait_ms: 50000 }, trap] }] }
          - { match: { path: /fail }, filters: [probe: { pre: [lock: { name: a, wait_ms: 50000 }, fail: no] }] }
          - { match: { path: /loop }, filters: [probe: { pre: [lock: { name: a, wait_ms: 50000 }, loop] }] }
          - { match: { path: /try }, filters: [probe: { pre: [lock: { name: a }, reply: 200, report] }] }
          - { match: { path: /wait }, filters: [probe: { pre: [lock: { name: a, wait_ms: 50000 }, reply: 200, report] }] }";
    Setup::new(yaml).set("more", more).set("sandbox", sandbox).set("backend", backend)
}

/// Whether the lock was taken, or the kind of the problem.
fn verdict(reply: &Reply) -> Value {
    let mut report: Value = serde_json::from_str(reply.headers.one("x-probe")).unwrap();
    match report["outcomes"][0].take() {
        outcome if outcome == "ok" => report["notes"][0].take(),
        problem => problem,
    }
}

/// The connection of a client whose hook holds the lock.
async fn holder(gateway: &Gateway, backend: &Backend) -> Wire {
    let (mut wire, before) = (gateway.wire().await, backend.requests().len());
    wire.send("GET /hold HTTP/1.1\r\nhost: a\r\n\r\n").await;
    backend.wait_for_requests(before + 1).await;
    wire
}

#[tokio::test]
async fn a_lock_is_released_however_its_hook_ends() {
    let (backend, redis) = (Backend::silent().await, Redis::new().await);
    for store in [String::new(), format!("store: {{ redis: 'redis://{redis}', timeout: 30s }}")] {
        let gateway = locking(&backend, &store, "").start().await;
        for path in ["/trap", "/fail", "/loop"] {
            gateway.get(path).await.assert_status(500);
            assert_eq!(verdict(&gateway.get("/wait").await), true, "{path}");
        }
        let client = holder(&gateway, &backend).await;
        assert_eq!(verdict(&gateway.get("/try").await), false);
        assert!(reload(&gateway).await);
        assert_eq!(verdict(&gateway.get("/try").await), false);
        drop(client);
        assert_eq!(verdict(&gateway.get("/wait").await), true);
    }
}

#[tokio::test]
async fn a_lock_holds_across_replicas_and_expires_only_when_its_gateway_dies() {
    let (backend, redis) = (Backend::silent().await, Redis::new().await);
    let store = format!("store: {{ redis: 'redis://{redis}', timeout: 30s }}");
    let start = || locking(&backend, &store, "").start();
    let (first, second) = (start().await, start().await);
    let client = holder(&first, &backend).await;
    assert_eq!(verdict(&second.get("/try").await), false);
    drop(client);
    assert_eq!(verdict(&second.get("/wait").await), true);

    let _client = holder(&first, &backend).await;
    let expiry = async || redis.cli("PEXPIRETIME witgate:v1:{probe}:lock:a").await;
    let at_first = expiry().await;
    within("a renewal", async { while expiry().await == at_first {} }).await;
    assert_eq!(verdict(&second.get("/try").await), false);
    first.signal(rustix::process::Signal::KILL);
    assert_eq!(verdict(&second.get("/wait").await), true);
}

#[tokio::test]
async fn without_its_store_a_lock_fails_and_a_permit_works() {
    let redis = Redis::stopped();
    let yaml = "
        store: { redis: 'unix:$socket' }
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s } }
        routes: [filters: [probe: { pre: [lock: { name: a }, lock: { name: a, permits: 1 }, reply: 200, report] }]]";
    let gateway = Setup::new(yaml).set("socket", redis.socket().display()).start().await;
    let report: Value =
        serde_json::from_str(gateway.get("/").await.headers.one("x-probe")).unwrap();
    assert_has(&report, json!({ "outcomes": ["unavailable", "ok", "ok"], "notes": [true] }));
}

#[tokio::test]
async fn waiters_leave_instances_for_hooks_that_need_not_wait() {
    let backend = Backend::silent().await;
    let gateway = locking(&backend, "", "max_instances: 8, acquire_timeout: 50s").start().await;
    let mut client = Some(holder(&gateway, &backend).await);
    let mut crowd: futures_util::stream::FuturesUnordered<_> =
        (0..20).map(|_| gateway.get("/wait")).collect();
    for number in 1..=20 {
        let reply = futures_util::StreamExt::next(&mut crowd).await.unwrap();
        assert_eq!(verdict(&reply), if number <= 18 { json!("limit") } else { json!(true) });
        if number == 18 {
            assert_eq!(verdict(&gateway.get("/try").await), false);
            client.take();
        }
    }
}

#[tokio::test]
async fn a_hook_holds_a_bounded_number_of_locks_and_none_twice() {
    let steps = "lock: { name: a }, lock: { name: a }, unlock: a, lock: { name: '' },
        lock: { name: b, permits: 0 }, repeat: { times: 9, do: [lock: { name: 'n#' }] }";
    let yaml = "
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s } }
        routes: [filters: [probe: { configure: [lock: { name: a }], pre: [$steps, reply: 200, report] }]]";
    let gateway = Setup::new(yaml).set("steps", steps.replace('\n', " ")).start().await;
    let report: Value =
        serde_json::from_str(gateway.get("/").await.headers.one("x-probe")).unwrap();
    let first = ["wrong_phase", "ok", "invalid", "ok", "limit", "invalid"];
    assert_eq!(report["outcomes"], json!([&first[..], &["ok"; 8], &["limit", "ok"]].concat()));
}

async fn guarded(sandbox: &str) -> Gateway {
    let mut users = String::new();
    for name in ["alice", "bob"] {
        users += htpasswd(&["-nbBC", "11", name, "sesame"]).await.assert_success();
    }
    let yaml = "
        runtime: { workers: 1 }
        listeners: { web: { bind: '127.0.0.1:0', trusted_proxies: 127.0.0.1, trusted_headers: x-forwarded } }
        admin: { bind: '127.0.0.1:0' }
        plugins: { basic-auth: { $sandbox } }
        routes: [filters: [basic-auth: { htpasswd: '${file:users}' }, respond]]";
    Setup::new(yaml).set("sandbox", sandbox).file("users", users).start().await
}

fn login(credentials: &str, client: &str) -> String {
    let credentials = Base64::encode_string(credentials.as_bytes());
    format!(
        "GET / HTTP/1.1\r\nhost: a\r\nx-forwarded-for: {client}\r\n\
         authorization: Basic {credentials}\r\n\r\n"
    )
}

/// Returns once the hooks of these attempts have begun.
async fn attempts(gateway: &Gateway, logins: impl Iterator<Item = String>) -> Vec<Wire> {
    let calls = async || {
        let page = gateway.metrics().await;
        let line = page
            .lines()
            .find(|line| line.starts_with("witgate_plugin_calls_total{plugin=\"basic-auth"));
        line.map_or(0, |line| line.rsplit(' ').next().unwrap().parse::<usize>().unwrap())
    };
    let (before, mut wires) = (calls().await, Vec::new());
    for login in logins {
        let mut wire = gateway.wire().await;
        wire.send(login).await;
        wires.push(wire);
    }
    within("the hooks to begin", async { while calls().await < before + wires.len() {} }).await;
    wires
}

#[tokio::test]
async fn abandoned_password_checks_turn_nobody_away() {
    let gateway = guarded("").await;
    let guess = |number| login(&format!("alice:{number}"), &format!("192.0.2.{}", number % 200));
    drop(attempts(&gateway, (0..280).map(guess)).await);
    wait_until("the clients to be gone", || gateway.accesses().len() >= 280).await;
    gateway.raw(login("alice:sesame", "192.0.2.1")).await.assert_status(200);
}

#[tokio::test]
async fn one_clients_guesses_do_not_stand_before_anothers_first_login() {
    let gateway = guarded("").await;
    let guesses = (0..300).map(|number| login(&format!("alice:{number}"), "192.0.2.1"));
    let _open = attempts(&gateway, guesses).await;
    let before = gateway.accesses().len();
    gateway.raw(login("bob:sesame", "192.0.2.2")).await.assert_status(200);
    let first = gateway.accesses().len() - before;
    assert!(first < 30, "{first} guesses went first");
}

#[tokio::test]
async fn waiters_on_one_password_check_leave_instances_for_known_users() {
    let gateway = guarded("max_instances: 16, acquire_timeout: 50s").await;
    gateway.raw(login("alice:sesame", "192.0.2.1")).await.assert_status(200);
    let crowd = join_all((0..100).map(|_| gateway.raw(login("bob:wrong", "192.0.2.2"))));
    let (replies, known) = tokio::join!(crowd, gateway.raw(login("alice:sesame", "192.0.2.1")));
    known.assert_status(200);
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert!(count(503) > 0 && count(503) + count(401) == 100, "{replies:?}");
}
