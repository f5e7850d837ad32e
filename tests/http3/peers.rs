//! aioquic as the client, and Caddy as the upstream.

use serde_json::Value;

use super::*;

const FILE_SIZE: usize = 1 << 20;

async fn aioquic(gateway: &Gateway, requests: &[&str]) -> Value {
    let port = gateway.address("quic").port().to_string();
    let authority = gateway.path("quic-ca.pem").display().to_string();
    let outcome = python("http3/client.py", &[&[&*port, &*authority], requests].concat()).await;
    serde_json::from_str(outcome.assert_success()).unwrap()
}

#[tokio::test]
async fn aioquic_multiplexes_requests_through_a_filter() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - { match: { path: /guarded }, filters: [api-key: { keys: { a: sesame } }], to: $backend }
          - { match: { path: /small }, max_body_size: 1KiB, to: $backend }
          - to: $backend";
    let gateway = Gateway::before(&backend, yaml).await;
    let requests = ["GET:/get:0", "POST:/post:700000", "GET:/guarded:0", "POST:/small:700000"];
    let replies = aioquic(&gateway, &requests).await;
    assert_has(&replies[0], json!({ "status": 200, "length": 0, "has_date": true }));
    assert_has(&replies[1], json!({ "status": 200, "length": 700_000, "is_echo": true }));
    assert_has(&replies[2], json!({ "status": 401, "has_date": true }));
    assert_has(&replies[3], json!({ "status": 413 }));

    let get = backend.requests().into_iter().find(|seen| seen.target == "/get").unwrap();
    assert_eq!(get.headers.one("cookie"), "a=1; b=2");
    get.headers.assert_none(&["content-length", "transfer-encoding"]);
    assert_has(&gateway.access("/get").await, json!({ "protocol": "HTTP/3", "status": 200 }));
}

#[tokio::test]
async fn caddy_serves_every_client_on_one_connection() {
    let file: Vec<u8> = (0..FILE_SIZE).map(|index| (index % 251) as u8).collect();
    let echo =
        "{http.request.proto} {http.request.remote.port} {http.request.uri} {http.request.body}";
    let routes = json!([
        { "match": [{ "path": ["/file"] }], "handle": [{ "handler": "file_server" }] },
        { "handle": [{ "handler": "static_response", "body": echo }] },
    ]);
    let caddy = Caddy::start(routes, &[("file", &file)]);
    let gateway = reaching(&caddy, "timeouts: { handshake: 1m }").await;
    let (upload, mut ports) = ("x".repeat(300_000), Vec::new());
    for mut client in gateway.all_clients().await {
        assert!(client.get("/file").await.assert_status(200).body == file);
        let head = client.send(call("HEAD", "/file")).await;
        assert_eq!(head.headers.one("content-length"), FILE_SIZE.to_string());
        let unchanged = get("/file").header("if-none-match", head.headers.one("etag"));
        client.send(unchanged).await.assert_status(304);
        for make in [body::whole, body::chunked] {
            let reply = client.send(call("PUT", "/a%2Fb?q=%2B").body(make(upload.clone()))).await;
            let words: Vec<_> = reply.text().split(' ').collect();
            assert!([words[0], words[2], words[3]] == ["HTTP/3.0", "/a%2Fb?q=%2B", &upload]);
            reply.headers.assert_none(&["alt-svc"]);
            ports.push(words[1].to_owned());
        }
    }
    ports.dedup();
    assert_eq!(ports.len(), 1);
    let replies = aioquic(&gateway, &["GET:/file:0"]).await;
    assert_has(&replies[0], json!({ "status": 200, "length": FILE_SIZE }));
    assert!(gateway.accesses().iter().all(|entry| entry["failure"].is_null()));
}
