//! TLS towards nginx.

use super::*;

const TRUSTING: &str = "tls: { ca: ca.pem }";

#[tokio::test]
async fn a_private_authority_replaces_the_systems() {
    let (private, public) = (Authority::new("Private"), Authority::new("Public"));
    for (issuer, settings, is_trusted) in [
        (&private, TRUSTING, true),
        (&public, TRUSTING, false),
        (&public, "", true),
        (&private, "", false),
    ] {
        let site = SecureSite::named("127.0.0.1", issuer, "");
        let system = TempDir::new().unwrap();
        let roots = system.path().join("roots.pem");
        fs::write(&roots, public.pem()).unwrap();
        let setup = site.behind(&private, settings).env("SSL_CERT_FILE", roots.to_str().unwrap());
        let gateway = setup.start().await;
        if is_trusted {
            gateway.get("/").await.assert_status(200);
        } else {
            assert_unreachable(&gateway, "UnknownIssuer").await;
        }
    }
}

#[tokio::test]
async fn a_bad_certificate_is_502_unless_verification_is_loudly_off() {
    let authority = Authority::new("Test CA");
    for (identity, version, reason) in [
        (Authority::new("Other").issue("127.0.0.1"), "TLSv1.3", "UnknownIssuer"),
        (authority.issue_expired("127.0.0.1"), "TLSv1.2", "expired"),
        (authority.issue("other.test"), "TLSv1.3", "not valid for name"),
    ] {
        let site = SecureSite::start(&identity, &authority, "", version);
        let gateway = site.behind(&authority, TRUSTING).start().await;
        assert_unreachable(&gateway, reason).await;
        assert_hidden(&all_output(gateway).await, &["NOT verified"]);

        let careless = site.behind(&authority, "tls: { danger_skip_verification: true }");
        let gateway = careless.start().await;
        gateway.logged(&["WARN", "NOT verified", "upstream=", "site"]).await;
        gateway.get("/").await.assert_status(200);
    }
}

#[tokio::test]
async fn a_client_certificate_is_shown() {
    let authority = Authority::new("Test CA");
    for version in ["TLSv1.2", "TLSv1.3"] {
        let site = SecureSite::start(&authority.issue("127.0.0.1"), &authority, "", version);
        let identified = "tls: { ca: ca.pem, cert: gateway.pem, key: gateway.key }";
        for (settings, subject) in [(identified, "CN=gateway"), (TRUSTING, "")] {
            let gateway = site.behind(&authority, settings).start().await;
            assert_eq!(gateway.get("/").await.json()["subject"], subject);
        }
    }
}

#[tokio::test]
async fn the_urls_host_is_asked_for_and_verified_unless_server_name_replaces_it() {
    let authority = Authority::new("Test CA");
    let site = SecureSite::named("books.test", &authority, "");
    let dnsmasq = Daemon::dnsmasq("127.0.0.1 books.test", &[]).await;
    for host in ["books.test", "books.test."] {
        let settings = format!(
            "servers: '{}', {TRUSTING}, dns: {{ name_servers: '{dnsmasq}', search: [] }}",
            site.url(host)
        );
        let gateway = upstream(&settings).certificates(&authority, &[]).start().await;
        let seen = gateway.get("/").await.json();
        assert_has(&seen, json!({ "sni": "books.test", "host": "books.test" }));
    }

    let naming = |name| site.behind(&authority, &format!("tls: {{ ca: ca.pem, {name} }}"));
    let gateway = naming("server_name: books.test").start().await;
    assert_has(&gateway.get("/").await.json(), json!({ "sni": "books.test", "host": "127.0.0.1" }));
    assert_unreachable(&naming("server_name: films.test").start().await, "not valid for").await;
}

#[tokio::test]
async fn a_handshake_that_hangs_times_out_and_a_plain_server_is_502() {
    let authority = Authority::new("Test CA");
    let before = async |backend: &Backend, timeouts| {
        let settings = format!("servers: 'https://{}', {TRUSTING}, {timeouts}", backend.address);
        upstream(&settings).certificates(&authority, &[]).start().await
    };
    let mute = Backend::raw(async |mut wire| drop(wire.rest().await)).await;
    let gateway = before(&mute, "timeouts: { handshake: 100ms }").await;
    gateway.get("/").await.assert_failure(504, "connect_timeout");
    assert!(gateway.access("/").await["reason"].as_str().unwrap().contains("timeouts.handshake"));
    mute.wait_for_all_closed().await;

    let plain = Backend::echo().await;
    assert_unreachable(&before(&plain, "").await, "tls failed").await;
    assert!(plain.requests().is_empty());
}

#[tokio::test]
async fn alpn_chooses_the_protocol_unless_it_is_set() {
    let authority = Authority::new("Test CA");
    for (listen, setting, expected) in [
        ("http2", "", Some("HTTP/2.0")),
        ("", "", Some("HTTP/1.1")),
        ("http2", "protocol: http1", Some("HTTP/1.1")),
        ("http2", "protocol: http2", Some("HTTP/2.0")),
        ("", "protocol: http2", None),
    ] {
        let site = SecureSite::named("127.0.0.1", &authority, listen);
        let gateway = site.behind(&authority, &format!("{TRUSTING}, {setting}")).start().await;
        let Some(protocol) = expected else {
            assert_unreachable(&gateway, "NoApplicationProtocol").await;
            continue;
        };
        let (first, second) = (gateway.get("/").await.json(), gateway.get("/").await.json());
        assert_eq!([&first["protocol"], &second["protocol"]], [protocol; 2]);
    }
}

#[tokio::test]
async fn a_cold_burst_opens_one_http2_connection_for_each_worker() {
    let authority = Authority::new("Test CA");
    let site = SecureSite::named("127.0.0.1", &authority, "http2");
    for workers in [1, 2] {
        let yaml = "
            runtime: { workers: $workers }
            upstream_defaults: { tls: { ca: ca.pem } }
            routes: [to: '$site']";
        let setup = Setup::new(yaml).set("workers", workers).set("site", site.url("127.0.0.1"));
        let gateway = setup.env("WITGATE_LOG", "debug").certificates(&authority, &[]).start().await;
        for reply in join_all((0..40).map(|_| gateway.get("/"))).await {
            assert_eq!(reply.json()["protocol"], "HTTP/2.0");
        }
        let log = final_log(gateway).await;
        assert!((1..=workers).contains(&log.matches(" connect upstream=").count()), "{log}");
    }
}

#[tokio::test]
async fn a_path_is_relative_to_the_file_that_names_it_even_when_inherited() {
    let authority = Authority::new("Test CA");
    let site = SecureSite::named("127.0.0.1", &authority, "");
    let url = site.url("127.0.0.1");
    let included = format!(
        "upstreams:
           own: {{ servers: '{url}', tls: {{ cert: inner.pem, key: inner.pem }} }}
           heir: {{ servers: '{url}' }}\nroutes:
           - {{ match: {{ path: /own }}, to: own }}
           - {{ match: {{ path: /heir }}, to: heir }}
           - to: '{url}'"
    );
    let yaml = "
        include: more/site.yaml
        upstream_defaults: { tls: { ca: ca.pem, cert: outer.pem, key: outer.key } }";
    let setup = Setup::new(yaml).certificates(&authority, &["outer"]);
    let setup = setup.file("more/inner.pem", authority.issue("inner").pem());
    let gateway = setup.file("more/site.yaml", included).start().await;
    for (path, subject) in [("/own", "CN=inner"), ("/heir", "CN=outer"), ("/url", "CN=outer")] {
        assert_eq!(gateway.get(path).await.json()["subject"], subject);
    }
}

#[tokio::test]
async fn check_finds_settings_that_cannot_work() {
    let authority = Authority::new("Test CA");
    let block = |text| format!("-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----\n");
    for (tls, parts) in [
        ("ca: absent.pem", ["tls.ca", "cannot read"]),
        ("ca: a.key", ["tls.ca", "holds no PEM certificate"]),
        ("ca: torn.pem", ["torn.pem", "not valid PEM"]),
        ("ca: hollow.pem", ["tls.ca", "hollow.pem"]),
        ("cert: a.key, key: a.key", ["tls.cert", "holds no PEM certificate"]),
        ("cert: a.pem, key: a.pem", ["tls.key", "private key"]),
        ("cert: a.pem, key: b.key", ["site.tls", "cannot use `cert` with `key`"]),
        ("cert: a.pem", ["site.tls", "together"]),
        ("server_name: 'a b'", ["tls.server_name", "not a host name"]),
        ("ca: ca.pem, danger_skip_verification: true", ["site.tls", "would ignore"]),
    ] {
        let setup = upstream(&format!("servers: 'https://127.0.0.1', tls: {{ {tls} }}"));
        let setup = setup.file("torn.pem", block("!!")).file("hollow.pem", block("AAAA"));
        setup.certificates(&authority, &["a", "b"]).check().await.assert_error(&parts);
    }
    let plain = upstream(&format!("servers: 'http://127.0.0.1', {TRUSTING}"));
    plain.certificates(&authority, &[]).check().await.assert_error(&["site.tls", "https://"]);
}
