//! One client's request must not break a connection that others share, or eject their server.

mod large_heads;
mod resets;
mod verdicts;

use std::fmt::Display;

use crate::support::*;

/// One failure that counts opens the breaker, and ejects its server.
const STRICT: &str =
    "ejection: { after: 1 }, breaker: { min_requests: 1, failure_rate: 1%, open_for: 1h }";

async fn strict(servers: &[&dyn Display], settings: &str) -> Gateway {
    let servers: Vec<_> = servers.iter().map(ToString::to_string).collect();
    let yaml = "
        runtime: { workers: 1 }
        upstream_defaults: { retry: true }
        upstreams: { site: { servers: [$servers], $strict, $settings } }
        routes: [{ to: site }]";
    let setup = Setup::new(yaml).set("servers", servers.join(", "));
    setup.set("strict", STRICT).set("settings", settings).start().await
}

async fn assert_no_verdict(gateway: &Gateway) {
    gateway.get("/fine").await.assert_status(200);
    gateway.access("/fine").await;
    assert_eq!([count_logged(gateway, "ejected"), count_logged(gateway, "breaker")], [0, 0]);
}

fn with_cookie(target: &str, size: usize) -> Call {
    // Huffman's code does not shorten this letter.
    get(target).header("cookie", "X".repeat(size))
}

fn with_lines(target: &str, count: usize) -> Call {
    (0..count).fold(get(target), |call, line| call.header(&format!("x-{line}"), "a"))
}
