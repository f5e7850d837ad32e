//! A name with several addresses.

use super::*;

#[tokio::test]
async fn addresses_that_drop_syns_or_say_nothing_do_not_hide_a_later_one() {
    let redis = Redis::new().await;
    let port = redis.address.port();
    let _dropping = DeadPort::hanging_at(([127, 0, 0, 2], port).into()).await;
    let _mute = std::net::TcpListener::bind(("127.0.0.3", port)).unwrap();
    let hosts: String = [2, 3, 1].map(|last| format!("127.0.0.{last} redis.test\n")).concat();
    // One worker, so that nss_wrapper is not asked by two threads while it reads its file.
    let yaml = "
        runtime: { workers: 1 }
        store: { redis: 'redis://redis.test:$port', timeout: 30s }
        routes: [filters: [rate-limit: { requests: 5, per: 1h }, respond: {}]]";
    let setup = Setup::new(yaml).set("port", port).file("hosts", hosts);
    let hosts = setup.path("hosts");
    // The system resolves this name, and nss_wrapper gives it the test's hosts file.
    let setup =
        setup.env("LD_PRELOAD", "libnss_wrapper.so").env("NSS_WRAPPER_DISABLE_DEEPBIND", "1");
    let gateway = setup.env("NSS_WRAPPER_HOSTS", hosts.to_str().unwrap()).start().await;
    gateway.get("/").await.assert_status(200);
    assert_ne!(redis.cli("dbsize").await, "0");
}
