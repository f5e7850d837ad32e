//! The admin listener.

use crate::support::*;

async fn admin(settings: &str) -> (Gateway, Client) {
    let yaml = format!("admin: {{ bind: '127.0.0.1:0', {settings} }}\nroutes: []");
    let gateway = Gateway::start(&yaml).await;
    let client = gateway.address("admin").client(Protocol::Http1).await;
    (gateway, client)
}

#[tokio::test]
async fn it_serves_probes_and_metrics_which_other_listeners_do_not() {
    let (gateway, mut admin) = admin("").await;
    for path in ["/healthz", "/readyz", "/metrics"] {
        let reply = admin.get(path).await;
        assert!(reply.assert_status(200).headers.one("content-type").starts_with("text/plain"));
        admin.send(post(path, "")).await.assert_status(405);
        gateway.get(path).await.assert_failure(404, "no_route");
    }
    admin.get("/unknown").await.assert_status(404);
}

#[tokio::test]
async fn a_token_guards_all_but_the_probes() {
    let (_gateway, mut admin) = admin("token: sesame").await;
    for path in ["/healthz", "/readyz"] {
        admin.get(path).await.assert_status(200);
    }
    for path in ["/metrics", "/"] {
        let reply = admin.get(path).await;
        assert_eq!(reply.assert_status(401).headers.one("www-authenticate"), "Bearer");
    }
    for (shown, status) in [
        ("Bearer sesame", 200),
        ("bearer sesame", 200),
        ("Bearer SESAME", 401),
        ("Bearer sesam", 401),
        ("Basic sesame", 401),
        ("sesame", 401),
    ] {
        admin.send(get("/metrics").header("authorization", shown)).await.assert_status(status);
    }
}
