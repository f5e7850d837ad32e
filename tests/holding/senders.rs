//! Clients that send too slowly.

use std::time::Duration;

use super::*;

const STRICT: &str = "min_body_rate: { per_second: 1KiB, grace: 300ms }";
const STRICT_WITH_ALL: &str =
    "min_body_rate: { per_second: 1KiB, grace: 300ms, unknown_length: true }";

/// Many clients that each send `start` and then trickle `piece` are all cut off.
async fn assert_cut_off(gateway: &Gateway, listener: &str, start: &[u8], piece: &[u8]) {
    let slow = (0..20).map(async |_| {
        let mut wire = gateway.address(listener).wire().await;
        wire.send(start).await;
        wire.trickle(piece).await;
    });
    tokio::join!(join_all(slow), assert_serves(gateway));
    assert_serves(gateway).await;
}

#[tokio::test]
async fn trickled_headers_are_cut_off() {
    let backend = Backend::echo().await;
    let gateway = holding(&backend, "timeouts: { header: 2s }", "").await;
    assert_cut_off(&gateway, "web", b"GET / HTTP/1.1\r\nhost: a\r\nx-slow: ", b"x").await;
    assert_eq!(backend.connections(), 0);
}

#[tokio::test]
async fn a_trickled_tls_handshake_is_cut_off() {
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0' }
          secure: { bind: '127.0.0.1:0', tls: self-signed, timeouts: { handshake: 2s, header: 1h } }
        routes: [filters: [respond: { status: 200 }]]";
    let gateway = Gateway::start(yaml).await;
    let url = format!("https://127.0.0.1:{}/", gateway.address("secure").port());
    let (arguments, long_record) = (["--insecure", "--fail", &url], b"\x16\x03\x01\x3f\x00");
    let (ordinary, ()) =
        tokio::join!(curl(&arguments), assert_cut_off(&gateway, "secure", long_record, b"\x01"));
    ordinary.assert_success();
}

#[tokio::test]
async fn an_unfinished_http2_header_block_is_cut_off_even_beside_a_running_exchange() {
    use frames::*;
    let backend = Backend::silent().await;
    let timeouts = "timeouts: { header: 2s, keep_alive: 1h }";
    let gateway = holding(&backend, timeouts, "timeouts: { response: 1h }").await;
    let mut ordinary = gateway.client(Protocol::Http2).await;
    ordinary.get("/ok").await.assert_status(200);
    let unended = frame(HEADERS, END_STREAM, 3, &block("GET", "/", &[]));
    let continued = [&unended[..], &frame(CONTINUATION, 0, 3, &[0; 9000])[..9]].concat();
    let half_a_frame = frame(HEADERS, END_HEADERS, 3, &[0; 9000])[..9].to_vec();
    let slow =
        [(unended, ""), (continued, "x"), (half_a_frame, "x")].map(async |(start, piece)| {
            let mut wire = connect(&gateway).await;
            wire.send([request(1, "/"), start].concat()).await;
            if piece.is_empty() { drop(wire.rest().await) } else { wire.trickle(piece).await }
        });
    tokio::join!(join_all(slow), assert_serves(&gateway));
    assert_eq!(backend.requests().len(), 3);
    backend.wait_for_all_closed().await;
    ordinary.get("/ok").await.assert_status(200);
}

/// Posts a byte every 50 ms: `count` of them, or until the answer comes.
async fn trickle_body(gateway: &Gateway, protocol: Protocol, call: Call, count: usize) -> Reply {
    let (feed, upload) = body::fed();
    let feeding = tokio::spawn(async move {
        for _ in 0..count {
            feed.data("x");
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    });
    let reply = gateway.client(protocol).await.send(call.body(upload)).await;
    feeding.abort();
    reply
}

#[tokio::test]
async fn a_body_that_trickles_without_going_idle_gets_408() {
    for (settings, sized) in [(STRICT, true), (STRICT_WITH_ALL, false)] {
        let backend = Backend::echo().await;
        let gateway = holding(&backend, "", settings).await;
        for protocol in PROTOCOLS {
            let upload = call("POST", "/slow");
            let upload = if sized { upload.header("content-length", "5000") } else { upload };
            let slow = trickle_body(&gateway, protocol, upload, 5000);
            let (reply, ()) = tokio::join!(slow, assert_serves(&gateway));
            reply.assert_failure(408, "request_timeout");
        }
        assert!(gateway.access("/slow").await.to_string().contains("min_body_rate"));
        backend.wait_for_all_closed().await;
    }
}

#[tokio::test]
async fn the_rate_spares_streams_grpc_and_a_route_that_turns_it_off() {
    let backend = Backend::echo().await;
    let yaml = format!(
        "limits: {{ {STRICT} }}\nroutes:
          - {{ match: {{ path: /off }}, min_body_rate: false, to: $backend }}
          - {{ match: {{ path: /all }}, {STRICT_WITH_ALL}, to: $backend }}
          - to: $backend"
    );
    let gateway = Gateway::before(&backend, &yaml).await;
    let uploads = PROTOCOLS.into_iter().flat_map(|protocol| {
        [
            (call("POST", "/"), 200),
            (call("POST", "/").header("content-length", "40"), 408),
            (call("POST", "/off").header("content-length", "40"), 200),
            (call("POST", "/all").header("content-type", "application/grpc"), 200),
        ]
        .map(|(call, status)| (protocol, call, status))
    });
    join_all(uploads.map(async |(protocol, call, status)| {
        let reply = trickle_body(&gateway, protocol, call, 40).await;
        assert_eq!(reply.assert_status(status).body.len() == 40, status == 200);
    }))
    .await;
}

#[tokio::test]
async fn a_body_that_the_upstream_holds_back_is_not_too_slow() {
    const SIZE: usize = 32 << 20;
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let gateway = holding(&backend, "", "min_body_rate: { per_second: 1TiB, grace: 5s }").await;
    let held = call("POST", "/").header("content-length", SIZE.to_string());
    let (reply, ()) = tokio::join!(gateway.send(held.body(body::flood(SIZE).1)), async {
        backend.wait_for_requests(1).await;
        // A later request's refusal shows that the grace has passed.
        let silent = "POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 1\r\n\r\n";
        gateway.raw(silent).await.assert_status(408);
        gate.open();
    });
    assert_eq!(reply.text(), SIZE.to_string());
}
