//! What a filter can see.

use sha2::{Digest, Sha256};

use super::*;

#[tokio::test]
async fn a_filter_sees_the_route_the_request_and_the_client() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - name: books
            match: { host: '{tenant}.app.test', path: '/books/{id}/{*rest}' }
            filters: [probe: { pre: [set_attribute: { name: a, value: b }], post: [report] }]
            to: $backend";
    let gateway = probing(&backend, "", yaml).start().await;
    for (mut client, protocol) in gateway.clients().await.into_iter().zip(["HTTP/1.1", "HTTP/2"]) {
        let call = get("/books/x%20y/a/b?q=%2B").header("host", "acme.app.test:81");
        let report = report(&client.send(call).await.headers);
        let expected = json!({
            "route": "books", "method": "GET", "scheme": "http", "host": "acme.app.test:81",
            "path": "/books/x%20y/a/b", "query": "q=%2B", "status": 200, "attributes": { "a": "b" },
            "certificate": null, "failure": null,
            "client": {
                "address": "127.0.0.1", "listener": "web", "protocol": protocol, "server_name": null,
            },
        });
        assert_has(&report, expected);
        assert_has(&report["captures"], json!({ "tenant": "acme", "id": "x%20y" }));
    }
}

#[tokio::test]
async fn a_filter_sees_the_tls_identity_and_the_client_behind_a_trusted_proxy() {
    let (backend, authority) = (Backend::echo().await, Authority::new("Test CA"));
    let yaml = "
        listeners:
          web:
            bind: 127.0.0.1:0
            tls: { cert: localhost.pem, key: localhost.key }
            client_auth: { ca: ca.pem }
            trusted_proxies: 127.0.0.1
        routes: [{ to: $backend, filters: [probe: { post: [report] }] }]";
    let gateway =
        probing(&backend, "", yaml).certificates(&authority, &["localhost"]).start().await;
    let identity = authority.issue("billing.test");
    let tls = authority.tls().identity(&identity);
    let mut client = tls.connect(&gateway.address("web"), Protocol::Http2).await.unwrap();
    let call = get("/").header("x-forwarded-for", "10.9.9.9, 203.0.113.9");
    let report = report(&client.send(call).await.headers);
    assert_eq!(report["scheme"], "https");
    assert_has(&report["client"], json!({ "address": "203.0.113.9", "server_name": "localhost" }));
    let expected = json!({
        "subject": "CN=billing.test",
        "issuer": "CN=Test CA",
        "alternative_names": ["DNS:billing.test"],
        "fingerprint": format!("{:x}", Sha256::digest(identity.certificate.der())),
    });
    assert_has(&report["certificate"], expected);
}

#[tokio::test]
async fn waiting_requests_hold_no_instance_and_keep_their_own_attributes() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe: { pre: [mark: any, { if_header: x-odd, do: [mark: odd] }], post: [report] }";
    let gateway = probing(&backend, "max_instances: 1", yaml).start().await;
    let exchanges = ["x-even", "x-odd"].repeat(10).into_iter();
    let exchanges = exchanges.map(|header| gateway.send(get("/").header(header, "1")));
    let (replies, ()) = tokio::join!(join_all(exchanges), async {
        backend.wait_for_requests(20).await;
        gate.open();
    });
    assert_eq!(replies.iter().map(marks).collect::<Vec<_>>(), ["any", "any,odd"].repeat(10));
    assert!(replies.iter().any(|reply| report(&reply.headers)["calls"] == 40));
}
