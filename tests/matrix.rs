//! Every protocol from a client, with every protocol to an upstream.

use http::{Request, Version};

use crate::support::*;

const SIZE: usize = 3 << 20;

/// No two parts of it are alike, so that a lost or repeated piece shows.
fn text(word: &str) -> String {
    let mut text: String = (0..SIZE / 8).map(|line| format!("{word} {line}\n")).collect();
    text.truncate(SIZE);
    text
}

#[tokio::test]
async fn large_bodies_and_trailers_pass_a_filter_both_ways_for_all_nine_pairs() {
    let backend = Backend::new(async |request: Request<_>| {
        let is_http1 = request.version() == Version::HTTP_11;
        let (upload, trailers) = body::collect(request.into_body()).await.unwrap();
        let (feed, body) = body::fed();
        feed.data(text("down"));
        feed.trailers(&[
            ("x-upload-intact", &(upload == text("UP")).to_string()),
            ("x-upload-trailer", Fields(trailers).one("x-sum")),
        ]);
        let announced = ("trailer", "x-upload-intact, x-upload-trailer");
        response(200, &[announced, ("x-http1", &is_http1.to_string())], body)
    })
    .await;
    let quic = backend.http3();
    let yaml = "
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 1m, timeout: 1m } }
        default_filters:
          - probe:
              pre: [transform_body: request]
              post: [transform_body: response]
              transform: [shout]
        upstreams:
          http1: { servers: $backend, protocol: http1 }
          http2: { servers: $backend, protocol: http2 }
          http3: { servers: $quic, $http3 }
        routes:
          - { match: { path: /http1/** }, to: http1 }
          - { match: { path: /http2/** }, to: http2 }
          - { match: { path: /http3/** }, to: http3 }";
    let setup = Setup::new(yaml).set("backend", &backend).set("quic", &quic);
    let gateway = setup.set("http3", QUIC_UPSTREAM).start().await;
    let (upload, download) = (text("up"), text("DOWN"));

    for (protocol, name) in ALL_PROTOCOLS.into_iter().zip(["HTTP/1.1", "HTTP/2", "HTTP/3"]) {
        let mut client = gateway.client(protocol).await;
        for upstream in ["http1", "http2", "http3"] {
            let pair = format!("/{upstream}/{protocol:?}");
            let (feed, body) = body::fed();
            feed.data(upload.clone());
            feed.trailers(&[("x-sum", &pair)]);
            let call = call("POST", &pair).header("te", "trailers").header("trailer", "x-sum");
            let reply = client.send(call.body(body)).await;
            assert!(reply.assert_status(200).body == download, "{pair}");
            assert_eq!(reply.trailers.one("x-upload-intact"), "true", "{pair}");
            assert_eq!(reply.trailers.one("x-upload-trailer"), pair);
            assert_eq!(reply.headers.one("x-http1"), (upstream == "http1").to_string());
            assert_has(&gateway.access(&pair).await, json!({ "protocol": name, "failure": null }));
        }
    }
    assert!(!quic.connections().is_empty());
}
