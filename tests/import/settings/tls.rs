//! `server.ssl`, and SSL bundles.

use super::*;

#[tokio::test]
async fn pem_files_and_bundles_serve_tls_and_ask_for_client_certificates() {
    let (backend, authority) = (Backend::echo().await, Authority::new("ca"));
    let alice = authority.issue("alice");
    let files = "
        server.ssl.certificate=classpath:/localhost.pem
        server.ssl.certificate-private-key=file:localhost.key
        server.ssl.trust-certificate=ca.pem
        server.ssl.client-auth=NEED";
    let bundles = "
        server.ssl.bundle=main
        server.ssl.client-auth=want
        server.ssl.server-name-bundles[0].server-name=localhost
        server.ssl.server-name-bundles[0].bundle=by-name
        spring.ssl.bundle.pem.main.keystore.certificate=other.test.pem
        spring.ssl.bundle.pem.main.keystore.private-key=other.test.key
        spring.ssl.bundle.pem.main.truststore.certificate=ca.pem
        spring.ssl.bundle.pem.by-name.keystore.certificate=classpath:localhost.pem
        spring.ssl.bundle.pem.by-name.keystore.private-key=localhost.key";
    for (properties, admits_strangers) in [(files, false), (bundles, true)] {
        let imported = with_route(&backend, properties).import().await;
        let setup = imported.assert_complete().assert_noted(&["copy `localhost.pem`"]).setup();
        let gateway = setup.certificates(&authority, &["localhost", "other.test"]).start().await;
        let (tls, address) = (authority.tls(), gateway.address("web"));
        let mut client = tls.identity(&alice).connect(&address, Protocol::Http1).await.unwrap();
        client.get("/").await.assert_status(200);
        let is_admitted = match tls.connect(&address, Protocol::Http1).await {
            Ok(mut stranger) => stranger.try_send(get("/")).await.is_ok(),
            Err(_) => false,
        };
        assert_eq!(is_admitted, admits_strangers);
    }
}

#[tokio::test]
async fn pkcs12_stores_and_encrypted_keys_are_used_as_they_are_and_no_password_is_copied() {
    let folder = Openssl::new(
        "self_signed site /CN=127.0.0.1
         openssl pkcs12 -export -in site.pem -inkey site.key -name edge -out site.p12 -passout pass:sesame
         openssl pkcs8 -topk8 -in site.key -out locked.key -passout pass:sesame",
    )
    .await;
    let verifying = format!("ssl_client_certificate {folder}/site.pem; ssl_verify_client on;");
    let site = folder.nginx("site", &verifying);
    let client = "
        ~.httpclient.ssl.trusted-x509-certificates[0]=site.pem
        ~.httpclient.ssl.key-store=site.p12
        ~.httpclient.ssl.key-store-password=sesame";
    let store = "
        server.ssl.key-store=classpath:site.p12
        server.ssl.key-store-password=sesame
        server.ssl.key-alias=edge";
    let store_bundle = "
        server.ssl.bundle=main
        spring.ssl.bundle.jks.main.keystore.location=site.p12
        spring.ssl.bundle.jks.main.keystore.password=${STORE_PASSWORD:sesame}";
    let pem_bundle = "
        server.ssl.bundle=main
        spring.ssl.bundle.pem.main.keystore.certificate=site.pem
        spring.ssl.bundle.pem.main.keystore.private-key=locked.key
        spring.ssl.bundle.pem.main.keystore.private-key-password=sesame";
    for (server, variable) in [
        (store, "SERVER_KEY_PASSWORD"),
        (store_bundle, "STORE_PASSWORD"),
        (pem_bundle, "BUNDLE_MAIN_KEY_PASSWORD"),
    ] {
        let uri = format!("https://127.0.0.1:{}", site.port());
        let imported = with_route(uri, &format!("{server}{client}")).import().await;
        imported.assert_complete().assert_noted(&["was not copied", variable]);
        assert!(!imported.yaml.contains("sesame") && !imported.report.contains("sesame"));
        let setup = imported.setup().env(variable, "sesame").env("CLIENT_KEY_PASSWORD", "sesame");
        let files = ["site.p12", "site.pem", "locked.key"].into_iter();
        let gateway = files.fold(setup, |it, name| it.file(name, folder.read(name))).start().await;
        let url = format!("https://127.0.0.1:{}/", gateway.address("web").port());
        let outcome = curl(&["--cacert", &format!("{folder}/site.pem"), &url]).await;
        assert_eq!(outcome.assert_success(), "CN=127.0.0.1");
    }
}

#[tokio::test]
async fn a_jks_store_is_lost_with_its_command_and_nothing_is_served_in_its_place() {
    let backend = Backend::echo().await;
    let properties = "
        server.ssl.key-store=classpath:site.jks
        server.ssl.key-store-password=sesame
        server.ssl.key-alias=edge";
    let imported = with_route(&backend, properties).import().await;
    let keytool = "keytool -importkeystore -srckeystore site.jks -srcalias edge";
    imported.assert_lost(&[":1:", keytool, "-destkeystore converted.p12"]);
    assert!(!imported.yaml.contains("sesame") && !imported.report.contains("sesame"));
    let gateway = imported.setup().start().await;
    let url = format!("https://127.0.0.1:{}/", gateway.address("web").port());
    assert!(curl(&["-k", &url]).await.stdout.contains("not yet in service"));
    assert!(backend.requests().is_empty());
}

#[tokio::test]
async fn no_loss_leaves_the_listener_plain_or_open() {
    let pem = "server.ssl.certificate=quic.pem\nserver.ssl.certificate-private-key=quic.pem";
    for (properties, part) in [
        ("server.ssl.enabled=true".to_owned(), "names no certificate"),
        ("server.ssl.enabled=${TLS}".to_owned(), "must be known"),
        ("server.ssl.bundle=absent".to_owned(), "no SSL bundle"),
        (format!("{pem}\nserver.ssl.client-auth=need"), "no authorities"),
        (format!("{pem}\nserver.ssl.clientauht=need"), "clientauht"),
        (format!("{pem}\nserver.ssl.client-auth=need\nserver.ssl.trust-store=t.p12"), "ca.pem"),
        (pem.replace("key=quic.pem", "key=-----BEGIN sesame"), "must be in a file"),
    ] {
        let imported = checked(&properties).await;
        let config = imported.assert_lost(&[part, "every request gets 503"]).config();
        assert!(!config["listeners"]["web"]["tls"].is_null() && !imported.yaml.contains("sesame"));
    }
    let off = checked("server.ssl.enabled=false\nserver.ssl.key-store=site.jks").await;
    assert!(off.assert_complete().config()["listeners"]["web"]["tls"].is_null());
}
