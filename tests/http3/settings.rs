//! An HTTP/3 upstream's settings, and what can be seen of its connections.

use std::{fs, net::Ipv4Addr, time::Duration};

use futures_util::FutureExt;

use super::*;

#[tokio::test]
async fn settings_that_cannot_work_are_errors() {
    let upstream = |settings| format!("upstreams: {{ a: {{ {settings} }} }}");
    let quic = |settings| {
        format!("upstreams: {{ a: {{ servers: 'https://a', protocol: http3, {settings} }} }}")
    };
    let cases = [
        ("listeners: { a: { bind: '127.0.0.1:0', http3: true } }".into(), "http3: needs `tls`"),
        (
            "listeners: { a: { bind: 'unix:a', tls: self-signed, http3: true } }".into(),
            "IP address",
        ),
        (upstream("servers: 'http://a', protocol: http3"), "needs https URLs"),
        (upstream("servers: 'unix:a', protocol: http3"), "Unix socket"),
        (upstream("servers: 'https://a', quic: { idle_timeout: 5s }"), "quic: needs `protocol"),
        ("upstream_defaults: { quic: { idle_timeout: 5s } }".into(), "quic: needs `protocol"),
        ("upstream_defaults: { protocol: http3 }\nroutes: [to: 'http://a']".into(), "https URLs"),
        (quic("proxy: { url: 'socks5://a:1' }"), "proxy: cannot carry"),
        (quic("quic: { idle_timeout: 0s }"), "longer than zero"),
        (quic("quic: { keep_alive: 1h }"), "shorter than `idle_timeout`"),
        (quic("quic: { stream_window: 1B }"), "at least 1KiB"),
        (quic("quic: { max_unidirectional_streams: 2 }"), "at least 3"),
        (quic("quic: { qlog_dir: missing }"), "missing is not a directory"),
        (quic("health_check: true, quic: { fall_back_to_tcp: { wait: 1m } }"), "health_check"),
    ];
    for (yaml, message) in cases {
        check(&yaml).await.assert_error(&[message]);
    }
    let inherited = "
        upstream_defaults: { quic: { fall_back_to_tcp: true } }
        upstreams: { a: { servers: 'https://a', protocol: http3 }, b: { servers: 'http://b' } }";
    check(inherited).await.assert_success();
}

#[tokio::test]
async fn the_upstreams_tls_settings_hold_and_a_bad_certificate_is_no_reason_for_tcp() {
    let backend = Backend::echo().await;
    let server = backend.http3();
    let yaml = "
        upstream_defaults: { protocol: http3, quic: { fall_back_to_tcp: { wait: 1m } } }
        upstreams:
          unknown: { servers: $backend, tls: { ca: ca.pem, server_name: localhost } }
          misnamed: { servers: $backend, tls: { ca: quic-ca.pem } }
          mutual:
            servers: $backend
            tls: { danger_skip_verification: true, cert: quic.pem, key: quic.pem }
        routes:
          - { match: { path: /unknown }, to: unknown }
          - { match: { path: /misnamed }, to: misnamed }
          - to: mutual";
    let setup = Setup::new(yaml).certificates(&Authority::new("Other CA"), &[]);
    let gateway = setup.set("backend", &server).start().await;
    for path in ["/unknown", "/misnamed"] {
        gateway.get(path).await.assert_failure(502, "upstream_unreachable");
        assert!(gateway.access(path).await["reason"].as_str().unwrap().contains("certificate"));
    }
    gateway.get("/").await.assert_status(200);
    assert!(server.connections()[0].peer_identity().is_some());
}

#[tokio::test]
async fn the_server_sees_the_local_address_the_stream_counts_and_the_windows() {
    for window in ["stream_window", "connection_window"] {
        let server = QuicServer::start(any_udp_port(), 1, |_| std::future::pending());
        let settings = format!(
            "pool: {{ min_connections: 1 }}, socket: {{ local_address: 127.0.0.9 }}, quic: {{ \
             max_bidirectional_streams: 2, max_unidirectional_streams: 5, {window}: 4KiB }}"
        );
        let _gateway = reaching(&server, &settings).await;
        let connection = wait_for("a connection", || server.connections().pop()).await;
        assert_eq!(connection.remote_address().ip(), Ipv4Addr::new(127, 0, 0, 9));
        let two_way = std::iter::from_fn(|| connection.open_bi().now_or_never());
        let one_way = std::iter::from_fn(|| connection.open_uni().now_or_never());
        let (two_way, mut one_way): (Vec<_>, Vec<_>) = (two_way.collect(), one_way.collect());
        assert_eq!([two_way.len(), one_way.len()], [2, 5]);
        let stream = one_way[0].as_mut().unwrap();
        assert_eq!(stream.write(&[0x21; 10_000]).await.unwrap(), 4096);
    }
}

#[tokio::test]
async fn pings_keep_a_quiet_exchange_alive_past_the_idle_timeout() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let server = backend.http3();
    let pinging = reaching(&server, "quic: { idle_timeout: 3s, keep_alive: 100ms }").await;
    let mute = reaching(&server, "quic: { idle_timeout: 3s, keep_alive: 0s }").await;
    let (kept, ()) = tokio::join!(pinging.send(post("/", "")), async {
        backend.wait_for_requests(1).await;
        tokio::time::sleep(Duration::from_millis(200)).await;
        mute.send(post("/", "")).await.assert_failure(502, "upstream_broken");
        gate.open();
    });
    kept.assert_status(200);
    mute.logged(&["timed out"]).await;
}

#[tokio::test]
async fn a_connection_shows_in_qlog_the_wiretap_the_events_and_the_metrics() {
    let backend = Backend::fixed(200, &[], "pong").await;
    let server = backend.http3();
    let yaml = "
        admin: { bind: '127.0.0.1:0' }
        upstreams:
          site: { servers: $backend, $http3, wiretap: text, quic: { qlog_dir: qlog } }
        routes: [{ to: site }]";
    let setup = Setup::new(yaml).set("backend", &server).set("http3", QUIC_UPSTREAM);
    let setup = setup.file("qlog/.keep", "").env("WITGATE_LOG", "info,witgate::connection=debug");
    let gateway = setup.start().await;
    assert_eq!(gateway.send(post("/tapped", "ping")).await.text(), "pong");
    for parts in [["write", "/tapped"], ["write", "ping"], ["read", "200 OK"], ["read", "pong"]] {
        gateway.logged(&[&["wiretap", "stream 0"], &parts[..]].concat()).await;
    }

    let metrics = gateway.address("admin").client(Protocol::Http1).await.get("/metrics").await;
    let value = |parts: &[&str]| {
        let line = metrics.text().lines().find(|line| parts.iter().all(|it| line.contains(it)));
        line.and_then(|line| line.rsplit(' ').next()?.parse::<f64>().ok()).unwrap()
    };
    assert!(value(&["upstream_bytes_total", "\"sent\""]) > 4.0);
    assert!(value(&["upstream_bytes_total", "\"received\""]) > 4.0);
    assert_eq!(value(&["upstream_step_seconds_count", "\"quic\""]), 1.0);
    assert_eq!(
        value(&["upstream_connections{", "\"idle\""])
            + value(&["upstream_connections{", "\"active\""]),
        1.0
    );

    let files = fs::read_dir(gateway.path("qlog")).unwrap();
    let qlog: String =
        files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    assert!(qlog.contains("qlog_version") && qlog.contains("packet_sent"), "{qlog:.300}");

    server.connections()[0].close(0x100u32.into(), b"");
    for event in [": connect ", ": connected ", ": disconnected "] {
        gateway.logged(&[event.trim_start_matches(':'), "site"]).await;
    }
}
