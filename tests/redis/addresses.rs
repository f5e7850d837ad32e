//! A name with several addresses.

use super::*;

#[tokio::test]
async fn addresses_that_drop_syns_or_say_nothing_do_not_hide_a_later_one() {
    let redis = Redis::new().await;
    let port = redis.address.port();
    let _dropping = DeadPort::hanging_at(([127, 0, 0, 2], port).into()).await;
    let _mute = std::net::TcpListener::bind(("127.0.0.3", port)).unwrap();
    let hosts: String = [2, 3, 1].map(|last| format!("127.0.0.{last} redis.test\n")).concat();
    let setup =
        setup(&format!("redis: 'redis://redis.test:{port}'"), "get: n").file("hosts", hosts);
    let hosts = setup.path("hosts");
    // The system resolves this name, and nss_wrapper gives it the test's hosts file.
    let setup =
        setup.env("LD_PRELOAD", "libnss_wrapper.so").env("NSS_WRAPPER_DISABLE_DEEPBIND", "1");
    let gateway = setup.env("NSS_WRAPPER_HOSTS", hosts.to_str().unwrap()).start().await;
    assert_eq!(count(&gateway).await, 1);
    assert_eq!(count_logged(&gateway, "the store is unavailable"), 0);
}
