//! Failed handshakes, in plain words.

use super::*;

#[tokio::test]
async fn a_servers_refusal_or_weakness_is_explained() {
    let folder = Openssl::new(
        "self_signed root /CN=Root
         self_signed stranger /CN=stranger
         issued site /CN=site root subjectAltName=IP:127.0.0.1
         issued sha1 /CN=site root subjectAltName=IP:127.0.0.1 -sha1
         KEY='-newkey rsa:1024' issued small /CN=site root subjectAltName=IP:127.0.0.1",
    )
    .await;
    let lax = "ssl_ciphers DEFAULT:@SECLEVEL=0;";
    let cases = [
        (folder.nginx("site", &format!("{lax} ssl_protocols TLSv1.1;")), "neither TLS 1.2 nor 1.3"),
        (
            folder.nginx("site", "ssl_protocols TLSv1.2; ssl_ciphers ECDHE-ECDSA-AES128-SHA;"),
            "no cipher or kind of key in common",
        ),
        (folder.nginx("site", "ssl_reject_handshake on;"), "serves no site of the name"),
        (folder.nginx("sha1", lax), "issue it again with SHA-256"),
        (folder.nginx("small", lax), "RSA key under 2048 bits"),
        (Nginx::start(""), "may be speaking plain HTTP"),
    ];
    let ca = format!("ca: {folder}/root.pem");
    let mut servers: Vec<_> =
        cases.iter().map(|it| (it.0.port(), format!("tls: {{ {ca} }}"))).collect();
    let mut words: Vec<_> = cases.iter().map(|it| it.1).collect();

    let rude = Backend::raw(async |wire| drop(wire)).await;
    servers.push((rude.address.port(), format!("tls: {{ {ca} }}")));
    words.push("hung up during the handshake");

    // In TLS 1.3 these come after the handshake.
    let strict = format!("tls: {{ {} }}, client_auth: {{ {ca} }}", folder.pair("site"));
    let strict = listener(&strict).start().await;
    for protocol in ["http1", "http2"] {
        for (own, refusal) in [
            (String::new(), "wants a client certificate; set `tls.cert`"),
            (folder.pair("stranger"), "does not accept the gateway's certificate"),
        ] {
            let settings = format!("protocol: {protocol}, tls: {{ {ca}, {own} }}");
            servers.push((strict.address("web").port(), settings));
            words.push(refusal);
        }
    }
    let gateway = upstreams(&servers).start().await;
    for (index, words) in words.into_iter().enumerate() {
        assert_upstream(&gateway, index, Err(words)).await;
    }
}

#[tokio::test]
async fn a_clients_failure_is_logged_with_its_address_and_a_bare_probe_is_not() {
    let folder = Openssl::new("self_signed root /CN=Root").await;
    let gateway = listener("tls: self-signed").start().await;
    drop(gateway.wire().await);
    let cases = [
        ("-tls1_1 -cipher DEFAULT:@SECLEVEL=0", "neither TLS 1.2 nor 1.3"),
        ("-tls1_2 -cipher ECDHE-ECDSA-AES128-SHA", "no cipher that fits"),
        ("-sigalgs rsa_pss_rsae_sha256", "another kind of key"),
        ("-groups ffdhe2048", "no key exchange"),
        ("-alpn imap", "no version of HTTP"),
        ("-CAfile root.pem -verify_return_error", "does not trust the authority"),
    ];
    for (arguments, words) in cases {
        folder.s_client(gateway.address("web").port(), arguments).await;
        gateway.logged(&["INFO", "peer=127.0.0.1", "the client", words]).await;
    }
    curl(&[&format!("http://127.0.0.1:{}/", gateway.address("web").port())]).await;
    gateway.logged(&["peer=127.0.0.1", "may be speaking plain HTTP"]).await;
    assert_eq!(count_logged(&gateway, "a TLS handshake failed"), cases.len() + 1);
}
