//! Framing, and bodies that end early.

use crate::support::*;

#[tokio::test]
async fn a_body_arrives_whole_with_its_framing_on_any_method() {
    let backend = Backend::echo().await;
    let gateway = Gateway::to(&backend).await;
    let content: Vec<u8> = (0..300_000).map(|index| (index % 251) as u8).collect();
    for mut client in gateway.all_clients().await {
        for method in ["POST", "GET", "DELETE"] {
            let reply = client.send(call(method, "/").body(body::whole(content.clone()))).await;
            assert!(reply.body == content);
            assert_eq!(reply.headers.one("content-length"), "300000");
            assert_eq!(backend.last().headers.one("content-length"), "300000");
        }
        let reply = client.send(call("PUT", "/").body(body::chunked(content.clone()))).await;
        assert!(reply.body == content);
    }
}

#[tokio::test]
async fn a_get_keeps_its_chunked_body_and_gains_none() {
    let backend = Backend::echo().await;
    let gateway = Gateway::to(&backend).await;
    let mut wire = gateway.wire().await;
    wire.send(
        "GET / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n",
    )
    .await;
    assert_eq!(wire.reply().await.text(), "hi");
    for protocol in [Protocol::Http2, Protocol::Http3] {
        let mut client = gateway.client(protocol).await;
        assert_eq!(client.send(get("/").body(body::chunked("hi"))).await.text(), "hi");
    }
    for mut client in gateway.all_clients().await {
        client.get("/").await.assert_status(200);
        backend.last().headers.assert_none(&["content-length", "transfer-encoding"]);
    }
}

#[tokio::test]
async fn head_204_and_304_keep_their_length_and_their_connections() {
    let backend = Backend::raw(async |mut wire: Wire| {
        while let Some((start, _)) = wire.head().await {
            let rest = match start.split(' ').nth(1).unwrap() {
                "/head" => "200 OK\r\ncontent-length: 1234",
                "/head-unknown" => "200 OK\r\ntransfer-encoding: chunked",
                "/204" => "204 No Content",
                _ => "304 Not Modified\r\netag: \"a\"",
            };
            wire.send(format!("HTTP/1.1 {rest}\r\n\r\n")).await;
        }
    })
    .await;
    let yaml = "
        runtime: { workers: 1 }
        routes: [{ to: $backend }]";
    let gateway = Gateway::before(&backend, yaml).await;
    for mut client in gateway.all_clients().await {
        for (method, path, status, length) in [
            ("HEAD", "/head", 200, vec!["1234"]),
            ("HEAD", "/head-unknown", 200, vec![]),
            ("GET", "/204", 204, vec![]),
            ("GET", "/304", 304, vec![]),
        ] {
            let reply = client.send(call(method, path)).await;
            assert_eq!(reply.assert_status(status).text(), "");
            assert_eq!(reply.headers.all("content-length"), length, "{path}");
        }
    }
    assert_eq!(backend.connections(), 1);
}

#[tokio::test]
async fn expect_gets_one_100_whether_or_not_the_upstream_sends_one() {
    let polite = Backend::echo().await;
    let mute = Backend::raw(async |mut wire: Wire| {
        wire.head().await;
        let content = wire.take(2).await;
        wire.send([b"HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n", &*content].concat()).await;
    })
    .await;
    for backend in [polite, mute] {
        let gateway = Gateway::to(&backend).await;
        let mut wire = gateway.wire().await;
        wire.send("PUT / HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 2\r\n\r\n")
            .await;
        wire.reply().await.assert_status(100);
        wire.send("hi").await;
        assert_eq!(wire.reply().await.assert_status(200).text(), "hi");
    }
}

#[tokio::test]
async fn trailers_pass_both_ways() {
    let backend = Backend::new(async |request: http::Request<_>| {
        let (_, trailers) = body::collect(request.into_body()).await.unwrap();
        let (feed, body) = body::fed();
        feed.data("content");
        feed.trailers(&[("x-sum", Fields(trailers).one("x-sum"))]);
        response(200, &[("trailer", "x-sum")], body)
    })
    .await;
    let gateway = Gateway::to(&backend).await;
    for mut client in gateway.all_clients().await {
        let (feed, body) = body::fed();
        feed.data("content");
        feed.trailers(&[("x-sum", "42")]);
        let upload =
            call("POST", "/").header("te", "trailers").header("trailer", "x-sum").body(body);
        assert_eq!(client.send(upload).await.trailers.one("x-sum"), "42");
    }
}

#[tokio::test]
async fn an_upstreams_413_during_an_upload_reaches_the_client_whole() {
    // It closes with the upload unread, so its answer is followed by a reset.
    let backend = Backend::raw(async |mut wire: Wire| {
        wire.head().await;
        wire.take(100_000).await;
        wire.send("HTTP/1.1 413 Too Large\r\ncontent-length: 8\r\n\r\ntoo much").await;
    })
    .await;
    let gateway = Gateway::to(&backend).await;
    for _ in 0..3 {
        for mut client in gateway.all_clients().await {
            let reply = client.send(call("POST", "/").body(body::flood(16 << 20).1)).await;
            assert_eq!(reply.assert_status(413).text(), "too much");
        }
        let reply = gateway.wire().await.upload_then_read(16 << 20).await;
        assert_eq!(reply.assert_status(413).text(), "too much");
    }
}

#[tokio::test]
async fn an_upstream_that_dies_in_mid_body_is_a_transfer_error() {
    for rest in
        ["content-length: 10\r\n\r\nhalf", "transfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n"]
    {
        let backend = Backend::raw(move |mut wire| async move {
            wire.head().await;
            wire.send(format!("HTTP/1.1 200 OK\r\n{rest}")).await;
        })
        .await;
        let gateway = Gateway::to(&backend).await;
        for mut client in gateway.all_clients().await {
            let outcome = client.try_send(get("/")).await;
            assert!(outcome.is_err(), "{outcome:?}");
        }
        assert_eq!(gateway.access("/").await["failure"], "upstream_broken");
    }
}

#[tokio::test]
async fn an_upload_that_is_cut_short_never_looks_whole_to_the_upstream() {
    for protocol in ALL_PROTOCOLS {
        let backend = Backend::echo().await;
        let gateway = Gateway::to(&backend).await;
        let (feed, body) = body::fed();
        feed.data("half");
        let mut client = gateway.client(protocol).await;
        tokio::select! {
            reply = client.send(call("POST", "/").body(body)) => panic!("{reply:?}"),
            () = wait_until("the upload to start", || backend.connections() == 1) => drop(client),
        }
        backend.wait_for_all_closed().await;
        assert_eq!(backend.requests().len(), 0, "{protocol:?}");
    }
}
