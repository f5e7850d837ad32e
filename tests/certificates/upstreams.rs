//! Which servers' certificates are trusted.

use super::*;

/// Each case is the server's certificate, the file in `ca`, the name to verify, and the outcome.
async fn assert_cases(folder: &Openssl, cases: &[(&str, &str, &str, Result<&str, &str>)]) {
    for version in ["TLSv1.2", "TLSv1.3"] {
        let protocols = format!("ssl_protocols {version};");
        let sites: Vec<_> = cases.iter().map(|case| folder.nginx(case.0, &protocols)).collect();
        let servers = sites.iter().zip(cases).map(|(site, (_, ca, name, _))| {
            (site.port(), format!("tls: {{ ca: {folder}/{ca}.pem, server_name: {name} }}"))
        });
        let gateway = upstreams(&servers.collect::<Vec<_>>()).start().await;
        for (index, case) in cases.iter().enumerate() {
            assert_upstream(&gateway, index, case.3).await;
        }
    }
}

#[tokio::test]
async fn a_certificate_that_is_itself_in_ca_is_trusted_for_its_names_and_dates() {
    let folder = Openssl::new(
        "KEY='-newkey rsa:2048' self_signed plain /CN=books.test
         self_signed twin /CN=books.test
         self_signed address /CN=127.0.0.1
         self_signed named /CN=common.test -addext subjectAltName=DNS:books.test
         self_signed person '/CN=Ann Smith'
         self_signed client /CN=books.test -addext extendedKeyUsage=clientAuth
         version1 old /CN=books.test old -days -1
         self_signed root /CN=Root
         issued leaf /CN=books.test root basicConstraints=CA:FALSE
         issued forged /CN=films.test leaf subjectAltName=DNS:films.test
         cat twin.pem plain.pem > both.pem",
    )
    .await;
    let cases = [
        ("plain", "plain", "books.test", Ok("")),
        ("plain", "both", "BOOKS.test", Ok("")),
        ("address", "address", "127.0.0.1", Ok("")),
        ("named", "named", "books.test", Ok("")),
        ("leaf", "leaf", "books.test", Ok("")),
        ("plain", "plain", "films.test", Err("name `films.test`, but for books.test;")),
        ("named", "named", "common.test", Err("not valid for name")),
        ("person", "person", "books.test", Err("names no host")),
        ("twin", "plain", "books.test", Err("must itself be in `tls.ca`")),
        ("client", "client", "books.test", Err("not meant for a TLS server")),
        ("old", "old", "books.test", Err("expired at 20")),
        ("forged", "leaf", "films.test", Err("not from a trusted authority")),
    ];
    assert_cases(&folder, &cases).await;
}

#[tokio::test]
async fn a_version_1_certificate_is_held_to_every_check_of_a_chain() {
    let folder = Openssl::new(
        "self_signed root /CN=Root
         self_signed twin /CN=Root
         version1 old-root /CN=Old old-root
         version1 own /CN=books.test own
         KEY='-newkey rsa:2048' version1 direct /CN=books.test root
         version1 wild '/CN=*.books.test' old-root
         version1 expired /CN=books.test root -days -1
         CA=basicConstraints=CA:TRUE
         issued middle /CN=Middle root $CA
         issued lapsed /CN=Lapsed root $CA -days -1
         issued narrow /CN=Narrow root \"$CA\\nnameConstraints=permitted;DNS:films.test\"
         issued leaf /CN=Leaf root basicConstraints=CA:FALSE
         for issuer in middle lapsed narrow leaf direct; do
             version1 by-$issuer /CN=books.test $issuer
             cat $issuer.pem >> by-$issuer.pem
         done
         issued nameless /CN=books.test root basicConstraints=CA:FALSE",
    )
    .await;
    let cases = [
        ("own", "own", "books.test", Ok("")),
        ("direct", "root", "books.test", Ok("")),
        ("wild", "old-root", "a.books.test", Ok("")),
        ("by-middle", "root", "books.test", Ok("")),
        ("direct", "root", "films.test", Err("not valid for name")),
        ("wild", "old-root", "a.b.books.test", Err("not valid for name")),
        ("direct", "twin", "books.test", Err("does not verify")),
        ("own", "root", "books.test", Err("not from a trusted authority")),
        ("expired", "root", "books.test", Err("has expired")),
        ("by-lapsed", "root", "books.test", Err("has expired")),
        ("by-narrow", "root", "books.test", Err("a name that its authority may not issue")),
        ("by-leaf", "root", "books.test", Err("issued by one that may not")),
        ("by-direct", "root", "books.test", Err("not trusted")),
        ("nameless", "root", "books.test", Err("issue it with a subjectAltName")),
    ];
    assert_cases(&folder, &cases).await;
}

#[tokio::test]
async fn without_ca_version_1_needs_verification_off() {
    let folder = Openssl::new("self_signed root /CN=Root; version1 site /CN=127.0.0.1 root").await;
    let sites = ["1.2", "1.3"].map(|it| folder.nginx("site", &format!("ssl_protocols TLSv{it};")));
    let careless = "tls: { danger_skip_verification: true }";
    let servers = [(&sites[0], careless), (&sites[1], careless), (&sites[1], "")];
    let setup = upstreams(&servers.map(|(site, tls)| (site.port(), tls.to_owned())));
    let gateway = setup.env("SSL_CERT_FILE", &format!("{folder}/root.pem")).start().await;
    assert_upstream(&gateway, 0, Ok("")).await;
    assert_upstream(&gateway, 1, Ok("")).await;
    assert_upstream(&gateway, 2, Err("its issuer must be in `tls.ca`")).await;
}

#[tokio::test]
async fn the_same_certificates_work_at_both_ends_of_http3() {
    let folder = Openssl::new(
        "self_signed root /CN=Root
         self_signed plain /CN=127.0.0.1
         version1 first /CN=127.0.0.1 root
         self_signed stranger /CN=stranger
         cat root.pem plain.pem > ca.pem",
    )
    .await;
    let ca = format!("ca: {folder}/ca.pem");
    for (own, other) in [("plain", "first"), ("first", "plain")] {
        let settings =
            format!("http3: true, tls: {{ {} }}, client_auth: {{ {ca} }}", folder.pair(own));
        let server = listener(&settings).start().await;
        let cases = [
            (format!("{ca}, {}", folder.pair(other)), Ok("served")),
            (format!("{ca}, server_name: a.test"), Err("not valid for the server's name")),
            (format!("ca: {folder}/stranger.pem"), Err("`tls.ca`")),
            (ca.clone(), Err("the server wants a client certificate")),
        ];
        let port = server.address("web").port();
        let servers =
            cases.each_ref().map(|it| (port, format!("protocol: http3, tls: {{ {} }}", it.0)));
        let gateway = upstreams(&servers).start().await;
        for (index, case) in cases.iter().enumerate() {
            assert_upstream(&gateway, index, case.1).await;
        }
        server.logged(&["peer=127.0.0.1", "the client showed no certificate"]).await;
    }
}

#[tokio::test]
async fn redis_and_the_trace_collector_take_the_same_settings() {
    let folder = Openssl::new(
        "self_signed site /CN=127.0.0.1
         version1 own /CN=gateway site
         openssl pkcs12 -export -in own.pem -inkey own.key -out own.p12 -passout pass:sesame",
    )
    .await;
    let redis = Redis::with_tls_files(&format!("{folder}/site")).await;
    let collector = folder.nginx(
        "site",
        &format!(
            "ssl_client_certificate {folder}/site.pem; ssl_verify_client on;
             location /v1/traces {{ return 200 ''; }}"
        ),
    );
    let yaml = "
        admin: { bind: '127.0.0.1:0' }
        store:
          redis: rediss://$redis
          timeout: 30s
          tls: &tls { ca: $pki/site.pem, pkcs12: own.p12, password: sesame }
        observe: { tracing: { endpoint: collector, interval: 10ms } }
        upstreams: { collector: { servers: 'https://127.0.0.1:$port', tls: *tls } }
        routes: [filters: [rate-limit: { requests: 5, per: 1h }, respond: { body: served }]]";
    let setup = Setup::new(yaml).set("redis", &redis).set("pki", &folder);
    let setup = setup.set("port", collector.port()).file("own.p12", folder.read("own.p12"));
    let gateway = setup.start().await;
    gateway.get("/").await.assert_status(200);
    assert_ne!(redis.cli("dbsize").await, "0");
    within("an export", async {
        let is_counted = |line: &str| {
            line.starts_with(r#"witgate_trace_exports_total{result="ok"}"#) && !line.ends_with(" 0")
        };
        while !gateway.metrics().await.lines().any(is_counted) {
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
        }
    })
    .await;
}
