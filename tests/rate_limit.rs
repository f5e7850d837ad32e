//! The bundled `rate-limit`. Periods are so long that no token returns during a test.

use crate::support::*;

async fn statuses<const N: usize>(gateway: &Gateway, calls: [Call; N]) -> Vec<u16> {
    let mut statuses = Vec::new();
    for call in calls {
        statuses.push(gateway.send(call).await.status);
    }
    statuses
}

fn standing(reply: &Reply) -> [&str; 2] {
    ["x-ratelimit-limit", "x-ratelimit-remaining"].map(|name| reply.headers.one(name))
}

#[tokio::test]
async fn all_workers_together_admit_exactly_the_limit() {
    let backend = Backend::echo().await;
    let yaml = "
        runtime: { workers: 3 }
        routes: [{ to: $backend, filters: [rate-limit: { requests: 10, per: 10d }] }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let replies = join_all((0..40).map(|_| gateway.get("/"))).await;
    let (admitted, refused): (Vec<_>, Vec<_>) = replies.iter().partition(|it| it.status == 200);
    assert_eq!((admitted.len(), backend.requests().len()), (10, 10));
    admitted[0].headers.assert_none(&["x-ratelimit-limit"]);
    for reply in refused {
        assert_eq!(standing(reply.assert_status(429)), ["10", "0"]);
        let seconds = |name| reply.headers.one(name).parse::<u32>().unwrap();
        assert!((86_000..=86_400).contains(&seconds("retry-after")));
        assert!((863_600..=864_000).contains(&seconds("x-ratelimit-reset")));
    }
}

#[tokio::test]
async fn buckets_are_per_route_unless_they_are_named() {
    let yaml = "
        routes:
          - { match: { path: /a }, filters: [rate-limit: { requests: 1, per: 1d }, respond: {}] }
          - { match: { path: /b }, filters: [rate-limit: { requests: 1, per: 1d }, respond: {}] }
          - match: { path: /dear }
            filters: [rate-limit: { requests: 3, per: 1d, bucket: plan, cost: 2 }, respond: {}]
          - filters: [rate-limit: { requests: 3, per: 1d, bucket: plan }, respond: {}]";
    let gateway = Gateway::start(yaml).await;
    assert_eq!(statuses(&gateway, ["/a", "/b", "/a"].map(get)).await, [200, 200, 429]);
    let shared = ["/dear", "/dear", "/cheap", "/cheap"].map(get);
    assert_eq!(statuses(&gateway, shared).await, [200, 429, 200, 429]);
}

#[tokio::test]
async fn two_limits_count_apart_and_the_headers_tell_of_the_closer() {
    let yaml = "
        routes:
          - filters:
              - rate-limit: { requests: 9, per: 9d, headers: true }
              - rate-limit: { requests: 2, per: 2d, headers: true }
              - rate-limit: { requests: 5, per: 5d, headers: true }
              - respond: {}";
    let gateway = Gateway::start(yaml).await;
    for (status, remaining) in [(200, "1"), (200, "0"), (429, "0")] {
        assert_eq!(standing(gateway.get("/").await.assert_status(status)), ["2", remaining]);
    }
}

#[tokio::test]
async fn a_key_has_its_own_bucket_and_omitting_it_is_no_way_round() {
    let yaml = "
        routes:
          - match: { path: /users }
            filters:
              - api-key: { keys: { alice: a, bob: b } }
              - rate-limit: { requests: 1, per: 1d, key: { attribute: user } }
              - respond: {}
          - filters: [rate-limit: { requests: 1, per: 1d, key: { header: x-api-key } }, respond: {}]";
    let gateway = Gateway::start(yaml).await;
    let with = |path, key: &str| get(path).header("x-api-key", key);
    assert_eq!(
        statuses(&gateway, ["a", "b", "a"].map(|key| with("/users", key))).await,
        [200, 200, 429]
    );
    let long = |end| with("/", &("k".repeat(30_000) + end));
    assert_eq!(statuses(&gateway, ["1", "2", "1"].map(long)).await, [200, 200, 429]);
    assert_eq!(statuses(&gateway, [get("/"), get("/"), with("/", "")]).await, [200, 429, 429]);
}

#[tokio::test]
async fn a_full_store_refuses_unless_told_to_allow() {
    let yaml = "
        plugins: { rate-limit: { max_store_size: 1KiB } }
        routes:
          - match: { path: /lax }
            filters: [rate-limit: { requests: 1, per: 1d, key: { header: k }, on_store_failure: allow }, respond: {}]
          - filters: [rate-limit: { requests: 1, per: 1d, key: { header: k } }, respond: {}]";
    let gateway = Gateway::start(yaml).await;
    let with = |path, key: usize| get(path).header("k", key.to_string());
    let filling = statuses::<20>(&gateway, std::array::from_fn(|key| with("/", key))).await;
    assert_eq!((filling[0], filling[19]), (200, 503));
    let after = [with("/", 0), with("/lax", 0), with("/lax", 0)];
    assert_eq!(statuses(&gateway, after).await, [429, 200, 200]);
    gateway.logged(&["rate-limit", "max_store_size"]).await;
}
