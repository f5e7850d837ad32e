//! The store on a real Redis. What it has in common with memory is in `filters/store.rs`.

mod access;
mod addresses;
mod cluster;
mod layout;
mod load;
mod migration;
mod outages;
mod sentinel;
mod settings;

use std::time::Duration;

use serde_json::Value;

use crate::support::*;
use load::Load;

/// What the manual says that a user needs.
const RIGHTS: &str = "~witgate:* +evalsha +script|load +select +time +get +set +del +pttl +persist
                      +pexpireat +zadd +zrem +zscore +zincrby +zrange +zrangebyscore";
/// The key of `/count`.
const COUNTER: &str = "witgate:v1:{probe}:value:n";

/// `/` runs these steps of `probe`, and `/count` adds 1 to `n`. `/limited` admits 25 requests a
/// day, and so does `/lenient` while it has the store. `/plain` does not use the store.
fn setup(store: &str, steps: &str) -> Setup {
    // Leaves room for a busy machine, where a test does not set its own limit.
    let timeout = if store.contains("timeout") { "" } else { ", timeout: 30s" };
    let steps = steps.replace('\n', " ");
    Setup::new(&format!(
        "
        runtime: {{ workers: 2 }}
        admin: {{ bind: '127.0.0.1:0' }}
        store: {{ {store}{timeout} }}
        plugins:
          probe: {{ path: $plugins/probe.wasm, cpu_time: 20s }}
          rate-limit: {{ cpu_time: 20s }}
        routes:
          - match: {{ path: /count }}
            filters: [probe: {{ pre: [increment: {{ key: n, amount: 1 }}, reply: 200, report] }}]
          - name: limited
            match: {{ path: /limited }}
            filters: [rate-limit: {{ requests: 25, per: 1d, key: route }}, respond: {{}}]
          - match: {{ path: /lenient }}
            filters: [rate-limit: {{ requests: 25, per: 1d, on_store_failure: allow }}, respond: {{}}]
          - {{ match: {{ path: /plain }}, filters: [respond] }}
          - filters: [probe: {{ pre: [{steps}, reply: 200, report] }}]
        "
    ))
}

async fn start(store: &str) -> Gateway {
    setup(store, "get: n").start().await
}

fn at(redis: &Redis) -> String {
    format!("redis: 'redis://{redis}'")
}

async fn report(gateway: &Gateway, path: &str) -> Value {
    serde_json::from_str(gateway.get(path).await.headers.one("x-probe")).unwrap()
}

/// The new count, or the kind of the problem.
async fn count(gateway: &Gateway) -> Value {
    let mut report = report(gateway, "/count").await;
    if report["outcomes"][0] == "ok" {
        report["notes"][0].take()
    } else {
        report["outcomes"][0].take()
    }
}

/// What a primary holds for `/count`.
async fn stored(redis: &Redis) -> u64 {
    redis.cli(&format!("GET {COUNTER}")).await.parse().unwrap()
}

/// Waits until the replica has all that the primary has now.
async fn catch_up(primary: &Redis, replica: &Redis) {
    let offset = async |redis: &Redis| {
        let facts = redis.cli("INFO replication").await;
        let offset = facts.lines().find_map(|line| line.strip_prefix("master_repl_offset:"));
        offset.unwrap().parse::<u64>().unwrap()
    };
    let goal = offset(primary).await;
    eventually("the replica to catch up", async || offset(replica).await >= goal).await;
}

/// Takes all that `/limited` admits.
async fn use_up_limit(gateway: &Gateway) {
    for _ in 0..25 {
        gateway.get("/limited").await.assert_status(200);
    }
}

/// The value of the series that starts like this, or 0.
async fn metric(gateway: &Gateway, series: &str) -> u64 {
    let page = gateway.metrics().await;
    let line = page.lines().find(|line| line.starts_with(series));
    line.map_or(0, |line| line.rsplit(' ').next().unwrap().parse().unwrap())
}

async fn eventually(what: &str, holds: impl AsyncFn() -> bool) {
    within(what, async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    })
    .await;
}

async fn wait_for_store(gateway: &Gateway, is_up: bool) {
    let fits = async || metric(gateway, "witgate_store_up").await == u64::from(is_up);
    eventually("witgate_store_up to change", fits).await;
}
