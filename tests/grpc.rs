//! gRPC: with grpcio at both ends, and frame by frame.

use std::time::Duration;

use serde_json::Value;

use crate::support::*;

const GRPC: [(&str, &str); 1] = [("content-type", "application/grpc")];
const TO_HTTP2: &str = "
    upstreams: { books: { servers: $backend, protocol: http2 } }
    routes: [{ to: books, timeouts: { idle: 2s }, compress: { types: '*/*', min_size: 0B } }]";

struct Site {
    gateway: Gateway,
    server: PythonServer,
}

impl Site {
    /// The listener `web` leads to the server's plain port, and `secure` to the one with TLS.
    async fn start() -> Self {
        let authority = Authority::new("Test CA");
        let server = PythonServer::start("grpc/server.py", &authority).await;
        let yaml = "
            listeners:
              web: { bind: '127.0.0.1:0' }
              secure: { bind: '127.0.0.1:0', tls: { cert: 127.0.0.1.pem, key: 127.0.0.1.key } }
            upstreams:
              plain: { servers: 'http://127.0.0.1:$plain', protocol: http2 }
              alpn: { servers: 'https://127.0.0.1:$tls', tls: { ca: ca.pem } }
            routes:
              - { match: { listener: secure }, to: alpn }
              - to: plain";
        let setup = Setup::new(yaml).certificates(&authority, &["127.0.0.1"]);
        let gateway = setup.set("plain", server.port).set("tls", server.tls_port).start().await;
        Self { gateway, server }
    }
}

async fn grpcio(gateway: &Gateway, listener: &str, scenario: &[&str]) -> Value {
    let address = format!("127.0.0.1:{}", gateway.address(listener).port());
    let ca = gateway.path("ca.pem");
    let ca = if listener == "secure" { ca.to_str().unwrap() } else { "" };
    let outcome = python("grpc/client.py", &[&[&address, ca], scenario].concat()).await;
    serde_json::from_str(outcome.assert_success()).unwrap()
}

fn rpc(body: body::Body) -> Call {
    let call = call("POST", "/Test/Call").header("content-type", "application/grpc");
    call.header("te", "trailers").header("accept-encoding", "gzip").body(body)
}

#[tokio::test]
async fn all_four_kinds_of_call_pass_with_their_metadata_and_errors() {
    let site = Site::start().await;
    for listener in ["web", "secure"] {
        let expected = json!({
            "unary_is_intact": true,
            "note": "hello",
            "blob": [0, 255],
            "spelt": ["a", "b", "c"],
            "joined": "abc",
            "chat": [["A", "B"], "OK"],
            "refused": ["NOT_FOUND", "no such bøok", "gone"],
        });
        assert_eq!(grpcio(&site.gateway, listener, &["kinds"]).await, expected);
    }
}

#[tokio::test]
async fn a_cancelled_call_ends_at_the_server() {
    let mut site = Site::start().await;
    assert_eq!(grpcio(&site.gateway, "web", &["cancel"]).await, json!(["first", [["ON"], "OK"]]));
    assert_eq!(site.server.line().await, "cancelled");
    assert_eq!(site.gateway.access("/Test/Hang").await["failure"], "client_gone");
}

#[tokio::test]
async fn a_server_that_fails_cancels_or_dies_in_mid_stream_ends_the_call_with_an_error() {
    let mut site = Site::start().await;
    for (words, expected) in [
        (&["fail"][..], json!([[], "ABORTED"])),
        (&["a", "fail"], json!([["A"], "ABORTED"])),
        (&["a", "cancel"], json!([["A"], "CANCELLED"])),
        (&["a", "die"], json!([["A"], "UNAVAILABLE"])),
    ] {
        assert_eq!(grpcio(&site.gateway, "web", &[&["chat"], words].concat()).await, expected);
    }
    assert_eq!(site.server.exit().await, Some(3));
}

#[tokio::test]
async fn the_gateways_errors_and_filters_refusals_arrive_as_statuses() {
    let (dead, silent) = (DeadPort::refusing(), Backend::silent().await);
    let yaml = "
        routes:
          - { match: { path: /Dead/* }, to: $dead }
          - { match: { path: /Slow/* }, to: $silent, timeouts: { response: 100ms } }
          - { match: { path: /Key/* }, to: $dead, filters: [api-key: { keys: { alice: sesame } }] }
          - { match: { path: /Deny/* }, filters: [respond: { status: 403, body: 'not you' }] }
          - { match: { path: /Limit/* }, filters: [respond: { status: 429 }] }
          - { match: { path: /Closed/* }, filters: [respond: { status: 503 }] }
          - match: { path: /Own/* }
            filters: [respond: { status: 400, headers: { grpc-status: '9', grpc-message: wait } }]";
    let gateway = Setup::new(yaml).set("dead", &dead).set("silent", &silent).start().await;
    for (method, code, message) in [
        ("/Lost/It", "UNIMPLEMENTED", "no_route"),
        ("/Dead/It", "UNAVAILABLE", "upstream_unreachable"),
        ("/Slow/It", "DEADLINE_EXCEEDED", "upstream_timeout"),
        ("/Key/It", "UNAUTHENTICATED", "Unauthorized"),
        ("/Deny/It", "PERMISSION_DENIED", "Forbidden"),
        ("/Limit/It", "RESOURCE_EXHAUSTED", "Too Many Requests"),
        ("/Closed/It", "UNAVAILABLE", "Service Unavailable"),
        ("/Own/It", "FAILED_PRECONDITION", "wait"),
    ] {
        assert_eq!(grpcio(&gateway, "web", &["statuses", method]).await, json!([[code, message]]));
    }
    assert_eq!(gateway.access("/Limit/It").await["status"], 429);
}

#[tokio::test]
async fn a_trailers_only_response_stays_one_frame_and_gains_no_length() {
    let backend = Backend::fixed(200, &[GRPC[0], ("grpc-status", "5")], "").await;
    let gateway = Gateway::before(&backend, TO_HTTP2).await;
    let mut client = gateway.client(Protocol::Http2).await;
    let response = client.open(rpc(body::chunked("message"))).await.unwrap();
    assert!(http_body::Body::is_end_stream(response.body()));
    let headers = Fields(response.headers().clone());
    assert_eq!(headers.one("grpc-status"), "5");
    headers.assert_none(&["content-length", "content-encoding"]);
    assert_eq!(backend.last().headers.one("te"), "trailers");
}

#[tokio::test]
async fn a_stream_lives_while_either_direction_moves_and_then_ends_with_a_status() {
    let ((up, upload), (down, download)) = (body::fed(), body::fed());
    let download = parking_lot::Mutex::new(Some(download));
    let backend = Backend::new(move |request| {
        tokio::spawn(body::drain(request.into_body()));
        std::future::ready(response(200, &GRPC, download.lock().take().unwrap()))
    })
    .await;
    let gateway = Gateway::before(&backend, TO_HTTP2).await;
    let mut client = gateway.client(Protocol::Http2).await;
    let response = client.open(rpc(upload)).await.unwrap();
    for feed in [&down, &up] {
        for _ in 0..25 {
            feed.data("x");
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }
    down.data("y");
    let reply = Reply::read(response).await.unwrap();
    assert_eq!(reply.text(), "x".repeat(25) + "y");
    assert_eq!(reply.trailers.one("grpc-status"), "4");
    assert_eq!(gateway.access("/Test/Call").await["failure"], "upstream_timeout");
}

#[tokio::test]
async fn protobuf_and_json_pass_untouched_side_by_side() {
    let backend = Backend::echo().await;
    let gateway = Gateway::to(&backend).await;
    let bodies: [(&str, &[u8]); 3] = [
        ("application/x-protobuf", b"\x08\x96\x01\x12\x02\xff\x00"),
        ("application/json", br#"{ "b": 1.10,  "a": 1e3 }"#),
        ("application/grpc+proto", b"\0\0\0\0\x03\x08\x96\x01"),
    ];
    for mut client in gateway.clients().await {
        for (content_type, content) in bodies {
            let reply = client.send(post("/", content).header("content-type", content_type)).await;
            assert_eq!((&*reply.body, &*backend.last().body), (content, content));
            assert_eq!(backend.last().headers.one("content-type"), content_type);
        }
    }
}
