//! Mistakes in an upstream's settings.

use super::*;

#[tokio::test]
async fn each_mistake_is_named_with_its_line_and_key() {
    for (setting, key, message) in [
        ("protocol: spdy", "protocol", "http2"),
        ("balance: random", "balance", "least_requests"),
        ("balance: { hash: { header: a, cookie: b } }", "balance", "{ cookie: NAME }"),
        ("pool: { max_connections: 0 }", "pool.max_connections", "0"),
        ("pool: { min_connections: 3, max_connections: 2 }", "pool.min_connections", "is above"),
        ("pool: { min_connections: 1, enabled: false }", "pool.min_connections", "enabled"),
        ("pool: { max_pending: -1 }", "pool.max_pending", "unlimited"),
        ("pool: { lifetime_jitter: 120% }", "pool.lifetime_jitter", "100%"),
        ("pool: { evict_interval: 0s }", "pool.evict_interval", "zero"),
        ("pool: { order: filo }", "pool.order", "fifo"),
        ("health_check: { path: healthz }", "health_check.path", "/healthz"),
        ("health_check: { statuses: 200 }", "health_check.statuses", "needs a `path`"),
        ("health_check: { intervl: 1s }", "health_check", "did you mean `interval`"),
        ("ejection: { duration: 10 }", "ejection.duration", "needs a unit"),
        ("retry: 3", "retry", "`true` or `false`"),
        ("retry: { statuses: [6x] }", "retry.statuses", "5xx"),
        ("retry: { backoff: 5s }", "retry.backoff", "max_backoff"),
        ("breaker: { failure_rate: 0% }", "breaker.failure_rate", "above 0%"),
        ("fallback: { statuses: 500 }", "fallback", "either `upstream` or `reply`"),
        ("fallback: { upstream: books }", "fallback.upstream", "itself"),
        ("fallback: { upstream: boks }", "fallback.upstream", "no upstream named `boks`"),
        ("fallback: { reply: { status: 100 } }", "fallback.reply.status", "200"),
        ("fallback: { reply: { headers: { content-length: '1' } } }", "fallback.reply", "gateway"),
    ] {
        let yaml = format!("upstreams:\n  books:\n    servers: http://127.0.0.1:1\n    {setting}");
        check(&yaml).await.assert_error(&["gateway.yaml:4", &format!("books.{key}"), message]);
    }
    let weightless = "upstreams: { books: { servers: { url: 'http://127.0.0.1:1', weight: 0 } } }";
    check(weightless).await.assert_error(&["books.servers", "weight above 0"]);
    let dangling = "routes: [{ to: 'http://127.0.0.1:1', fallback: { upstream: spare } }]";
    check(dangling).await.assert_error(&["routes[0].fallback.upstream", "`spare`"]);
}
