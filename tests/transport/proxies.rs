//! Outbound proxies: tinyproxy, microsocks, and a scripted SOCKS4 server.

use rustix::process::Signal;

use super::*;

const HOSTS: &str = "127.0.0.1 inside.test";

async fn proxies(credentials: Option<(&str, &str)>) -> [(String, Daemon); 2] {
    let connect = Daemon::tinyproxy(HOSTS, credentials).await;
    let socks = Daemon::microsocks(HOSTS, credentials).await;
    [(format!("http://{connect}"), connect), (format!("socks5://{socks}"), socks)]
}

fn through(server: &str, proxy: &str, dnsmasq: &Daemon, more: &str) -> Setup {
    upstream(&format!(
        "servers: '{server}', proxy: {{ {proxy} }}, {more}
         dns: {{ name_servers: '{dnsmasq}', search: [], max_ttl: 50ms, timeout: 1m }}"
    ))
}

#[tokio::test]
async fn the_proxy_connects_and_resolves_names() {
    let (mirror, dnsmasq) = (Mirror::at(&["127.0.0.1"]).await, Daemon::dnsmasq("", &[]).await);
    for (url, _proxy) in proxies(None).await {
        for host in ["127.0.0.1", "inside.test"].map(|host| format!("{host}:{}", mirror.port)) {
            let setup = through(&format!("http://{host}"), &format!("url: '{url}'"), &dnsmasq, "");
            let seen = setup.start().await.get("/a?b").await.json();
            assert_has(&seen, json!({ "client": PROXY_SOURCE, "host": host, "target": "/a?b" }));
        }
    }
    assert!(dnsmasq.queries().is_empty());
}

#[tokio::test]
async fn tls_and_http2_run_through_the_tunnel_and_are_verified() {
    let (authority, dnsmasq) = (Authority::new("Test CA"), Daemon::dnsmasq("", &[]).await);
    let site = SecureSite::named("inside.test", &authority, "http2");
    for (url, _proxy) in proxies(None).await {
        let to = |host| {
            through(&site.url(host), &format!("url: '{url}'"), &dnsmasq, "tls: { ca: ca.pem },")
                .certificates(&authority, &[])
        };
        assert_has(
            &to("inside.test").start().await.get("/").await.json(),
            json!({ "client": PROXY_SOURCE, "sni": "inside.test", "protocol": "HTTP/2.0" }),
        );
        assert_unreachable(&to("127.0.0.1").start().await, "not valid for name").await;
    }
}

#[tokio::test]
async fn only_the_right_credentials_pass_and_none_are_logged() {
    let (backend, dnsmasq) = (Backend::echo().await, Daemon::dnsmasq("", &[]).await);
    for (url, _proxy) in proxies(Some(("alice", "sesame"))).await {
        for (credentials, passes) in [
            ("username: alice, password: sesame", true),
            ("username: alice, password: barley", false),
            ("", false),
        ] {
            let proxy = format!("url: '{url}', {credentials}");
            let setup = through(&backend.to_string(), &proxy, &dnsmasq, "wiretap: text,");
            let gateway = setup.env("WITGATE_LOG", "trace").start().await;
            if passes {
                gateway.get("/").await.assert_status(200);
                backend.last().headers.assert_none(&["proxy-authorization"]);
            } else {
                assert_unreachable(&gateway, "at the proxy").await;
            }
            // The last is how `alice:` starts in Base64.
            assert_hidden(&all_output(gateway).await, &["alice", "sesame", "barley", "YWxpY2U6"]);
        }
    }
    assert_eq!(backend.connections(), 2);
}

#[tokio::test]
async fn bypassed_hosts_are_resolved_and_reached_directly() {
    let mirror = Mirror::at(&["127.0.0.1", "127.0.0.2"]).await;
    let dnsmasq = Daemon::dnsmasq("127.0.0.1 a.near.test exact.test", &[]).await;
    let proxy = Daemon::tinyproxy(HOSTS, None).await;
    let proxy =
        format!("url: 'http://{proxy}', bypass: ['*.near.test', Exact.Test., 127.0.0.2/31]");
    for (host, is_proxied) in [
        ("a.near.test", false),
        ("exact.test", false),
        ("127.0.0.2", false),
        ("inside.test", true),
        ("127.0.0.1", true),
    ] {
        let setup = through(&format!("http://{host}:{}", mirror.port), &proxy, &dnsmasq, "");
        let seen = setup.start().await.get("/").await.json();
        assert_eq!(seen["client"] == PROXY_SOURCE, is_proxied, "{host}");
    }
}

#[tokio::test]
async fn a_proxys_own_name_outlives_a_silent_resolver() {
    let mirror = Mirror::at(&["127.0.0.1"]).await;
    let dnsmasq = Daemon::dnsmasq("127.0.0.1 proxy.test", &[]).await;
    let proxy = Daemon::microsocks(HOSTS, None).await;
    let proxy = format!("url: 'socks5://proxy.test:{}'", proxy.address.port());
    let server = format!("http://127.0.0.1:{}", mirror.port);
    let gateway = through(&server, &proxy, &dnsmasq, "pool: { enabled: false },").start().await;
    eventually("the name to be looked up again", async || {
        gateway.get("/").await.assert_status(200);
        dnsmasq.queries().len() > 1
    })
    .await;
    dnsmasq.signal(Signal::STOP);
    for _ in 0..5 {
        // Long enough for the answer to expire.
        tokio::time::sleep(Duration::from_millis(60)).await;
        assert_eq!(gateway.get("/").await.assert_status(200).json()["client"], PROXY_SOURCE);
    }
}

#[tokio::test]
async fn a_failing_proxy_is_never_gone_round() {
    let (backend, dnsmasq) = (Backend::echo().await, Daemon::dnsmasq("", &[]).await);
    let (server, dead) = (backend.to_string(), DeadPort::refusing());
    let babbler = Backend::raw(async |mut wire| {
        wire.head().await;
        wire.send("SSH-2.0\r\n\r\n").await;
    })
    .await;
    for (url, reason) in [
        (dead.to_string(), "at the proxy: Connection refused"),
        (babbler.to_string(), "does not speak HTTP"),
        ("http://absent.test:1".into(), "no address"),
    ] {
        let gateway = through(&server, &format!("url: '{url}'"), &dnsmasq, "").start().await;
        assert_unreachable(&gateway, reason).await;
    }
    let mute = Backend::raw(async |mut wire| drop(wire.rest().await)).await;
    let setup = through(&server, &format!("url: '{mute}'"), &dnsmasq, "timeouts: {connect: 50ms},");
    setup.start().await.get("/").await.assert_failure(504, "connect_timeout");
    assert_eq!(backend.connections(), 0);

    for (url, _proxy) in proxies(None).await {
        let setup = through(&dead.to_string(), &format!("url: '{url}'"), &dnsmasq, "");
        assert_unreachable(&setup.start().await, "at the proxy").await;
    }
}

#[tokio::test]
async fn socks4_gets_an_address_or_a_name_and_the_user() {
    let dnsmasq = Daemon::dnsmasq("", &[]).await;
    let cases: [(_, _, &[u8], _); 3] = [
        ("127.0.0.5", "", b"\x04\x01\x1f\x90\x7f\0\0\x05\0", 0x5a),
        ("inside.test", "username: al", b"\x04\x01\x1f\x90\0\0\0\x01al\0inside.test\0", 0x5a),
        ("127.0.0.5", "username: al", b"\x04\x01\x1f\x90\x7f\0\0\x05al\0", 0x5b),
    ];
    for (host, user, request, verdict) in cases {
        // It plays the server too.
        let proxy = Backend::raw(move |mut wire| async move {
            assert_eq!(wire.take(request.len()).await, request);
            wire.send([0, verdict, 0, 0, 0, 0, 0, 0]).await;
            if wire.head().await.is_some() {
                wire.send("HTTP/1.1 204 No Content\r\n\r\n").await;
            }
        })
        .await;
        let proxy = format!("url: 'socks4://{}', {user}", proxy.address);
        let gateway = through(&format!("http://{host}:8080"), &proxy, &dnsmasq, "").start().await;
        gateway.get("/").await.assert_status(if verdict == 0x5a { 204 } else { 502 });
    }
}

#[tokio::test]
async fn check_finds_settings_that_cannot_work() {
    let long = format!("url: 'socks4://127.0.0.1:1', username: {}", "a".repeat(255));
    for (proxy, part) in [
        ("url: 'http://alice:sesame@127.0.0.1:1'", "give `username` and `password`"),
        ("url: 'https://127.0.0.1:1'", "is not http://"),
        ("url: 'http://127.0.0.1'", "HOST:PORT"),
        ("url: 'http://127.0.0.1:0'", "HOST:PORT"),
        ("url: 'http://127.0.0.1:1', password: sesame", "needs a `username`"),
        ("url: 'http://127.0.0.1:1', username: 'a:b'", "cannot contain `:`"),
        ("url: 'socks4://127.0.0.1:1', username: a, password: sesame", "no passwords"),
        ("url: 'socks5://127.0.0.1:1', username: a", "SOCKS5 needs one"),
        ("url: 'socks5://127.0.0.1:1', username: a, password: ''", "from 1 to 255 bytes"),
        (&long, "from 1 to 250 bytes"),
        ("url: 'http://127.0.0.1:1', bypass: ['a:80']", "bypass[0]"),
    ] {
        let outcome = upstream(&format!("servers: 'unix:a', proxy: {{ {proxy} }}")).check().await;
        outcome.assert_error(&[part]);
        assert_hidden(&outcome.stderr, &["sesame"]);
    }
}
