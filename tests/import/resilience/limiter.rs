//! RequestRateLimiter.

use super::*;

/// One token a second, and a request takes a thousand: none comes back during a test.
const SLOW: &str =
    "redis-rate-limiter: { replenishRate: 1, burstCapacity: 2000, requestedTokens: 1000 }";

fn limiter(arguments: &str) -> String {
    format!("{{ name: RequestRateLimiter, args: {{ {arguments} }} }}")
}

async fn statuses<const N: usize>(gateway: &Gateway, paths: [&str; N]) -> Vec<u16> {
    let mut statuses = Vec::new();
    for path in paths {
        statuses.push(gateway.get(path).await.status);
    }
    statuses
}

#[tokio::test]
async fn a_limiter_counts_by_address_and_answers_with_springs_headers() {
    let backend = Backend::echo().await;
    let bucket4j = "bucket4j-rate-limiter: { capacity: 2, refillPeriod: 1d, refillTokens: 1, headerName: X-Left }";
    let yaml = routes(&[
        ("a", &limiter(&format!("{SLOW}, key-resolver: '#{{@userKeyResolver}}'"))),
        ("b", &limiter(&format!("{SLOW}, statusCode: SERVICE_UNAVAILABLE"))),
        ("shut", &limiter("redis-rate-limiter: { replenishRate: 1, burstCapacity: 0 }")),
        ("rare", &limiter("redis-rate-limiter.replenishRate: 0.0025")),
        ("c", &limiter(bucket4j)),
        ("d", &limiter(bucket4j)),
    ]);
    let imported = Spring::gateway(&yaml).set("backend", &backend).import().await;
    imported.assert_complete().assert_noted(&["@userKeyResolver", "client address"]);
    let gateway = imported.assert_noted(&["its own memory"]).setup().start().await;
    for (status, thousands_left) in [(200, 1), (200, 0), (429, 0)] {
        let reply = gateway.get("/a").await;
        let header = |name| reply.assert_status(status).headers.one(&format!("x-ratelimit-{name}"));
        assert_eq!(
            ["replenish-rate", "burst-capacity", "requested-tokens"].map(header),
            ["1", "2000", "1000"]
        );
        assert_eq!(header("remaining").parse::<u32>().unwrap() / 1000, thousands_left);
    }
    assert_eq!(statuses(&gateway, ["/b", "/b", "/b", "/shut"]).await, [200, 200, 503, 429]);
    assert_eq!(statuses(&gateway, ["/rare", "/rare"]).await, [200, 429]);
    assert_eq!(gateway.get("/c").await.headers.one("x-left"), "1");
    assert_eq!(statuses(&gateway, ["/d", "/c"]).await, [200, 429]);
    assert_eq!(backend.requests().len(), 7);
}

#[tokio::test]
async fn the_limiters_shared_settings_apply_once_it_has_a_key() {
    let backend = Backend::echo().await;
    let yaml =
        routes(&[("a", &limiter(SLOW)), ("b", &limiter(&format!("{SLOW}, denyEmptyKey: false")))])
            + "filter.request-rate-limiter.empty-key-status-code: UNAUTHORIZED\n"
            + "redis-rate-limiter: { remaining-header: X-Left, burst-capacity-header: X-Burst }";
    let mut imported = Spring::gateway(&yaml).set("backend", &backend).import().await;
    let mut config = imported.assert_complete().config();
    for route in config["routes"].as_array_mut().unwrap() {
        route["filters"][1]["rate-limit"]["key"] = json!({ "query": "user" });
    }
    imported.yaml = serde_yaml::to_string(&config).unwrap();
    let gateway = imported.setup().start().await;
    assert_eq!(statuses(&gateway, ["/a", "/b", "/b", "/b"]).await, [401, 200, 200, 200]);
    let reply = gateway.get("/a?user=alice").await;
    assert_eq!(["x-left", "x-burst"].map(|it| reply.headers.one(it)), ["1000", "2000"]);
}

#[tokio::test]
async fn springs_redis_becomes_the_store_and_its_loss_admits_requests() {
    let (backend, mut redis) = (Backend::echo().await, Redis::new().await);
    let address = redis.to_string();
    let (host, port) = address.split_once(':').unwrap();
    let import = async |settings: String| {
        let spring = Spring::gateway(&routes(&[("a", &limiter(SLOW))])).file("more.yml", settings);
        spring.set("backend", &backend).import().await
    };
    let first = import(format!(
        "spring.data.redis: {{ host: {host}, port: {port}, password: '${{REDIS_PASSWORD:}}', database: 2, timeout: 30s, lettuce.pool.max-active: 8 }}"
    ));
    let first = first.await.assert_complete().setup().start().await;
    let second =
        import(format!("spring.redis: {{ url: 'redis://{address}/2', timeout: 30s }}")).await;
    let second = second.assert_complete().setup().start().await;
    assert_eq!(statuses(&first, ["/a"]).await, [200]);
    assert_eq!(statuses(&second, ["/a", "/a"]).await, [200, 429]);
    redis.stop();
    assert_eq!(statuses(&second, ["/a"]).await, [200]);
    import("spring.data.redis.sentinel.master: main".into()).await.assert_lost(&["sentinel"]);
}

async fn import_with_redis(backend: &Backend, settings: &str) -> Imported {
    let spring = Spring::gateway(&routes(&[("a", &limiter(SLOW))]));
    let spring = spring.file("more.yml", format!("spring.data.redis: {{ {settings} }}"));
    spring.set("backend", backend).import().await
}

#[tokio::test]
async fn springs_sentinels_become_the_store() {
    let backend = Backend::echo().await;
    let group = Monitored::with(Guards::default(), 1, "requirepass own").await;
    let settings = format!(
        "host: unused, database: 2, timeout: 30s, password: '${{REDIS_PASSWORD:}}',
         sentinel: {{ master: main, nodes: '{}', password: own }}",
        group.sentinels[0]
    );
    let imported = import_with_redis(&backend, &settings).await;
    let gateway = imported.assert_complete().setup().start().await;
    assert_eq!(statuses(&gateway, ["/a", "/a", "/a"]).await, [200, 200, 429]);
    assert_eq!(group.servers[0].cli("-n 2 DBSIZE").await, "2");
}

#[tokio::test]
async fn springs_cluster_becomes_the_store() {
    let backend = Backend::echo().await;
    let settings = "
        username: ann, password: '${WORD}', ssl.enabled: true,
        cluster: { nodes: 'a:7000, ${MORE}', max-redirects: 3 }";
    assert_eq!(
        import_with_redis(&backend, settings).await.assert_complete().config()["store"],
        json!({
            "cluster": { "nodes": ["rediss://a:7000", "rediss://${env:MORE}"] },
            "username": "ann",
            "password": "${env:WORD}",
        })
    );
}
