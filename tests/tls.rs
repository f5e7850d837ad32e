//! HTTPS listeners.

use crate::support::*;

#[tokio::test]
async fn http_and_https_serve_side_by_side_and_alpn_picks_the_protocol() {
    let (backend, authority) = (Backend::echo().await, Authority::new("Test CA"));
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0' }
          secure: { bind: '127.0.0.1:0', tls: { cert: localhost.pem, key: localhost.key } }
        routes: [{ to: $backend }]";
    let setup = Setup::new(yaml).certificates(&authority, &["localhost"]);
    let gateway = setup.set("backend", &backend).start().await;
    for protocol in PROTOCOLS {
        let mut secure =
            authority.tls().connect(&gateway.address("secure"), protocol).await.unwrap();
        assert_eq!(secure.send(post("/", "secret")).await.text(), "secret");
        assert_eq!(backend.last().headers.one("x-forwarded-proto"), "https");
        gateway.client(protocol).await.get("/").await.assert_status(200);
        assert_eq!(backend.last().headers.one("x-forwarded-proto"), "http");
    }
}

#[tokio::test]
async fn sni_chooses_the_certificate_and_the_first_is_the_fallback() {
    let authority = Authority::new("Test CA");
    let yaml = "
        listeners:
          web:
            bind: 127.0.0.1:0
            tls:
              - { cert: a.test.pem, key: a.test.key }
              - { cert: b.test.pem, key: b.test.key }
              - { cert: _.c.test.pem, key: _.c.test.key }";
    let setup = Setup::new(yaml).certificates(&authority, &["a.test", "b.test", "*.c.test"]);
    let gateway = setup.start().await;
    let address = gateway.address("web");
    let connect = |name| authority.tls().server_name(name).connect(&address, Protocol::Http1);
    for name in ["a.test", "b.test", "B.Test", "any.c.test"] {
        connect(name).await.unwrap().get("/").await.assert_status(404);
    }
    let mismatch = connect("other.test").await.err().unwrap().to_string();
    assert!(mismatch.contains("a.test"), "{mismatch}");
}

#[tokio::test]
async fn a_client_certificate_is_required_or_optional_and_always_verified() {
    let authority = Authority::new("Test CA");
    let yaml = "
        listeners:
          required:
            bind: 127.0.0.1:0
            tls: &tls { cert: localhost.pem, key: localhost.key }
            client_auth: { ca: ca.pem }
          optional: { bind: '127.0.0.1:0', tls: *tls, client_auth: { ca: ca.pem, optional: true } }";
    let gateway = Setup::new(yaml).certificates(&authority, &["localhost"]).start().await;
    let admits = async |listener, tls: Tls<'_>| match tls
        .connect(&gateway.address(listener), Protocol::Http1)
        .await
    {
        Ok(mut client) => client.try_send(get("/")).await.is_ok(),
        Err(_) => false,
    };
    let (known, forged) = (authority.issue("billing"), Authority::new("Test CA").issue("billing"));
    for listener in ["required", "optional"] {
        assert!(admits(listener, authority.tls().identity(&known)).await);
        assert!(!admits(listener, authority.tls().identity(&forged)).await);
        assert_eq!(admits(listener, authority.tls()).await, listener == "optional");
    }
}

#[tokio::test]
async fn the_redirect_to_https_keeps_host_path_query_and_method() {
    let backend = Backend::echo().await;
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0', redirect_to_https: secure }
          secure: { bind: '127.0.0.1:0', tls: self-signed }
        routes: [{ to: $backend }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let location = format!("https://app.test:{}/a%20b?q=%2B1&f", gateway.address("secure").port());
    for mut client in gateway.clients().await {
        let reply = client.send(post("/a%20b?q=%2B1&f", "").header("host", "app.test:8080")).await;
        assert_eq!(reply.assert_status(308).headers.one("location"), location);
    }
    assert_eq!(backend.connections(), 0);
}

#[tokio::test]
async fn a_handshake_that_never_comes_is_cut_off() {
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0', tls: self-signed, timeouts: { handshake: 100ms, header: 1h } }";
    let gateway = Gateway::start(yaml).await;
    assert_eq!(gateway.wire().await.rest().await, b"");
}

#[tokio::test]
async fn check_finds_a_missing_certificate_and_a_key_that_does_not_fit() {
    let authority = Authority::new("Test CA");
    let setup = |tls| {
        let yaml = "listeners: { web: { bind: '127.0.0.1:0', tls: $tls } }";
        Setup::new(yaml).set("tls", tls).certificates(&authority, &["a", "b"])
    };
    setup("{ cert: gone.pem, key: a.key }").check().await.assert_error(&["gone.pem"]);
    setup("{ cert: a.pem, key: b.key }").check().await.assert_error(&["gateway.yaml:1", "b.key"]);
}
