//! A client cannot pass its own forwarding headers off as a trusted proxy's.

use crate::support::*;

const CLIENT: &str = "203.0.113.9";

/// Both listeners trust loopback, with these further settings.
async fn behind_proxy(backend: &Backend, settings: &str) -> Gateway {
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0', $trust }
          quic: { bind: '127.0.0.1:0', tls: $certificate, http3: true, $trust }
        routes:
          - { match: { path: /office }, filters: [ip-filter: { allow: 10.0.0.0/8 }], to: $backend }
          - { match: { path: /claim, forwarded_for: { networks: 10.0.0.0/8 } }, to: $backend }
          - { match: { path: / }, to: $backend }"
        .replace("$certificate", QUIC_CERTIFICATE)
        .replace("$trust", &format!("trusted_proxies: 127.0.0.1, {settings}"));
    Gateway::before(backend, &yaml).await
}

/// With all of `X-Forwarded-*` naming one address and host, and `Forwarded` another.
fn with_both(path: &str, x_forwarded: (&str, &str), forwarded: (&str, &str)) -> Call {
    get(path)
        .header("x-forwarded-for", x_forwarded.0)
        .header("x-real-ip", x_forwarded.0)
        .header("x-forwarded-host", x_forwarded.1)
        .header("x-forwarded-prefix", format!("/{}", x_forwarded.1))
        .header("forwarded", format!("for={};host={}", forwarded.0, forwarded.1))
}

#[track_caller]
fn assert_nothing_forged(backend: &Backend) {
    let seen = format!("{:?}", backend.last().headers);
    assert!(!seen.contains("10.0.0.1") && !seen.contains("evil"), "{seen}");
}

#[tokio::test]
async fn text_beyond_ascii_in_a_chain_does_not_make_the_proxy_pass_for_the_client() {
    let backend = Backend::echo().await;
    let yaml = "
        listeners: { web: { bind: '127.0.0.1:0', trusted_proxies: 127.0.0.1 } }
        routes:
          - { match: { forwarded_for: { networks: 127.0.0.0/8 } }, filters: [respond: { status: 418 }] }
          - to: $backend";
    let gateway = Gateway::before(&backend, yaml).await;
    for (name, item, end) in [
        ("x-forwarded-for", CLIENT, "203.0.113.9, 127.0.0.1"),
        ("forwarded", "for=203.0.113.9", "for=203.0.113.9, for=127.0.0.1"),
    ] {
        let request = format!("GET / HTTP/1.1\r\nhost: a\r\n{name}: é, {item}\r\n\r\n");
        gateway.raw(request).await.assert_status(200);
        let seen = format!("{:?}", backend.last().headers);
        assert!(seen.contains(end), "{seen}");
    }
}

#[tokio::test]
async fn only_the_named_family_is_believed_and_the_other_reaches_nobody() {
    let (backend, real, forged) =
        (Backend::echo().await, (CLIENT, "app.test"), ("10.0.0.1", "evil"));
    for (settings, x_forwarded, forwarded) in [
        ("trusted_headers: x-forwarded", real, forged),
        ("trusted_headers: forwarded", forged, real),
        ("", real, forged),
    ] {
        let gateway = behind_proxy(&backend, settings).await;
        for mut client in gateway.all_clients().await {
            for (path, status) in [("/office", 403), ("/claim", 404)] {
                client.send(with_both(path, x_forwarded, forwarded)).await.assert_status(status);
                client.send(with_both(path, forwarded, x_forwarded)).await.assert_status(200);
            }
            client.send(with_both("/", x_forwarded, forwarded)).await.assert_status(200);
            assert_nothing_forged(&backend);
            let headers = backend.last().headers;
            assert_eq!(headers.one("x-forwarded-for"), "203.0.113.9, 127.0.0.1");
            assert_eq!(headers.one("x-forwarded-host"), "app.test");
            assert!(headers.one("forwarded").starts_with("for=203.0.113.9;host="), "{headers:?}");
        }
    }
}

#[tokio::test]
async fn without_the_setting_the_families_are_never_mixed() {
    let backend = Backend::echo().await;
    let gateway = behind_proxy(&backend, "").await;
    let by_x_forwarded =
        get("/").header("x-forwarded-for", CLIENT).header("forwarded", "host=evil;proto=https");
    let by_forwarded = get("/")
        .header("forwarded", "for=203.0.113.9")
        .header("x-forwarded-host", "evil")
        .header("x-forwarded-proto", "https")
        .header("x-real-ip", "10.0.0.1");
    for call in [by_x_forwarded, by_forwarded] {
        gateway.send(call).await.assert_status(200);
        assert_nothing_forged(&backend);
        assert_eq!(backend.last().headers.one("x-forwarded-proto"), "http");
        assert_eq!(backend.last().headers.one("x-forwarded-for"), "203.0.113.9, 127.0.0.1");
    }
}

#[tokio::test]
async fn behind_nginx_only_the_listed_headers_are_believed() {
    let backend = Backend::echo().await;
    let settings = "trusted_headers: [X-Forwarded-For, x-forwarded-proto]";
    let gateway = behind_proxy(&backend, settings).await;
    let nginx = Nginx::start(&format!(
        "location / {{ proxy_pass http://127.0.0.1:{}; proxy_set_header Host app.test;
           proxy_set_header X-Forwarded-For {CLIENT}; proxy_set_header X-Forwarded-Proto https; }}",
        gateway.address("web").port()
    ));
    let front = Address::Tcp(([127, 0, 0, 1], nginx.port()).into());
    let forged = ("10.0.0.1", "evil");
    let call = with_both("/", forged, forged).header("x-forwarded-port", "1");
    front.client(Protocol::Http1).await.send(call).await.assert_status(200);
    assert_nothing_forged(&backend);
    let headers = backend.last().headers;
    let seen = ["for", "proto", "host", "port"].map(|it| headers.one(&format!("x-forwarded-{it}")));
    assert_eq!(seen, ["203.0.113.9, 127.0.0.1", "https", "app.test", "443"]);
}

#[tokio::test]
async fn a_family_passes_whole_but_in_no_other_spelling() {
    let backend = Backend::echo().await;
    let gateway = behind_proxy(&backend, "trusted_headers: x-forwarded").await;
    let call = with_both("/", (CLIENT, "app"), (CLIENT, "app"))
        .header("x_forwarded_for", "10.0.0.1")
        .header("x.forwarded.for", "10.0.0.1")
        .header("x-forwarded-client.cert", "evil");
    gateway.send(call).await.assert_status(200);
    assert_nothing_forged(&backend);
    assert_eq!(backend.last().headers.one("x-forwarded-prefix"), "/app");
    assert_eq!(backend.last().headers.one("x-real-ip"), CLIENT);
}

#[tokio::test]
async fn connection_cannot_remove_what_a_proxy_reports() {
    let backend = Backend::echo().await;
    let gateway = behind_proxy(&backend, "").await;
    let call = with_both("/office", (CLIENT, "app"), ("10.0.0.1", "app"));
    gateway.send(call.header("connection", "x-forwarded-for")).await.assert_status(403);
}

#[tokio::test]
async fn an_ipv4_mapped_network_is_that_ipv4_network() {
    let backend = Backend::echo().await;
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0', trusted_proxies: ['::ffff:127.0.0.1'] }
          balanced: { bind: '127.0.0.1:0', proxy_protocol: { from: '::ffff:127.0.0.0/104' } }
        routes: [{ match: { client: '::ffff:203.0.113.0/120' }, to: $backend }]";
    let gateway = Gateway::before(&backend, yaml).await;
    gateway.send(get("/").header("x-forwarded-for", CLIENT)).await.assert_status(200);
    let mut wire = gateway.address("balanced").wire().await;
    wire.send("PROXY TCP4 203.0.113.9 127.0.0.1 1 2\r\nGET / HTTP/1.1\r\nhost: a\r\n\r\n").await;
    wire.reply().await.assert_status(200);
}

#[tokio::test]
async fn check_warns_of_one_setting_without_the_other_and_refuses_a_misspelling() {
    let with = async |settings: &str| {
        check(&format!("listeners: {{ web: {{ bind: '127.0.0.1:0', {settings} }} }}")).await
    };
    for (settings, warning) in [
        ("trusted_proxies: 10.0.0.1", Some("`trusted_headers: x-forwarded`")),
        ("trusted_headers: forwarded", Some("`trusted_proxies`")),
        ("trusted_proxies: 10.0.0.1, trusted_headers: forwarded", None),
    ] {
        let outcome = with(settings).await;
        outcome.assert_success();
        let line = outcome.stderr.lines().find(|line| line.contains("gateway.yaml:1"));
        assert_eq!(line.is_some(), warning.is_some(), "{outcome:?}");
        assert!(line.zip(warning).is_none_or(|(line, part)| line.contains(part)), "{outcome:?}");
    }
    with("trusted_headers: x-forwraded").await.assert_error(&["did you mean `x-forwarded`"]);
}

#[tokio::test]
async fn explain_believes_the_same_headers() {
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0', trusted_proxies: 127.0.0.1, trusted_headers: forwarded }
        routes: [{ match: { forwarded_for: { networks: 10.0.0.0/8 } }, filters: [respond] }]";
    let explain =
        |header| Setup::new(yaml).arguments(&["GET", "/", "-H", header]).finish("explain");
    explain("x-forwarded-for: 10.0.0.1").await.assert_error(&["404"]);
    explain("forwarded: for=10.0.0.1").await.assert_success();
}
