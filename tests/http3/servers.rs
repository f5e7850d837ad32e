//! What an HTTP/3 server may answer, and what it is sent.

use http_body::Body as _;

use super::*;

/// Answers each request with these frames, once it has read it.
fn answering(frames: Vec<u8>) -> QuicServer {
    QuicServer::raw(move |_, _, mut stream| {
        let frames = frames.clone();
        async move {
            stream.rest().await.unwrap();
            stream.write(&frames).await;
        }
    })
}

#[tokio::test]
async fn headers_and_framing_pass_unchanged() {
    let large = "x".repeat(30_000);
    let lines = [("x-large", &*large), ("set-cookie", "a=1"), ("set-cookie", "b=2")];
    let backend = Backend::fixed(200, &lines, "hello").await;
    let server = backend.http3();
    let gateway = reaching(&server, "").await;
    for mut client in gateway.all_clients().await {
        let call = get("/a%2Fb?q=%2B").header("x-large", &large).header("x-raw", b"\xff\xfe");
        let reply = client.send(call).await;
        assert_eq!(reply.headers.one("x-large"), large);
        assert_eq!(reply.headers.all("set-cookie"), ["a=1", "b=2"]);
        assert_eq!((reply.headers.one("content-length"), reply.text()), ("5", "hello"));
        let seen = backend.last();
        assert_eq!((&*seen.target, seen.headers.one("x-large")), ("/a%2Fb?q=%2B", &*large));
        assert_eq!(seen.headers.0["x-raw"].as_bytes(), b"\xff\xfe");
        seen.headers.assert_none(&["content-length"]);
    }
    wait_until("the access log", || gateway.accesses().len() == 3).await;
    assert!(gateway.accesses().iter().all(|entry| entry["failure"].is_null()));
}

#[tokio::test]
async fn interim_responses_and_empty_and_unknown_frames_are_passed_over() {
    let hint = h3_head(&[(":status", "103"), ("link", "</a>")]);
    let frames = [hint, ok_with(""), h3_data("a"), h3_frame(0x21, vec![0; 1 << 20]), h3_data("b")];
    let server = answering(frames.concat());
    assert_eq!(reaching(&server, "").await.get("/").await.assert_status(200).text(), "ab");
}

#[tokio::test]
async fn a_head_past_max_header_size_is_a_502() {
    let many_lines = h3_frame(1, [vec![0, 0, 0xd9], vec![0xdd; 40_000]].concat());
    let large = h3_head(&[(":status", "200"), ("x-large", &"x".repeat(70_000))]);
    for head in [large, many_lines, h3_prefix(1, 1 << 40)] {
        let server = answering(head);
        let gateway = reaching(&server, "").await;
        gateway.get("/").await.assert_failure(502, "upstream_broken");
        gateway.logged(&["max_header_size"]).await;
    }
}

#[tokio::test]
async fn a_body_that_is_cut_or_disagrees_with_its_length_is_a_transfer_error() {
    let of_length = |length| {
        answering(
            [h3_head(&[(":status", "200"), ("content-length", length)]), h3_data("half")].concat(),
        )
    };
    let cut_in_a_frame = answering([ok_with("half"), h3_prefix(0, 5)].concat());
    for server in [of_length("10"), of_length("2"), cut_in_a_frame] {
        let gateway = reaching(&server, "ejection: false").await;
        for mut client in gateway.all_clients().await {
            let outcome = client.try_send(get("/")).await;
            assert!(outcome.is_err(), "{:?}: {outcome:?}", client.protocol);
        }
        assert_eq!(gateway.access("/").await["failure"], "upstream_broken");
    }
    let said_to_be_empty = of_length("0");
    reaching(&said_to_be_empty, "").await.get("/").await.assert_failure(502, "upstream_broken");
}

#[tokio::test]
async fn a_reset_in_mid_body_is_a_transfer_error() {
    let (feed, body) = body::fed();
    let backend = Backend::once(response(200, &[], body)).await;
    let server = backend.http3();
    let gateway = reaching(&server, "").await;
    let mut client = gateway.client(Protocol::Http3).await;
    let mut download = client.open(get("/")).await.unwrap().into_body();
    feed.data("half");
    assert_eq!(body::next(&mut download).await, "half");
    feed.abort();
    assert!(body::drain(download).await.is_err());
}

#[tokio::test]
async fn a_trailers_only_reply_stays_one() {
    let server = answering(h3_head(&[(":status", "200"), ("grpc-status", "5")]));
    let gateway = reaching(&server, "").await;
    let mut client = gateway.client(Protocol::Http2).await;
    assert!(client.open(post("/", "message")).await.unwrap().body().is_end_stream());
}

#[tokio::test]
async fn a_413_during_an_upload_reaches_the_client_whole() {
    let server = QuicServer::raw(async |_, _, mut stream: RawStream| {
        stream.receive.stop(0x100u32.into()).unwrap();
        stream.write(&[h3_head(&[(":status", "413")]), h3_data("too much")].concat()).await;
    });
    let gateway = reaching(&server, "").await;
    for mut client in gateway.all_clients().await {
        let reply = client.send(call("POST", "/").body(body::flood(16 << 20).1)).await;
        assert_eq!(reply.assert_status(413).text(), "too much");
    }
}

#[tokio::test]
async fn a_client_that_leaves_cancels_both_directions() {
    let (arrived, mut streams) = tokio::sync::mpsc::unbounded_channel();
    let server = QuicServer::raw(move |_, _, stream| {
        arrived.send(stream).unwrap();
        async {}
    });
    let gateway = reaching(&server, "").await;
    let mut wire = gateway.wire().await;
    wire.send("PUT / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n").await;
    let mut stream = within("a request", streams.recv()).await.unwrap();
    drop(wire);
    assert_eq!(stream.rest().await, Err(REQUEST_CANCELLED.into()));
    let code = within("the response to be stopped", stream.send.stopped()).await.unwrap();
    assert_eq!(code, Some(REQUEST_CANCELLED.into()));
}

#[tokio::test]
async fn a_rejected_post_is_resent_and_one_that_was_reset_otherwise_is_not() {
    for (code, status) in [(REQUEST_REJECTED, 200), (REQUEST_CANCELLED, 502)] {
        let server = QuicServer::raw(move |number, _, mut stream| async move {
            let request = stream.rest().await.unwrap();
            match number {
                0 => stream.send.reset(code.into()).unwrap(),
                _ => stream.write(&ok_with(&request.ends_with("order").to_string())).await,
            }
        });
        let reply = reaching(&server, "").await.send(post("/", "order")).await;
        assert_eq!(reply.assert_status(status).text() == "true", status == 200);
    }
}

#[tokio::test]
async fn goaway_lets_earlier_requests_finish_and_moves_later_ones() {
    let (gate, begun) = (Gate::default(), Gate::default());
    let gates = (gate.clone(), begun.clone());
    let server = QuicServer::raw(move |number, raw, mut stream| {
        let (gate, begun) = gates.clone();
        async move {
            stream.rest().await.unwrap();
            if number == 1 {
                // It disowns the second stream, and says no more of it.
                raw.control(&h3_frame(7, [4])).await;
                return std::future::pending().await;
            } else if number == 0 {
                begun.open();
                gate.pass().await;
            }
            stream.write(&ok_with(&number.to_string())).await;
        }
    });
    let gateway = reaching(&server, "").await;
    let (first, second) = tokio::join!(gateway.get("/"), async {
        begun.pass().await;
        let second = gateway.send(post("/", "order")).await;
        gate.open();
        second
    });
    assert_eq!([first.text(), second.text()], ["0", "2"]);
    assert_eq!(server.connections().len(), 2);
    assert_eq!(close_code(&server.connections()[0]).await, NO_ERROR);
}
