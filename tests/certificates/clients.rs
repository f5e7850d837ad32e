//! Which clients' certificates are admitted, and routing by them.

use super::*;

#[tokio::test]
async fn listed_and_version_1_certificates_are_admitted_and_their_lookalikes_are_not() {
    let folder = Openssl::new(
        "self_signed root /CN=Root
         self_signed twin-root /CN=Root
         version1 site /CN=localhost root
         self_signed plain /CN=alice
         self_signed twin /CN=alice
         KEY='-newkey rsa:2048' version1 first /CN=bob root
         version1 forged /CN=bob twin-root
         version1 expired /CN=bob root -days -1
         version1 stranger /CN=bob stranger
         self_signed server /CN=carol -addext extendedKeyUsage=serverAuth
         cat root.pem plain.pem server.pem > ca.pem",
    )
    .await;
    let tls = folder.pair("site");
    let settings = format!("tls: {{ {tls} }}, client_auth: {{ ca: {folder}/ca.pem }}");
    for version in ["--tls-max 1.2", "--tlsv1.3"] {
        let gateway = listener(&settings).start().await;
        let visit_as = async |name: &str| {
            let arguments =
                format!("{version} --cacert root.pem --cert {name}.pem --key {name}.key");
            visit(&folder, &gateway, &arguments).await
        };
        for name in ["plain", "first"] {
            assert_eq!(visit_as(name).await.assert_success(), "served");
        }
        for (name, words) in [
            ("twin", "must itself be in `client_auth.ca`"),
            ("forged", "does not verify"),
            ("expired", "has expired"),
            ("stranger", "not from a trusted authority"),
            ("server", "not meant for a TLS client"),
        ] {
            assert_eq!(visit_as(name).await.stdout, "", "{name}");
            gateway.logged(&["INFO", "web", "peer=127.0.0.1", words]).await;
        }
    }
}

#[tokio::test]
async fn routes_and_filters_match_on_the_verified_certificate() {
    let folder = Openssl::new(
        "self_signed root /O=Acme/CN=Root
         issued alice /O=Acme/OU=Staff/OU=Billing/CN=alice root \
             subjectAltName=URI:spiffe://acme/billing,DNS:alice.test
         version1 bob '/O=Acme, Inc./CN=bob' root
         version1 mimic '/O=Acme, OU=Staff, OU=Billing, CN=alice' root",
    )
    .await;
    let printed = folder.run("openssl x509 -in bob.pem -noout -fingerprint -sha256").await;
    let fingerprint = printed.assert_success().trim().split_once('=').unwrap().1;
    let by_fingerprint = format!("{{ fingerprint: '{fingerprint}' }}");
    let cases = [
        ("true", "alice bob mimic"),
        ("false", "nobody"),
        ("{ common_name: [alice, bob] }", "alice bob"),
        ("{ common_name: { regex: a.* } }", "alice"),
        ("{ common_name: { regex: lic } }", ""),
        ("{ subject: 'O=Acme, OU=Staff, OU=Billing, CN=alice' }", "alice"),
        (r"{ subject: 'O=Acme\, Inc., CN=bob' }", "bob"),
        ("{ issuer: 'O=Acme, CN=Root', organizational_unit: Billing }", "alice"),
        ("{ organization: 'Acme, Inc.' }", "bob"),
        ("{ alternative_name: 'URI:spiffe://acme/billing' }", "alice"),
        ("{ alternative_name: 'DNS:alice.test', common_name: bob }", ""),
        (&by_fingerprint, "bob"),
    ];
    let mut yaml = format!(
        "listeners:
  web:
    {{ bind: '127.0.0.1:0', tls: self-signed, client_auth: {{ ca: {folder}/root.pem, optional: true }} }}
routes:
  - match: {{ path: /when }}
    filters:
      - respond: {{ body: refused }}
        when: {{ not: {{ client_certificate: {{ common_name: alice }} }} }}
      - respond: {{ body: admitted }}\n"
    );
    for (index, (condition, _)) in cases.iter().enumerate() {
        yaml += &format!(
            "  - match: {{ path: /{index}, client_certificate: {condition} }}
    filters: [respond: {{ body: y }}]\n"
        );
    }
    let gateway = Gateway::start(&(yaml + "  - filters: [respond: { body: n }]")).await;
    for name in ["alice", "bob", "mimic", "nobody"] {
        let shown = format!("-k --cert {name}.pem --key {name}.key");
        let arguments = if name == "nobody" { "-k" } else { &shown };
        let paths = format!("/[0-{}]", cases.len() - 1);
        let expected = cases.map(|(_, names)| if names.contains(name) { "y" } else { "n" });
        let answers = visit_path(&folder, &gateway, arguments, &paths).await;
        assert_eq!(answers.assert_success(), expected.concat(), "{name}");
        let guarded = visit_path(&folder, &gateway, arguments, "/when").await;
        assert_eq!(guarded.stdout, if name == "alice" { "admitted" } else { "refused" });
    }
}

#[tokio::test]
async fn a_match_sees_the_certificate_on_every_protocol() {
    let yaml = "
        listeners:
          web:
            { bind: '127.0.0.1:0', tls: $tls, http3: true, client_auth: { ca: quic-ca.pem } }
        routes: [{ match: { client_certificate: { common_name: alice } }, filters: [respond: { body: a }] }]";
    let gateway = Setup::new(yaml).set("tls", QUIC_CERTIFICATE).start().await;
    for (name, status) in [("alice", 200), ("bob", 404)] {
        let identity = QUIC_AUTHORITY.issue(name);
        for protocol in ALL_PROTOCOLS {
            let tls = QUIC_AUTHORITY.tls().identity(&identity);
            let mut client = tls.connect(&gateway.address("web"), protocol).await.unwrap();
            client.get("/").await.assert_status(status);
        }
    }
}

#[tokio::test]
async fn a_condition_that_no_certificate_could_fit_is_an_error() {
    for (condition, words) in [
        ("{}", "is empty"),
        ("{ common_name: [] }", "is empty"),
        ("alice", "expected `true`, `false` or fields"),
        ("{ comon_name: alice }", "common_name"),
        ("{ fingerprint: abc }", "64 hex digits"),
        ("{ alternative_name: a.test }", "must start with `DNS:`"),
        ("{ subject: alice }", "a whole name"),
        ("{ issuer: 'CN=Root,O=Acme' }", "a whole name"),
        ("{ subject: { regex: '(' } }", "subject"),
    ] {
        let yaml = format!(
            "routes: [{{ match: {{ client_certificate: {condition} }}, to: 'http://127.0.0.1:1' }}]"
        );
        check(&yaml).await.assert_error(&["match.client_certificate", words]);
    }
}
