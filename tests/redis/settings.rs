//! Checking and reloading `store`.

use std::fs;

use super::*;

#[tokio::test]
async fn mistakes_are_named_without_the_password() {
    let redis = Redis::stopped();
    for (store, complaint) in [
        ("'redis://:hunter2@$at'", "store: expected `{ redis: URL }`"),
        ("{ prefix: a }", "`redis` is missing"),
        ("{ redis: 'http://:hunter2@$at' }", "store.redis: the URL must start with redis://"),
        ("{ redis: 'redis://:hunter2' }", "no valid host and port"),
        ("{ redis: 'redis://:hunter2@$at/x' }", "a database's number"),
        ("{ redis: 'redis://$at?password=hunter2' }", "cannot have a query"),
        ("{ redis: 'redis://hunter2@$at' }", "a user needs a password"),
        ("{ redis: 'redis://:hunter2@$at', password: hunter2 }", "store.password: is in the URL"),
        ("{ redis: 'redis://$at/1', database: 2 }", "store.database: is in the URL"),
        ("{ redis: 'redis://$at', password: '' }", "store.password: must not be empty"),
        ("{ redis: 'redis://$at', prefix: 'a{b' }", "store.prefix: must have"),
        ("{ redis: 'redis://$at', timeout: 0s }", "store.timeout: must be longer"),
        ("{ redis: 'redis://$at', tls: { ca: a.pem } }", "store.tls: has no effect"),
        ("{ redis: 'rediss://$at', tls: { cert: a.pem } }", "`cert` and `key` together"),
        ("{ redis: 'rediss://$at', tls: { ca: a.pem } }", "store.tls.ca: cannot read"),
        ("{ redis: 'redis://$at', cluster: { nodes: '$at' } }", "give only one of"),
        ("{ cluster: { nodes: [] } }", "store.cluster.nodes: must name from 1 to 256"),
        ("{ cluster: { nodes: 'redis://:hunter2@$at' } }", "a node has no credentials"),
        ("{ cluster: { nodes: '$at,a:hunter2' } }", "must be HOST[:PORT]"),
        ("{ cluster: { nodes: ['redis://$at', 'rediss://$at'] } }", "TLS is for all or none"),
        ("{ cluster: { nodes: '$at' }, database: 1 }", "store.database: must be 0"),
        ("{ cluster: { nodes: '$at' }, username: a }", "store.username: needs a `password`"),
        ("{ cluster: { nodes: '$at' }, tls: { ca: a.pem } }", "no node starts with rediss://"),
        ("{ sentinel: { nodes: '$at' } }", "`master` is missing"),
        ("{ sentinel: { nodes: '$at', master: '' } }", "store.sentinel.master: must not be"),
        ("{ sentinel: { nodes: '$at', master: a, username: a } }", "sentinel.username: needs"),
    ] {
        let outcome = Setup::new(&format!("store: {store}")).set("at", &redis).check().await;
        outcome.assert_error(&[complaint]);
        assert!(!outcome.stderr.contains("hunter2"), "{}", outcome.stderr);
    }
}

#[tokio::test]
async fn check_does_not_connect() {
    let redis = Redis::new().await;
    setup(&at(&redis), "get: n").check().await.assert_success();
    assert!(redis.cli("INFO stats").await.contains("total_connections_received:1\r"));
}

#[tokio::test]
async fn a_reload_keeps_the_connections_or_moves_to_another_store() {
    let (first, second) = (Redis::new().await, Redis::new().await);
    let gateway = start(&at(&first)).await;
    let original = fs::read_to_string(gateway.path("gateway.yaml")).unwrap();
    let count_with = async |yaml: &str| {
        fs::write(gateway.path("gateway.yaml"), yaml).unwrap();
        assert!(reload(&gateway).await);
        count(&gateway).await
    };
    assert_eq!(count(&gateway).await, 1);
    assert_eq!(count_with(&original).await, 2);
    // One for each worker, and redis-cli's own.
    assert!(first.cli("INFO stats").await.contains("total_connections_received:3\r"));

    let in_memory = original.replace("store: {", "x-store: {");
    assert_eq!(count_with(&in_memory).await, 1);
    assert_eq!(count_with(&original.replace(&at(&first), &at(&second))).await, 1);
    let is_left = async || first.cli("CLIENT LIST").await.lines().count() == 1;
    eventually("the old connections to close", is_left).await;
    assert_eq!(count_with(&in_memory).await, 2);
    assert_eq!(count_with(&original).await, 3);
}
