//! WebSocket: with Python's websockets at both ends, and byte by byte.

mod handshake;
mod tunnel;

use serde_json::Value;

use crate::support::*;

const HANDSHAKE: &str = "GET /chat HTTP/1.1\r\nhost: a\r\nconnection: keep-alive, Upgrade\r\nupgrade: WebSocket\r\n\r\n";
const SWITCH: &str =
    "HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n";

/// Accepts any request as a handshake, and sends back each four bytes that it gets.
async fn echoing() -> Backend {
    Backend::raw(async |mut wire| {
        wire.head().await;
        wire.send(SWITCH).await;
        while let Some(word) = wire.try_take(4).await {
            wire.send(word).await;
        }
    })
    .await
}

async fn open(gateway: &Gateway) -> Wire {
    let mut wire = gateway.wire().await;
    wire.send(HANDSHAKE).await;
    wire.reply().await.assert_status(101);
    wire
}

async fn assert_echoes(wire: &mut Wire) {
    wire.send("ping").await;
    assert_eq!(wire.take(4).await, b"ping");
}

struct Chat {
    gateway: Gateway,
    _server: PythonServer,
}

impl Chat {
    async fn start() -> Self {
        let authority = Authority::new("Test CA");
        let server = PythonServer::start("websocket/server.py", &authority).await;
        let yaml = "
            listeners:
              ws: { bind: '127.0.0.1:0' }
              wss: { bind: '127.0.0.1:0', tls: { cert: 127.0.0.1.pem, key: 127.0.0.1.key } }
            upstreams:
              alpn: { servers: 'wss://127.0.0.1:$tls', tls: { ca: ca.pem } }
              http2: { servers: 'wss://127.0.0.1:$tls', tls: { ca: ca.pem }, protocol: http2 }
            default_filters: [api-key: { keys: { alice: sesame }, identity_header: x-user }]
            routes:
              - { match: { path: /alpn }, to: alpn }
              - { match: { path: /http2 }, to: http2 }
              - { to: 'ws://127.0.0.1:$plain', compress: true }";
        let setup = Setup::new(yaml).certificates(&authority, &["127.0.0.1"]);
        let gateway = setup.set("plain", server.port).set("tls", server.tls_port).start().await;
        Self { gateway, _server: server }
    }

    async fn visit(&self, scheme: &str, path: &str, key: &str) -> Value {
        let url = format!("{scheme}://127.0.0.1:{}{path}", self.gateway.address(scheme).port());
        let ca = self.gateway.path("ca.pem");
        let outcome = python("websocket/client.py", &[&url, ca.to_str().unwrap(), key]).await;
        serde_json::from_str(outcome.assert_success()).unwrap()
    }
}

#[tokio::test]
async fn subprotocols_extensions_large_messages_and_close_codes_pass_with_and_without_tls() {
    let chat = Chat::start().await;
    for (scheme, path) in [("ws", "/plain"), ("wss", "/alpn"), ("ws", "/http2")] {
        let expected = json!({
            "subprotocol": "chat.v2",
            "extensions": ["permessage-deflate"],
            "user": "alice",
            "text": "grüß dich",
            "large_is_intact": true,
            "close": [4401, "expired"],
        });
        assert_eq!(chat.visit(scheme, path, "sesame").await, expected);
        let access = chat.gateway.access(path).await;
        assert_has(&access, json!({ "status": 101, "failure": null }));
        assert!(access["bytes_sent"].as_u64() > Some(1_000_000));
    }
    assert_eq!(chat.gateway.accesses().len(), 3);
}

#[tokio::test]
async fn a_filter_or_the_upstream_can_refuse_the_handshake() {
    let chat = Chat::start().await;
    assert_eq!(chat.visit("ws", "/plain", "wrong").await["status"], 401);
    assert_eq!(chat.gateway.access("/plain").await["replied_by"], "api-key");
    let refusal = chat.visit("ws", "/private", "sesame").await;
    assert_eq!(refusal, json!({ "status": 401, "body": "who are you?" }));
}
