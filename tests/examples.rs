//! The examples in plugins/examples, each with its own gateway.yaml.

use std::fmt::Display;

use crate::support::*;

/// The example's config on free ports, with this backend in place of the one that it plays itself.
async fn example(name: &str, backend: impl Display) -> Gateway {
    let path = format!("{}/../plugins/examples/{name}/gateway.yaml", env!("CARGO_MANIFEST_DIR"));
    let mut yaml = std::fs::read_to_string(path).unwrap();
    yaml = yaml
        .replace("http://127.0.0.1:9000", "$backend")
        .replace("../../../target/plugins", "$plugins");
    for port in [":8080", ":9000", ":9901"] {
        yaml = yaml.replace(port, ":0");
    }
    Setup::new(&yaml).set("backend", backend).env("WEBHOOK_SECRET", "sesame").start().await
}

/// The example as its README runs it, and a second copy that plays its backend.
async fn as_shipped(name: &str) -> (Gateway, Gateway) {
    let backend = example(name, DeadPort::refusing()).await;
    let url = format!("http://127.0.0.1:{}", backend.address("backend").port());
    (example(name, url).await, backend)
}

#[tokio::test]
async fn webhook_signature_admits_only_what_was_signed() {
    // From `printf '{"paid":true}' | openssl dgst -sha256 -hmac sesame`.
    let signature = "sha256=8e7adea64aed8fe7414a57830da3f3e67f0e4b9a88e622d0676334d8077b47b7";
    let signed = |body| call("POST", "/").body(body).header("x-hub-signature-256", signature);
    let paid = r#"{"paid":true}"#;
    let (gateway, _backend) = as_shipped("webhook-signature").await;
    assert_eq!(gateway.send(signed(body::whole(paid))).await.text(), "accepted\n");
    gateway.send(signed(body::whole(r#"{"paid":false}"#))).await.assert_status(401);
    gateway.send(post("/", paid)).await.assert_status(401);
    let huge = format!(
        "POST / HTTP/1.1\r\nhost: a\r\nx-hub-signature-256: {signature}\r\ncontent-length: 2000000\r\n\r\n"
    );
    gateway.raw(huge).await.assert_status(413);

    // The signature covers the bytes that were sent, whatever they claim to be.
    let backend = Backend::echo().await;
    let gateway = example("webhook-signature", &backend).await;
    let reply = gateway.send(signed(body::chunked(paid)).header("content-encoding", "gzip")).await;
    assert_eq!(reply.text(), paid);
}

#[tokio::test]
async fn event_redactor_catches_a_split_secret_and_holds_no_event_back() {
    let (gateway, _backend) = as_shipped("event-redactor").await;
    assert_eq!(gateway.get("/events").await.text(), "data: your key is [redacted]\n\n");

    let (feed, body) = body::fed();
    let backend =
        Backend::once(response(200, &[("content-type", "text/event-stream")], body)).await;
    let gateway = example("event-redactor", &backend).await;
    let mut client = gateway.client(Protocol::Http1).await;
    let mut events = client.open(get("/")).await.unwrap().into_body();
    // Each event is awaited before the rest of the next is sent, so the chunks cannot merge.
    for (chunk, event) in [
        ("data: a\n\ndata: sk_li", "data: a\n\n"),
        ("ve_123 b\n\ndata: tok_4", "data: [redacted] b\n\n"),
        ("56.\r\n\r\n", "data: [redacted].\r\n\r\n"),
    ] {
        feed.data(chunk);
        let mut received = Vec::new();
        while received.len() < event.len() {
            received.extend(body::next(&mut events).await);
        }
        assert_eq!(String::from_utf8_lossy(&received), event);
    }
    drop(feed);
    assert_eq!(body::drain(events).await.unwrap(), 0);
}

#[tokio::test]
async fn tenant_router_asks_once_and_counts_what_it_sends() {
    let (gateway, mut backend) = as_shipped("tenant-router").await;
    let from = async |tenant| gateway.send(get("/books").header("x-tenant", tenant)).await;
    for _ in 0..3 {
        assert_eq!(from("acme").await.text(), "served /east/books\n");
    }
    assert_eq!(from("globex").await.text(), "served /west/books\n");
    from("nobody").await.assert_status(404);
    gateway.get("/books").await.assert_status(400);

    let mut admin = gateway.address("admin").client(Protocol::Http1).await;
    let line = r#"witgate_custom_tenant_router_sent_bytes_total{upstream="east"} 57"#;
    within(line, async { while !admin.get("/metrics").await.text().contains(line) {} }).await;
    backend.signal(rustix::process::Signal::TERM);
    backend.exit().await;
    let asked = backend.accesses().into_iter().filter(|it| it["path"] == "/accounts/tenants/acme");
    assert_eq!(asked.count(), 1);
}
