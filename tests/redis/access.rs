//! Passwords, TLS, sockets and databases.

use super::*;

async fn assert_refused(gateway: &Gateway, cause: &str) {
    gateway.logged(&["the store is unavailable", cause]).await;
    assert_eq!(count(gateway).await, "unavailable");
}

#[tokio::test]
async fn credentials_come_from_the_url_or_from_settings() {
    let redis =
        Redis::with(&format!("--requirepass p@ss/word --user ann on >annes {RIGHTS}")).await;
    let stores = [
        format!("redis: 'redis://:p%40ss%2Fword@{redis}'"),
        format!("redis: 'redis://ann:annes@{redis}/0'"),
        format!("{}, password: p@ss/word", at(&redis)),
        format!("{}, username: ann, password: annes", at(&redis)),
    ];
    for (earlier, store) in stores.iter().enumerate() {
        let gateway = start(store).await;
        assert_eq!(count(&gateway).await, earlier + 1, "{store}");
        gateway.get("/limited").await.assert_status(200);
    }
}

#[tokio::test]
async fn a_wrong_or_missing_password_is_logged_without_the_password() {
    let strict = Redis::with("--requirepass right").await;
    assert_refused(&start(&at(&strict)).await, "NOAUTH").await;
    // This one repeats the arguments of the command that it does not know.
    let echoing = Redis::with("--rename-command AUTH OTHER").await;
    for (redis, cause) in [(strict, "password"), (echoing, "unknown command")] {
        let gateway = start(&format!("redis: 'redis://:hunter2@{redis}'")).await;
        assert_refused(&gateway, cause).await;
        assert_eq!(count_logged(&gateway, "hunter2"), 0);
    }
}

#[tokio::test]
async fn tls_verifies_the_server() {
    let authority = Authority::new("redis");
    let redis = Redis::with_tls(&authority, false).await;
    let with = |tls: &str| {
        let store = format!("redis: 'rediss://{redis}', tls: {{ {tls} }}");
        setup(&store, "get: n").certificates(&authority, &[])
    };
    assert_eq!(count(&with("ca: ca.pem, server_name: localhost").start().await).await, 1);
    assert_eq!(count(&with("danger_skip_verification: true").start().await).await, 2);
    let by_system = with("server_name: localhost");
    let roots = by_system.path("ca.pem");
    let by_system = by_system.env("SSL_CERT_FILE", roots.to_str().unwrap());
    assert_eq!(count(&by_system.start().await).await, 3);

    assert_refused(&with("server_name: localhost").start().await, "UnknownIssuer").await;
    assert_refused(&with("ca: ca.pem").start().await, "not valid for the server's name").await;
}

#[tokio::test]
async fn tls_shows_a_client_certificate() {
    let authority = Authority::new("redis");
    let redis = Redis::with_tls(&authority, true).await;
    let with = |more: &str| {
        let tls = format!("ca: ca.pem, server_name: localhost, {more}");
        let store = format!("redis: 'rediss://{redis}', tls: {{ {tls} }}");
        setup(&store, "get: n").certificates(&authority, &["gateway"]).start()
    };
    assert_eq!(count(&with("cert: gateway.pem, key: gateway.key").await).await, 1);
    assert_refused(&with("").await, "cause").await;
}

#[tokio::test]
async fn databases_and_prefixes_keep_gateways_apart() {
    let redis = Redis::new().await;
    for (store, expected) in [
        (at(&redis), 1),
        (format!("{}, prefix: other", at(&redis)), 1),
        (format!("redis: 'valkey://{redis}/3'"), 1),
        (format!("redis: 'unix:{}', database: 3", redis.socket().display()), 2),
    ] {
        assert_eq!(count(&start(&store).await).await, expected, "{store}");
    }
    assert_eq!(redis.cli("-n 3 GET witgate:v1:{probe}:value:n").await, "2");
    assert_eq!(redis.cli("GET other:v1:{probe}:value:n").await, "1");
    assert_refused(&start(&format!("redis: 'redis://{redis}/99'")).await, "out of range").await;
}
