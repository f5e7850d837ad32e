//! Names over time.

use std::cell::Cell;

use rustix::process::Signal;

use super::*;

const HOSTS: &str = "127.0.0.2 books.test";

#[tokio::test]
async fn a_name_that_moves_under_load_is_followed_and_outlives_the_resolver() {
    let mirror = Mirror::at(&["127.0.0.2", "127.0.0.3"]).await;
    let dnsmasq = Daemon::dnsmasq(HOSTS, &["--local-ttl=1"]).await;
    let url = format!("http://books.test:{}", mirror.port);
    let gateway = resolving(&url, &dnsmasq, "timeout: 300ms, negative_ttl: 50ms").start().await;
    let is_over = Cell::new(false);
    let load = async |protocol| {
        let mut client = gateway.client(protocol).await;
        while !is_over.get() {
            client.send(post("/", "")).await.assert_status(200);
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    };
    let story = async {
        assert_eq!(server(&gateway).await, "127.0.0.2");
        dnsmasq.set_hosts("127.0.0.3 books.test");
        eventually("the new address", async || server(&gateway).await == "127.0.0.3").await;
        wait_until("old connections to close", || mirror.open_connections("127.0.0.2") == 0).await;
        for death in [Signal::STOP, Signal::KILL] {
            dnsmasq.signal(death);
            wait_for_failed_lookups(&gateway, 2.0).await;
            assert_eq!(spread(&gateway, 5).await, json!({ "127.0.0.3": 5 }));
        }
        is_over.set(true);
    };
    tokio::join!(story, join_all(PROTOCOLS.repeat(2).into_iter().map(load)));
}

#[tokio::test]
async fn an_address_that_stays_keeps_its_connection() {
    let mirror = Mirror::at(&["127.0.0.2", "127.0.0.3"]).await;
    let dnsmasq = Daemon::dnsmasq(HOSTS, &[]).await;
    let url = format!("http://books.test:{}", mirror.port);
    let gateway = resolving(&url, &dnsmasq, "max_ttl: 20ms").start().await;
    assert_eq!(server(&gateway).await, "127.0.0.2");
    dnsmasq.set_hosts("127.0.0.2 books.test\n127.0.0.3 books.test");
    eventually("a second server", async || metric(&gateway, "servers", "up").await == 2.0).await;
    assert_eq!(metric(&gateway, "connections", "idle").await, 1.0);
    assert_eq!(mirror.open_connections("127.0.0.2"), 1);
}

#[tokio::test]
async fn a_name_may_appear_after_the_start_and_vanish_again() {
    let mirror = Mirror::at(&["127.0.0.2"]).await;
    let dnsmasq = Daemon::dnsmasq("", &[]).await;
    let url = format!("http://books.test:{}", mirror.port);
    let dns = "max_ttl: 20ms, negative_ttl: 20ms, family: ipv4";
    let gateway = resolving(&url, &dnsmasq, dns).start().await;
    assert_unreachable(&gateway, "cannot resolve http://books.test").await;
    // The name is gone altogether, or is left with records of another type.
    for remains in ["", "::1 books.test"] {
        dnsmasq.set_hosts(HOSTS);
        eventually("the name to appear", async || gateway.get("/").await.status == 200).await;
        dnsmasq.set_hosts(remains);
        eventually("the name to vanish", async || gateway.get("/").await.status == 502).await;
    }
    gateway.logged(&["INFO", "resolves again"]).await;
}

#[tokio::test]
async fn a_refusal_is_no_denial_even_if_a_search_domain_then_denies() {
    let mirror = Mirror::at(&["127.0.0.2"]).await;
    let dnsmasq = Daemon::dnsmasq("127.0.0.2 books.example", &[]).await;
    let dns = "search: [test], ndots: 1, max_ttl: 20ms, negative_ttl: 20ms";
    let url = format!("http://books.example:{}", mirror.port);
    let gateway = resolving(&url, &dnsmasq, dns).start().await;
    dnsmasq.set_hosts("");
    wait_for_failed_lookups(&gateway, 4.0).await;
    assert_eq!(server(&gateway).await, "127.0.0.2");
}

#[tokio::test]
async fn an_answer_is_kept_for_its_ttl_within_the_bounds() {
    let lasting = Daemon::dnsmasq("127.0.0.2 own.test capped.test", &["--local-ttl=3600"]).await;
    let fleeting = Daemon::dnsmasq("127.0.0.2 own.test raised.test", &["--local-ttl=0"]).await;
    let cases = [
        (&lasting, "own", "min_ttl: 10ms, max_ttl: 1h", false),
        (&lasting, "capped", "max_ttl: 50ms", true),
        (&fleeting, "own", "min_ttl: 50ms, max_ttl: 1h", true),
        (&fleeting, "raised", "min_ttl: 1h, max_ttl: 1h", false),
        (&fleeting, "eager", "negative_ttl: 50ms", true),
        (&fleeting, "patient", "negative_ttl: 1h, max_ttl: 10ms", false),
    ];
    let _gateways = join_all(cases.map(|(dnsmasq, name, dns, _)| {
        resolving(&format!("http://{name}.test"), dnsmasq, &format!("timeout: 1m, {dns}")).start()
    }))
    .await;
    let count = |dnsmasq: &Daemon, name| {
        dnsmasq.queries().iter().filter(|query| **query == format!("A {name}.test")).count()
    };
    for (dnsmasq, name, ..) in cases.iter().filter(|(.., repeats)| *repeats) {
        wait_until("repeated lookups", || count(dnsmasq, name) >= 30).await;
    }
    for (dnsmasq, name, ..) in cases.iter().filter(|(.., repeats)| !*repeats) {
        // A slow answer makes up to three datagrams of one query.
        assert!((1..=3).contains(&count(dnsmasq, name)), "{name}");
    }
}
