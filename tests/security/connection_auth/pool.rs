//! Pinned connections keep to the pool's limits, and give way.

use super::*;

#[tokio::test]
async fn idle_logins_give_up_their_places_oldest_first() {
    let backend = windows().await;
    let pool = "pool: { max_connections: 2, max_pending: 0, evict_interval: 1h }";
    let gateway = setup(1, &[&backend], pool).start().await;
    let [mut alice, mut bob] = gateway.clients().await;
    log_in(&mut alice, "alice").await;
    log_in(&mut bob, "bob").await;
    assert_eq!(alice.get("/").await.text(), "alice");
    assert_strangers_are_nobody(&gateway).await;
    assert_eq!(alice.get("/").await.text(), "alice");
    bob.get("/").await.assert_status(401);
}

#[tokio::test]
async fn a_request_that_waits_gets_the_place_of_a_login_that_falls_idle() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let yaml = "
        admin: { bind: '127.0.0.1:0' }
        upstreams:
          site:
            servers: $backend
            pool: { max_connections: 1, acquire_timeout: 1h, evict_interval: 1h }
        routes: [{ to: site }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let mut client = gateway.client(Protocol::Http1).await;
    let waiting = async {
        backend.wait_for_requests(1).await;
        gateway.get("/").await
    };
    let is_pending = |line: &str| line.contains("pending") && line.ends_with(" 1");
    let opening = within("a request to wait", async {
        while !gateway.metrics().await.lines().any(is_pending) {}
        gate.open();
    });
    let (first, second, ()) = tokio::join!(client.send(showing("Negotiate a")), waiting, opening);
    assert_eq!([first.status, second.status], [200, 200]);
    assert_eq!(backend.connections(), 2);
}

#[tokio::test]
async fn an_idle_login_ends_after_max_idle_time() {
    let backend = windows().await;
    let gateway = setup(1, &[&backend], "pool: { max_idle_time: 100ms }").start().await;
    let mut client = gateway.client(Protocol::Http1).await;
    assert_eq!(client.send(showing("Negotiate alice")).await.text(), "alice");
    backend.wait_for_all_closed().await;
    client.get("/").await.assert_status(401);
}

#[tokio::test]
async fn a_login_works_without_pooling() {
    let backend = windows().await;
    let gateway = setup(1, &[&backend], "pool: { enabled: false }").start().await;
    log_in(&mut gateway.client(Protocol::Http1).await, "alice").await;
}
