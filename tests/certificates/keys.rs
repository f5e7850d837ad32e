//! PKCS#12 files and encrypted keys.

use super::*;

/// `site` is for `localhost`, and comes from `root` through `middle`.
const CHAIN: &str = "
    self_signed root /CN=Root
    issued middle /CN=Middle root basicConstraints=CA:TRUE
    issued site /CN=localhost middle subjectAltName=DNS:localhost
    cat site.pem middle.pem > chain.pem
    export_store() {
        out=$1; shift
        openssl pkcs12 -export -in site.pem -inkey site.key -certfile middle.pem -out $out \
            -passout pass:sesame \"$@\"
    }\n";

/// Each of these settings of `tls` serves a listener, and identifies the gateway to nginx.
async fn assert_usable(folder: &Openssl, ca: &str, all: &[String]) {
    let verifying =
        format!("ssl_client_certificate {folder}/{ca}; ssl_verify_client on; ssl_verify_depth 2;");
    let site = folder.nginx("root", &verifying);
    let careless = |tls| (site.port(), format!("tls: {{ danger_skip_verification: true, {tls} }}"));
    let gateway = upstreams(&all.iter().map(careless).collect::<Vec<_>>()).start().await;
    for (index, tls) in all.iter().enumerate() {
        assert_upstream(&gateway, index, Ok("CN=localhost")).await;
        let server = listener(&format!("tls: {{ {tls} }}")).start().await;
        let outcome = visit(folder, &server, &format!("--cacert {ca}")).await;
        assert_eq!(outcome.assert_success(), "served", "{tls}");
    }
}

#[tokio::test]
async fn pkcs12_files_from_openssl_are_read_with_their_chains() {
    let folder = Openssl::new(&format!(
        "{CHAIN}
         export_store modern.p12
         export_store legacy.p12 -legacy
         export_store triple.p12 -keypbe DES-EDE3-CBC -certpbe AES-128-CBC -macalg sha512
         export_store bare.p12 -keypbe NONE -certpbe NONE -nomac
         export_store empty.p12 -passout pass:
         export_store digits.p12 -passout pass:012345
         export_store accents.p12 -legacy -passout pass:sésame"
    ))
    .await;
    let all = [
        "modern.p12, password: sesame",
        "legacy.p12, password: sesame",
        "triple.p12, password: sesame",
        "bare.p12",
        "empty.p12",
        "empty.p12, password: ''",
        "digits.p12, password: 012345",
        "accents.p12, password: sésame",
    ];
    assert_usable(&folder, "root.pem", &all.map(|it| format!("pkcs12: {folder}/{it}"))).await;
}

#[tokio::test]
async fn key_stores_from_keytool_are_read_and_an_alias_chooses_the_key() {
    let folder = Openssl::new("self_signed root /CN=Root").await;
    let pair = "-genkeypair -dname CN=localhost -keyalg";
    for arguments in [
        format!("{pair} RSA -alias Edge -keystore one.p12"),
        format!("{pair} EC -alias old -keystore old.p12 -J-Dkeystore.pkcs12.legacy"),
        format!("{pair} EC -alias old -keystore old.jks -storetype JKS -keypass sesame"),
        "-genkeypair -dname CN=other -keyalg EC -alias other -keystore two.p12".to_owned(),
        "-importkeystore -srckeystore one.p12 -srcstorepass sesame -destkeystore two.p12"
            .to_owned(),
    ] {
        folder.run(&format!("keytool {arguments} -storepass sesame")).await.assert_success();
    }
    let export = "for store in one old; do
        openssl pkcs12 -in $store.p12 -legacy -passin pass:sesame -nokeys; done > ca.pem";
    folder.run(export).await.assert_success();
    let tls = |file| format!("password: sesame, pkcs12: {folder}/{file}");
    // OpenSSL looks a trusted certificate up by its subject, and tries each that has it.
    assert_usable(&folder, "ca.pem", &["one.p12", "old.p12", "two.p12, alias: Edge"].map(tls))
        .await;
    for (file, words) in [
        ("two.p12", r#"set `alias` to one of ["other", "edge"]"#),
        ("two.p12, alias: absent", "no key with the alias `absent`"),
        ("old.jks", "keytool -importkeystore"),
    ] {
        let setup = listener(&format!("tls: {{ {} }}", tls(file)));
        setup.check().await.assert_error(&["web.tls.pkcs12", words]);
    }
}

#[tokio::test]
async fn encrypted_keys_are_read_in_both_of_openssls_forms() {
    let forms = [
        "pkcs8 -topk8",
        "pkcs8 -topk8 -v2 des3",
        "pkcs8 -topk8 -v2 aes128 -v2prf hmacWithSHA1",
        "pkcs8 -topk8 -scrypt -scrypt_N 1024",
        "pkcs8 -topk8 -v1 PBE-SHA1-3DES",
        "pkcs8 -topk8 -v1 PBE-MD5-DES -provider legacy -provider default",
        "ec -aes128",
        "ec -aes192",
        "ec -aes256",
        "ec -des3",
        "ec -des -provider legacy -provider default",
    ];
    let encrypt = |(index, form)| {
        format!("openssl {form} -in site.key -passout pass:sesame -out {index}.key\n")
    };
    let script: String = forms.iter().enumerate().map(encrypt).collect();
    let folder = Openssl::new(&format!(
        r"{CHAIN}{script}
          KEY='-newkey rsa:2048' issued rsa /CN=localhost root subjectAltName=DNS:localhost
          openssl rsa -in rsa.key -traditional -aes256 -passout pass:sesame | cat - rsa.pem |
              sed 's/$/\r/' > windows.pem"
    ))
    .await;
    let tls = |index, password| {
        format!("cert: {folder}/chain.pem, key: {folder}/{index}.key, {password}")
    };
    let mut all: Vec<_> = (0..forms.len()).map(|index| tls(index, "password: sesame")).collect();
    all.push(format!("cert: {folder}/windows.pem, key: {folder}/windows.pem, password: sesame"));
    assert_usable(&folder, "root.pem", &all).await;
    for index in [0, 4, 5, 8] {
        for (password, words) in [("password: other", "is wrong"), ("", "give its `password`")] {
            let setup = listener(&format!("tls: {{ {} }}", tls(index, password)));
            setup.check().await.assert_error(&["web.tls.key", words]);
        }
    }
}

#[tokio::test]
async fn check_says_what_is_wrong_with_a_file_or_its_settings() {
    let folder = Openssl::new(&format!(
        "{CHAIN}
         export_store site.p12
         export_store keyless.p12 -nokeys
         openssl pkcs12 -export -nocerts -inkey site.key -out lone.p12 -passout pass:sesame
         head -c 300 site.p12 > torn.p12
         openssl x509 -in site.pem -outform der -out site.der
         cat middle.pem site.pem > backwards.pem
         openssl ec -in site.key -camellia128 -passout pass:sesame -out camellia.key
         openssl pkcs8 -topk8 -in site.key -iter 1000001 -passout pass:sesame -out slow.key
         KEY='-newkey rsa:1024' self_signed small /CN=small"
    ))
    .await;
    for (tls, words) in [
        ("pkcs12: ~/site.p12", "give its `password`"),
        ("pkcs12: ~/site.p12, password: hunter2", "the `password` is wrong"),
        ("pkcs12: ~/keyless.p12, password: sesame", "holds no private key"),
        ("pkcs12: ~/lone.p12, password: sesame", "holds no certificate"),
        ("pkcs12: ~/torn.p12, password: sesame", "is damaged"),
        ("pkcs12: ~/site.pem", "name it as `cert` and `key`"),
        ("pkcs12: ~/absent.p12", "cannot read"),
        ("pkcs12: ~/site.p12, cert: ~/site.pem", "either `pkcs12`, or `cert` and `key`"),
        ("cert: ~/site.pem, key: ~/site.key, alias: a", "only for `pkcs12`"),
        ("password: hunter2", "no `key` or `pkcs12`"),
        ("cert: ~/site.der, key: ~/site.key", "-inform der"),
        ("cert: ~/backwards.pem, key: ~/site.key", "must come first"),
        ("cert: ~/site.pem, key: ~/camellia.key, password: sesame", "not supported"),
        ("cert: ~/site.pem, key: ~/slow.key, password: sesame", "1,000,000 iterations"),
        ("cert: ~/small.pem, key: ~/small.key", "RSA of 2048"),
    ] {
        let tls = format!("tls: {{ {} }}", tls.replace('~', &folder.to_string()));
        let store = Setup::new(&format!("store: {{ redis: 'rediss://127.0.0.1:1', {tls} }}"));
        for setup in [listener(&tls), upstreams(&[(1, tls)]), store] {
            let outcome = setup.check().await;
            outcome.assert_error(&["gateway.yaml:", ".tls", words]);
            assert!(!outcome.stderr.contains("hunter2"));
        }
    }
}

#[tokio::test]
async fn an_upstreams_own_certificate_replaces_the_defaults_in_either_form() {
    let script = format!("{CHAIN} export_store site.p12 -name edge; version1 own /CN=own root");
    let folder = Openssl::new(&script).await;
    let verifying = format!(
        "ssl_client_certificate {folder}/root.pem; ssl_verify_client on; ssl_verify_depth 2;"
    );
    let site = folder.nginx("root", &verifying);
    let store = format!("pkcs12: {folder}/site.p12, password: sesame, alias: edge");
    let forms = [(store, "CN=localhost"), (folder.pair("own"), "CN=own")];
    for [defaults, own] in [[&forms[0], &forms[1]], [&forms[1], &forms[0]]] {
        let yaml = "
            admin: { bind: '127.0.0.1:0' }
            upstream_defaults: { tls: { danger_skip_verification: true, $defaults } }
            upstreams: { own: { servers: '$url', tls: { $own } }, heir: { servers: '$url' } }
            routes: [{ match: { path: /0 }, to: own }, to: heir]";
        let setup = Setup::new(yaml).set("defaults", &defaults.0).set("own", &own.0);
        let gateway = setup.set("url", format!("https://127.0.0.1:{}", site.port())).start().await;
        assert_upstream(&gateway, 0, Ok(own.1)).await;
        assert_upstream(&gateway, 1, Ok(defaults.1)).await;
        let shown = gateway.address("admin").client(Protocol::Http1).await.get("/config").await;
        assert!(shown.text().contains("site.p12") && !shown.text().contains("sesame"));
    }
}

#[tokio::test]
async fn a_watched_key_store_is_renewed() {
    let folder = Openssl::new(&format!("{CHAIN} export_store site.p12")).await;
    let setup = listener("tls: { pkcs12: site.p12, password: sesame }").arguments(&["--watch"]);
    let gateway = setup.file("site.p12", folder.read("site.p12")).start().await;
    let renew = "self_signed next /CN=localhost
        openssl pkcs12 -export -in next.pem -inkey next.key -out next.p12 -passout pass:sesame";
    folder.run(renew).await.assert_success();
    std::fs::write(gateway.path("site.p12"), folder.read("next.p12")).unwrap();
    gateway.logged(&["reloaded"]).await;
    assert_eq!(visit(&folder, &gateway, "--cacert next.pem").await.assert_success(), "served");
    let shown = gateway.address("admin").client(Protocol::Http1).await.get("/config").await;
    assert_eq!(shown.json()["listeners"]["web"]["tls"][0]["password"], "<secret>");
}
