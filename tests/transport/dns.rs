//! What a name resolves to.

use std::{collections::HashSet, net::UdpSocket};

use super::*;

#[tokio::test]
async fn every_address_of_a_name_becomes_a_server() {
    let mirror = Mirror::at(&["127.0.0.2", "127.0.0.3", "127.0.0.4"]).await;
    let hosts = "127.0.0.2 my_books.test\n127.0.0.3 my_books.test\n127.0.0.4 my_books.test";
    let dnsmasq = Daemon::dnsmasq(hosts, &["--cname=alias.test,my_books.test"]).await;
    for host in ["my_books.test", "alias.test"].map(|name| format!("{name}:{}", mirror.port)) {
        let gateway = resolving(&format!("http://{host}"), &dnsmasq, "").start().await;
        let expected = json!({ "127.0.0.2": 3, "127.0.0.3": 3, "127.0.0.4": 3 });
        assert_eq!(spread(&gateway, 9).await, expected);
        assert_eq!(gateway.get("/").await.json()["host"], host);
    }
}

#[tokio::test]
async fn an_answer_too_large_for_a_datagram_comes_whole() {
    let hosts: String = (1..=200).map(|last| format!("127.0.1.{last} many.test\n")).collect();
    let dnsmasq = Daemon::dnsmasq(&hosts, &[]).await;
    let gateway = resolving("http://many.test", &dnsmasq, "").start().await;
    eventually("all servers", async || metric(&gateway, "servers", "up").await == 200.0).await;
}

#[tokio::test]
async fn the_hosts_file_comes_before_every_query_and_is_read_again() {
    let mirror = Mirror::at(&["127.0.0.2", "127.0.0.3", "127.0.0.4"]).await;
    let dnsmasq = Daemon::dnsmasq("127.0.0.4 books.test\n::1 books", &[]).await;
    let dns = "hosts_file: hosts, search: [test], family: prefer_ipv6, max_ttl: 50ms";
    let setup = resolving(&format!("http://books:{}", mirror.port), &dnsmasq, dns);
    let gateway = setup.file("hosts", "127.0.0.2 Books # ours").start().await;
    assert_eq!(server(&gateway).await, "127.0.0.2");
    fs::write(gateway.path("new"), "127.0.0.3 books").unwrap();
    fs::rename(gateway.path("new"), gateway.path("hosts")).unwrap();
    eventually("the new address", async || server(&gateway).await == "127.0.0.3").await;

    fs::remove_file(gateway.path("hosts")).unwrap();
    gateway.logged(&["WARN", "dns.hosts_file"]).await;
    assert_eq!(server(&gateway).await, "127.0.0.3");
    assert!(dnsmasq.queries().is_empty());
}

#[tokio::test]
async fn ndots_says_whether_search_domains_come_first() {
    let mirror = Mirror::at(&["127.0.0.2", "127.0.0.3", "127.0.0.4"]).await;
    let hosts = "127.0.0.2 a.test\n127.0.0.3 a.test.two.test b.two.test\n127.0.0.4 b.three.test";
    let dnsmasq = Daemon::dnsmasq(hosts, &[]).await;
    for (name, ndots, expected) in [
        ("a.test", 1, "127.0.0.2"),
        ("a.test", 2, "127.0.0.3"),
        ("a.test.", 2, "127.0.0.2"),
        ("b", 1, "127.0.0.3"),
    ] {
        // dnsmasq refuses the first domain, and denies the second.
        let dns = format!("ndots: {ndots}, search: [example, one.test, two.test, three.test]");
        let setup = resolving(&format!("http://{name}:{}", mirror.port), &dnsmasq, &dns);
        assert_eq!(server(&setup.start().await).await, expected, "{name} {ndots}");
    }
}

#[tokio::test]
async fn family_chooses_the_addresses() {
    let mirror = Mirror::at(&["127.0.0.2", "::1"]).await;
    let hosts = "127.0.0.2 dual.test four.test\n::1 dual.test six.test";
    let dnsmasq = Daemon::dnsmasq(hosts, &[]).await;
    let (four, six) = (json!({ "127.0.0.2": 2 }), json!({ "::1": 2 }));
    for (name, family, expected) in [
        ("dual", "", Some(&four)),
        ("six", "", Some(&six)),
        ("dual", "family: prefer_ipv6", Some(&six)),
        ("four", "family: prefer_ipv6", Some(&four)),
        ("dual", "family: both", Some(&json!({ "127.0.0.2": 1, "::1": 1 }))),
        ("four", "family: both", Some(&four)),
        ("dual", "family: ipv4", Some(&four)),
        ("six", "family: ipv4", None),
        ("dual", "family: ipv6", Some(&six)),
        ("four", "family: ipv6", None),
    ] {
        let url = format!("http://{name}.test:{}", mirror.port);
        let gateway = resolving(&url, &dnsmasq, family).start().await;
        match expected {
            Some(expected) => assert_eq!(&spread(&gateway, 2).await, expected, "{name} {family}"),
            None => assert_unreachable(&gateway, "no address").await,
        }
    }
}

#[tokio::test]
async fn srv_records_give_ports_weights_and_priorities() {
    let mut mirrors = Vec::new();
    let mut records = vec!["--srv-host=_http._tcp.books.test,gone.test,1,0,1".to_owned()];
    for (last, priority_and_weight) in [(2, "10,30"), (3, "10,10"), (4, "20,50")] {
        let mirror = Mirror::at(&[&format!("127.0.0.{last}")]).await;
        let place = format!("n{last}.test,{}", mirror.port);
        records.push(format!("--srv-host=_http._tcp.books.test,{place},{priority_and_weight}"));
        mirrors.push(mirror);
    }
    let records: Vec<_> = records.iter().map(String::as_str).collect();
    let hosts = "127.0.0.2 n2.test\n127.0.0.3 n3.test\n127.0.0.4 n4.test";
    let dnsmasq = Daemon::dnsmasq(hosts, &records).await;
    let settings = format!(
        "servers: 'srv+http://_http._tcp.books.test/v1', pool: {{ enabled: false }},
         dns: {{ name_servers: '{dnsmasq}', search: [] }}"
    );
    let gateway = upstream(&settings).start().await;
    assert_has(&gateway.get("/a").await.json(), json!({ "host": "books.test", "target": "/v1/a" }));
    let counts = spread(&gateway, 180).await;
    let (heavy, light) = (counts["127.0.0.2"].as_u64(), counts["127.0.0.3"].as_u64());
    assert_eq!(heavy.unwrap() + light.unwrap(), 180, "{counts}");
    assert!((125..=145).contains(&heavy.unwrap()), "{counts}");

    mirrors.drain(..2);
    eventually("the backup", async || server(&gateway).await == "127.0.0.4").await;
    assert_eq!(spread(&gateway, 10).await, json!({ "127.0.0.4": 10 }));
}

fn silent_name_server() -> (UdpSocket, std::net::SocketAddr) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_nonblocking(true).unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

/// A query that is sent again within its timeout keeps its id, and counts once.
fn queries_at(socket: &UdpSocket) -> usize {
    let mut query = [0; 512];
    let ids = std::iter::from_fn(|| socket.recv(&mut query).ok().map(|_| [query[0], query[1]]));
    ids.collect::<HashSet<_>>().len()
}

#[tokio::test]
async fn a_silent_name_server_is_asked_so_many_times_and_for_nothing_else() {
    let (socket, address) = silent_name_server();
    let settings = format!(
        "servers: 'http://books.test', dns: {{ name_servers: '{address}', search: [other.test],
         timeout: 300ms, attempts: 3, negative_ttl: 1h }}"
    );
    let gateway = upstream(&settings).start().await;
    gateway.logged(&["WARN", "cannot resolve", "dns.timeout"]).await;
    assert_unreachable(&gateway, "dns.timeout").await;
    assert_eq!(queries_at(&socket), 3);
}

#[tokio::test]
async fn name_servers_that_fail_are_passed_over_and_then_left_alone() {
    let mirror = Mirror::at(&["127.0.0.2"]).await;
    let ((first, silent), (_second, mute)) = (silent_name_server(), silent_name_server());
    let refusing = Daemon::dnsmasq("", &[]).await;
    let knowing = Daemon::dnsmasq("127.0.0.2 books.example", &[]).await;
    let settings = format!(
        "servers: 'http://books.example:{}', dns: {{ search: [], timeout: 500ms, attempts: 1,
         max_ttl: 20ms, name_servers: ['{silent}', '{mute}', '{refusing}', '{knowing}'] }}",
        mirror.port
    );
    let gateway = upstream(&settings).start().await;
    wait_until("several lookups", || knowing.queries().len() >= 10).await;
    assert_eq!(server(&gateway).await, "127.0.0.2");
    assert!((1..5).contains(&queries_at(&first)));
}
