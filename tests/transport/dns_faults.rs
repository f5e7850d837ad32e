//! Name servers and files that are partly broken.

use std::{net::SocketAddr, sync::Arc};

use parking_lot::Mutex;
use tokio::{net::UdpSocket, task::JoinSet};

use super::*;

const A: u8 = 1;
const AAAA: u8 = 28;

#[derive(Debug, Clone, Copy)]
enum Fault {
    Silence,
    /// No records, and these flags beside that of a response.
    Empty(u16),
    /// Claims recursion, but has only a name server of the root to offer.
    Referral,
}

/// Each with its question, as a query has it.
type Faults = Vec<(Vec<u8>, Fault)>;

const SERVFAIL: Fault = Fault::Empty(0x0082);

/// Passes queries on to dnsmasq, but for those that it is told to spoil.
struct Spoiler {
    address: SocketAddr,
    faults: Arc<Mutex<Faults>>,
    _task: JoinSet<()>,
}

impl Spoiler {
    async fn before(dnsmasq: &Daemon) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let (address, dnsmasq) = (socket.local_addr().unwrap(), dnsmasq.address);
        let faults = Arc::new(Mutex::new(Faults::new()));
        let shared = faults.clone();
        let serve = async move {
            let mut buffer = [0; 4096];
            loop {
                let (length, client) = socket.recv_from(&mut buffer).await.unwrap();
                let query = &buffer[..length];
                let spoiled =
                    shared.lock().iter().find(|(it, _)| query[12..].starts_with(it)).cloned();
                let reply = match spoiled {
                    Some((question, fault)) => spoil(query, &question, fault),
                    None => Some(pass_on(query, dnsmasq).await),
                };
                if let Some(reply) = reply {
                    socket.send_to(&reply, client).await.unwrap();
                }
            }
        };
        Self { address, faults, _task: JoinSet::from_iter([serve]) }
    }

    fn spoil(&self, name: &str, kinds: &[u8], fault: Fault) {
        let label = |label: &str| [&[label.len() as u8], label.as_bytes()].concat();
        let name: Vec<_> = name.split('.').flat_map(label).collect();
        let questions = kinds.iter().map(|kind| [&name[..], &[0, 0, *kind, 0, 1]].concat());
        self.faults.lock().extend(questions.map(|question| (question, fault)));
    }

    fn heal(&self) {
        self.faults.lock().clear();
    }

    /// It looks names up again and again.
    async fn gateway(&self, server: &str, dns: &str) -> Gateway {
        let search = if dns.contains("search:") { "" } else { "search: []," };
        let settings = format!(
            "servers: '{server}', dns: {{ name_servers: '{}', max_ttl: 20ms, negative_ttl: 20ms,
             timeout: 500ms, attempts: 1, {search} {dns} }}",
            self.address
        );
        upstream(&settings).start().await
    }
}

fn spoil(query: &[u8], question: &[u8], fault: Fault) -> Option<Vec<u8>> {
    let (flags, authority): (u16, &[u8]) = match fault {
        Fault::Silence => return None,
        Fault::Empty(flags) => (flags, b""),
        Fault::Referral => (0x0080, b"\0\0\x02\0\x01\0\0\0\x3c\0\x09\x02ns\x04test\0"),
    };
    let counts = [0, 1, 0, 0, 0, u8::from(!authority.is_empty()), 0, 0];
    Some([&query[..2], &(0x8100 | flags).to_be_bytes(), &counts, question, authority].concat())
}

async fn pass_on(query: &[u8], server: SocketAddr) -> Vec<u8> {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    socket.send_to(query, server).await.unwrap();
    let mut reply = vec![0; 4096];
    let length = socket.recv(&mut reply).await.unwrap();
    reply[..length].to_vec()
}

async fn wait_for_server(gateway: &Gateway, address: &str) {
    eventually(address, async || {
        let reply = gateway.get("/").await;
        reply.status == 200 && reply.json()["server"] == address
    })
    .await;
}

#[tokio::test]
async fn odd_entries_in_the_files_leave_the_good_ones() {
    let mirror = Mirror::at(&["127.0.0.2", "127.0.0.3"]).await;
    let dnsmasq = Daemon::dnsmasq("127.0.0.2 a.test.good.test\n127.0.0.3 a.test", &[]).await;
    let with = |name: &str, dns: &str| {
        let port = mirror.port;
        upstream(&format!(
            "servers: 'http://{name}:{port}', dns: {{ name_servers: '{dnsmasq}', {dns} }}"
        ))
    };
    let long = format!("search {}.test good.test", "a".repeat(64));
    let lines: [&[u8]; 6] = [
        b"search a..b -- . ~corp \\ good.test",
        long.as_bytes(),
        b"search caf\xe9.test good.test # caf\xe9",
        b"search other.test,good.test",
        b"nameserver none\nsortlist x\nlookup\ndomain good.test.\r",
        b"\xef\xbb\xbfsearch \"good.test\"",
    ];
    for line in lines {
        let file = [line, b"\noptions odd timeout:x ndots:2\n"].concat();
        let gateway = with("a.test", "resolv_conf: odd").file("odd", file).start().await;
        assert_eq!(server(&gateway).await, "127.0.0.2", "{}", line.escape_ascii());
    }
    let hosts = b"# caf\xe9\nnone a\n127.0.0.3 a..b listed\n";
    let gateway = with("listed", "search: [], hosts_file: odd").file("odd", hosts).start().await;
    assert_eq!(server(&gateway).await, "127.0.0.3");
}

#[tokio::test]
async fn an_srv_target_that_fails_leaves_the_others_and_keeps_its_own_addresses() {
    let mirror = Mirror::at(&["127.0.0.2", "127.0.0.3", "127.0.0.4"]).await;
    let records = [("main", 10), ("backup", 20)].map(|(name, priority)| {
        format!("--srv-host=_http._tcp.books.test,{name}.test,{},{priority}", mirror.port)
    });
    let hosts = |main: u8| format!("127.0.0.{main} main.test\n127.0.0.4 backup.test");
    for fault in [SERVFAIL, Fault::Silence] {
        let dnsmasq = Daemon::dnsmasq(&hosts(2), &[&records[0], &records[1]]).await;
        let spoiler = Spoiler::before(&dnsmasq).await;
        spoiler.spoil("backup.test", &[A, AAAA], fault);
        let gateway = spoiler.gateway("srv+http://_http._tcp.books.test", "").await;
        wait_for_server(&gateway, "127.0.0.2").await;
        gateway.logged(&["WARN", "its target backup.test"]).await;
        dnsmasq.set_hosts(&hosts(3));
        wait_for_server(&gateway, "127.0.0.3").await;

        spoiler.heal();
        gateway.logged(&["resolves again"]).await;
        spoiler.spoil("main.test", &[A, AAAA], fault);
        wait_for_failed_lookups(&gateway, 3.0).await;
        assert_eq!(spread(&gateway, 4).await, json!({ "127.0.0.3": 4 }));
    }
}

#[tokio::test]
async fn a_reply_that_says_nothing_is_a_failed_name_server() {
    let mirror = Mirror::at(&["127.0.0.2"]).await;
    let dnsmasq = Daemon::dnsmasq("127.0.0.2 books.test", &[]).await;
    let (spoiler, url) =
        (Spoiler::before(&dnsmasq).await, format!("http://books.test:{}", mirror.port));
    let gateway = spoiler.gateway(&url, "").await;
    wait_for_server(&gateway, "127.0.0.2").await;
    // No error and "no such name", each without AA or RA, and then an unassigned code.
    for fault in [Fault::Empty(0), Fault::Empty(3), Fault::Empty(0x008d), Fault::Referral] {
        spoiler.heal();
        spoiler.spoil("books.test", &[A, AAAA], fault);
        wait_for_failed_lookups(&gateway, 4.0).await;
        assert_eq!(server(&gateway).await, "127.0.0.2", "{fault:?}");

        let name_servers = format!("['{}', '{dnsmasq}']", spoiler.address);
        let both = format!("servers: '{url}', dns: {{ name_servers: {name_servers}, search: [] }}");
        assert_eq!(server(&upstream(&both).start().await).await, "127.0.0.2", "{fault:?}");
    }
    // With either flag, it is a denial.
    for flag in [0x0400, 0x0080] {
        spoiler.heal();
        wait_for_server(&gateway, "127.0.0.2").await;
        spoiler.spoil("books.test", &[A, AAAA], Fault::Empty(flag));
        eventually("the name to vanish", async || gateway.get("/").await.status == 502).await;
    }
}

#[tokio::test]
async fn a_family_that_fails_does_not_hide_the_other() {
    let mirror = Mirror::at(&["127.0.0.2", "::1"]).await;
    let dnsmasq = Daemon::dnsmasq("127.0.0.2 books.test\n::1 books.test", &[]).await;
    let (spoiler, url) =
        (Spoiler::before(&dnsmasq).await, format!("http://books.test:{}", mirror.port));
    for (family, kind, fault, expected) in [
        ("both", AAAA, SERVFAIL, "127.0.0.2"),
        ("prefer_ipv6", AAAA, Fault::Silence, "127.0.0.2"),
        ("prefer_ipv4", A, SERVFAIL, "::1"),
    ] {
        spoiler.heal();
        spoiler.spoil("books.test", &[kind], fault);
        wait_for_server(&spoiler.gateway(&url, &format!("family: {family}")).await, expected).await;
    }
}

#[tokio::test]
async fn a_search_domain_that_fails_is_passed_over_unless_it_has_answered_before() {
    let mirror = Mirror::at(&["127.0.0.2", "127.0.0.3"]).await;
    let dnsmasq = Daemon::dnsmasq("127.0.0.2 books.one.test\n127.0.0.3 books.two.test", &[]).await;
    let (spoiler, url) = (Spoiler::before(&dnsmasq).await, format!("http://books:{}", mirror.port));
    for fault in [SERVFAIL, Fault::Silence] {
        spoiler.spoil("books.one.test", &[A, AAAA], fault);
        let gateway = spoiler.gateway(&url, "ndots: 1, search: [one.test, two.test]").await;
        wait_for_server(&gateway, "127.0.0.3").await;
        spoiler.heal();
        wait_for_server(&gateway, "127.0.0.2").await;
        spoiler.spoil("books.one.test", &[A, AAAA], fault);
        wait_for_failed_lookups(&gateway, 2.0).await;
        assert_eq!(server(&gateway).await, "127.0.0.2");
        spoiler.heal();
    }
}
