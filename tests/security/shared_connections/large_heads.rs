//! Requests that a server answers by closing the connection.

use super::*;

fn with_trailer(call: Call) -> Call {
    let (feed, upload) = body::fed();
    feed.data("content");
    feed.trailers(&[("x-sum", "7")]);
    call.body(upload)
}

/// Runs `meanwhile` while four POSTs wait at the backend. All of them must succeed.
async fn beside_posts(
    gateway: &Gateway,
    (backend, gate): (&Backend, &Gate),
    meanwhile: impl Future<Output = ()>,
) {
    let posts = join_all((0..4).map(|_| gateway.send(post("/", "order"))));
    let (replies, ()) = tokio::join!(posts, async {
        backend.wait_for_requests(4).await;
        meanwhile.await;
        gate.open();
    });
    for reply in replies {
        reply.assert_status(200);
    }
    assert_no_verdict(gateway).await;
}

fn nginx_before(backend: &Backend) -> Nginx {
    Nginx::http2(&format!(
        "location / {{ proxy_pass {backend}; }} location /own {{ return 200 $connection; }}"
    ))
}

#[tokio::test]
async fn a_head_that_is_too_large_for_nginx_fails_alone_and_is_sent_once() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let (one, two) = (nginx_before(&backend), nginx_before(&backend));
    let gateway = strict(&[&one, &two], "protocol: http2").await;
    beside_posts(&gateway, (&backend, &gate), async {
        let filler = "X".repeat(1000);
        for call in [
            with_cookie("/large", 10_000),
            get(&format!("/large?{}", "X".repeat(10_000))),
            // Short, until Huffman's code has made it longer.
            get("/large").header("x-raw", [0xff; 3000]),
            (0..40).fold(get("/large"), |call, line| call.header(&format!("x-{line}"), &filler)),
        ] {
            gateway.send(call).await.assert_failure(431, "headers_too_large");
        }
    })
    .await;
    let large = gateway.accesses().into_iter().filter(|entry| entry["path"] == "/large");
    assert_eq!(large.map(|entry| entry["attempts"].clone()).collect::<Vec<_>>(), [1; 4]);
}

#[tokio::test]
async fn trailers_which_nginx_never_takes_harm_nobody_else() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let nginx = nginx_before(&backend);
    let gateway = strict(&[&nginx], "protocol: http2").await;
    let mut client = gateway.client(Protocol::Http2).await;
    let unannounced = async {
        backend.wait_for_requests(3).await;
        client.send(with_trailer(call("POST", "/"))).await
    };
    let posts = join_all((0..3).map(|_| gateway.send(post("/", "order"))));
    let (replies, last, ()) = tokio::join!(posts, unannounced, async {
        backend.wait_for_requests(4).await;
        let announced = with_trailer(call("POST", "/").header("trailer", "x-sum"));
        gateway.send(announced).await.assert_failure(502, "upstream_broken");
        gate.open();
    });
    assert!(replies.iter().chain([&last]).all(|reply| reply.status == 200));
    assert_no_verdict(&gateway).await;
}

#[tokio::test]
async fn large_heads_that_nginx_takes_reuse_a_connection_apart() {
    let nginx = Nginx::http2("large_client_header_buffers 4 32k; return 200 $connection;");
    let gateway = strict(&[&nginx], "protocol: http2, pool: { max_connections: 1 }").await;
    let shared = gateway.send(with_cookie("/", 4000)).await.body;
    let apart = gateway.send(with_cookie("/", 10_000)).await.assert_status(200).body.clone();
    assert_ne!(shared, apart);
    assert_eq!(gateway.send(with_lines("/", 140)).await.body, apart);
    assert_eq!(gateway.get("/").await.body, shared);
}

#[tokio::test]
async fn a_stated_limit_is_obeyed_and_heads_within_it_share() {
    let node = resets::Node::start(20_000).await;
    let gateway = strict(&[&node], "protocol: http2").await;
    let shared = gateway.get("/").await.body;
    assert_eq!(gateway.send(with_cookie("/", 15_000)).await.body, shared);
    gateway.send(with_cookie("/large", 20_000)).await.assert_failure(431, "headers_too_large");
    assert!(gateway.access("/large").await["reason"].to_string().contains("20000 bytes"));
    assert_no_verdict(&gateway).await;
}

#[tokio::test]
async fn an_http3_server_that_closes_on_a_large_head_fails_only_that_request() {
    let (gate, (arrived, mut arrivals)) = (Gate::default(), tokio::sync::mpsc::unbounded_channel());
    let opened = gate.clone();
    let server = QuicServer::raw(move |_, raw, mut stream| {
        let (opened, arrived) = (opened.clone(), arrived.clone());
        async move {
            if stream.rest().await.unwrap().len() > 8000 {
                return raw.connection.close(0x107u32.into(), b"");
            }
            arrived.send(()).unwrap();
            opened.pass().await;
            stream.write(&h3_head(&[(":status", "200")])).await;
        }
    });
    let gateway = strict(&[&server], QUIC_UPSTREAM).await;
    let (reply, ()) = tokio::join!(gateway.send(post("/", "order")), async {
        arrivals.recv().await;
        gateway.send(with_cookie("/", 10_000)).await.assert_failure(431, "headers_too_large");
        gate.open();
    });
    reply.assert_status(200);
    assert_no_verdict(&gateway).await;
    assert_eq!(server.connections().len(), 2);
}
