//! Keys that a client invents against one rate limit leave room for every other.

use crate::support::*;

const YAML: &str = "
    $store
    plugins: { rate-limit: { max_store_size: 16KiB } }
    routes:
      - { name: a, match: { path: /a }, filters: [&keyed { rate-limit: { requests: 1, per: 1d, key: { header: x-key } } }, respond] }
      - { name: b, match: { path: /b }, filters: [*keyed, respond] }
      - { name: c, match: { path: /c }, filters: [rate-limit: { requests: 2, per: 1d }, respond] }";

/// How many of 200 invented keys are admitted.
async fn flood(gateway: &Gateway, path: &str) -> usize {
    let (mut client, mut admitted) = (gateway.client(Protocol::Http1).await, 0);
    for number in 0..200 {
        let reply = client.send(get(path).header("x-key", format!("invented {number}"))).await;
        assert!([200, 503].contains(&reply.status), "{reply:?}");
        admitted += usize::from(reply.status == 200);
    }
    admitted
}

#[tokio::test]
async fn a_flooded_limit_leaves_the_others_their_shares_in_memory_and_on_redis() {
    let redis = Redis::new().await;
    for store in [String::new(), format!("store: {{ redis: 'redis://{redis}', timeout: 30s }}")] {
        let gateway = Setup::new(YAML).set("store", &store).start().await;
        // A bucket of these takes 167 bytes. 16 KiB are common, and each limit has a third of 4 KiB more.
        assert_eq!([flood(&gateway, "/a").await, flood(&gateway, "/b").await], [98 + 8, 8]);
        for status in [200, 200, 429] {
            gateway.get("/c").await.assert_status(status);
        }
        for path in ["/a", "/b"] {
            gateway.send(get(path).header("x-key", "invented 0")).await.assert_status(429);
        }
    }
    assert_eq!(redis.cli("ZSCORE witgate:v1:{rate-limit}:share:0:b total").await, "-1336");
}
