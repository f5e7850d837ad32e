//! What a client may put on a stream, written by hand.

use super::*;

async fn echoing() -> (Backend, Gateway, RawQuic) {
    let backend = Backend::echo().await;
    let gateway = Gateway::to(&backend).await;
    let client = raw_client(&gateway).await;
    (backend, gateway, client)
}

async fn assert_serves(client: &RawQuic) {
    let request = [h3_request("POST", "/fine", &[]), h3_data("fine")].concat();
    assert!(client.open(&request).await.finish().await.unwrap().ends_with("fine"));
}

#[tokio::test]
async fn a_get_whose_end_comes_late_is_not_forwarded_as_chunked() {
    let (backend, _gateway, client) = echoing().await;
    let mut late = client.open(&h3_request("GET", "/late", &[])).await;
    // Its head has been read by the time that a later request is answered.
    assert_serves(&client).await;
    late.finish().await.unwrap();
    assert_eq!(backend.last().target, "/late");
    backend.last().headers.assert_none(&["content-length", "transfer-encoding"]);
}

#[tokio::test]
async fn empty_and_unknown_frames_do_not_end_a_body() {
    let (backend, _gateway, client) = echoing().await;
    // Larger than any frame that the gateway would hold.
    let unknown = h3_frame(0x21, vec![0; 1 << 20]);
    client.control(&unknown).await;
    let head = h3_request("POST", "/", &[("content-length", "2")]);
    let frames =
        [unknown.clone(), head, h3_data(""), h3_data("a"), unknown, h3_data(""), h3_data("b")];
    client.open(&frames.concat()).await.finish().await.unwrap();
    assert_eq!(backend.last().body, "ab");
}

#[tokio::test]
async fn a_body_that_disagrees_with_its_length_never_reaches_the_upstream_whole() {
    let (backend, _gateway, client) = echoing().await;
    for (length, pieces) in [("5", &["abc"][..]), ("5", &[]), ("3", &["abc", "d"]), ("0", &["a"])] {
        let mut stream = client.open(&h3_request("PUT", "/", &[("content-length", length)])).await;
        for piece in pieces {
            stream.write(&h3_data(piece)).await;
            assert_serves(&client).await;
        }
        assert_eq!(stream.finish().await, Err(MESSAGE_ERROR), "{length} {pieces:?}");
    }
    let lengths = [("content-length", "1"), ("content-length", "2")];
    let answer = client.open(&h3_request("PUT", "/", &lengths)).await.finish().await;
    assert_eq!(answer, Err(MESSAGE_ERROR));
    assert!(backend.requests().iter().all(|seen| seen.target == "/fine"));
}

#[tokio::test]
async fn heads_far_past_the_limit_are_answered_without_being_held() {
    let (_backend, gateway, client) = echoing().await;
    // One byte a line, and more lines than a `HeaderMap` can have.
    let many_lines = h3_frame(1, [vec![0, 0], vec![0xdd; 40_000]].concat());
    let long_target = h3_request("GET", &format!("/{}", "x".repeat(70_000)), &[]);
    for (start, status) in
        [(h3_prefix(1, 1 << 40), "431"), (many_lines.clone(), "431"), (long_target, "414")]
    {
        assert!(client.open(&start).await.rest().await.unwrap().ends_with(status));
    }
    gateway.logged(&["max_header_size"]).await;
    for trailers in [h3_prefix(1, 1 << 40), many_lines] {
        let request = [h3_request("PUT", "/", &[]), h3_data("a"), trailers].concat();
        assert!(client.open(&request).await.rest().await.unwrap().contains("headers_too_large"));
    }
    assert_serves(&client).await;
}

#[tokio::test]
async fn a_malformed_head_costs_its_stream_and_a_misplaced_frame_its_connection() {
    let (_backend, gateway, client) = echoing().await;
    let heads = [
        h3_request("GET", "/", &[("Upper", "case")]),
        h3_request("GET", "/", &[("x", "a\r\nb")]),
        h3_request("GET", "/", &[("host", "other")]),
        h3_head(&[(":path", "/")]),
    ];
    for head in heads {
        assert_eq!(client.open(&head).await.finish().await, Err(MESSAGE_ERROR));
    }
    assert_serves(&client).await;
    let _stream = client.open(&h3_data("before any head")).await;
    assert_eq!(close_code(&client.connection).await, FRAME_UNEXPECTED);

    let client = raw_client(&gateway).await;
    client.control(&h3_prefix(4, 1 << 40)).await;
    assert_ne!(close_code(&client.connection).await, NO_ERROR);
}

#[tokio::test]
async fn damaged_requests_never_panic_the_gateway() {
    let (_backend, gateway, mut client) = echoing().await;
    let head = h3_request("POST", "/a?b", &[("content-length", "4"), ("cookie", "a=1")]);
    let whole = [head, h3_data("body"), h3_head(&[("x-sum", "1")])].concat();
    let mut random = fastrand::Rng::with_seed(6);
    for _ in 0..150 {
        let mut damaged = whole.clone();
        for _ in 0..random.usize(1..4) {
            damaged[random.usize(..whole.len())] = random.u8(..);
        }
        let mut stream = client.open(&damaged).await;
        let _ = stream.send.finish();
        let _ = within("an answer", stream.receive.read_to_end(usize::MAX)).await;
        client = raw_client(&gateway).await;
    }
    assert_serves(&client).await;
    assert!(!gateway.log().concat().contains("panicked"));
}

#[tokio::test]
async fn expect_gets_a_100_only_when_the_body_is_wanted() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - { match: { path: /guarded }, filters: [api-key: { keys: { a: sesame } }], to: $backend }
          - to: $backend";
    let gateway = Gateway::before(&backend, yaml).await;
    let client = raw_client(&gateway).await;
    let lines = [("expect", "100-continue"), ("content-length", "2")];
    // A HEADERS frame with nothing but entry 63 of the static table, `:status: 100`.
    let go_on = [0x01, 0x04, 0x00, 0x00, 0xff, 0x00];
    let mut start = [0; 6];

    let mut wanted = client.open(&h3_request("PUT", "/", &lines)).await;
    within("a 100", wanted.receive.read_exact(&mut start)).await.unwrap();
    assert_eq!(start, go_on);
    wanted.write(&h3_data("hi")).await;
    assert!(wanted.finish().await.unwrap().ends_with("hi"));

    let mut refused = client.open(&h3_request("PUT", "/guarded", &lines)).await;
    within("a 401", refused.receive.read_exact(&mut start)).await.unwrap();
    assert_ne!(start, go_on);
    assert_eq!(gateway.access("/guarded").await["status"], 401);
}

#[tokio::test]
async fn an_early_response_arrives_whole_and_stops_the_upload_without_blame() {
    let gateway = Gateway::start("").await;
    let client = raw_client(&gateway).await;
    let mut stream = client.open(&[h3_request("PUT", "/", &[]), h3_data("more")].concat()).await;
    assert!(stream.rest().await.unwrap().contains("no_route"));
    let code = within("the upload to be stopped", stream.send.stopped()).await.unwrap();
    assert_eq!(code.map(u64::from), Some(NO_ERROR));
}

#[tokio::test]
async fn a_stalled_upstream_holds_back_a_client_that_sends_small_frames() {
    let backend = Backend::behind(&Gate::default()).await;
    let gateway = Gateway::to(&backend).await;
    let client = raw_client(&gateway).await;
    let mut stream = client.open(&h3_request("PUT", "/", &[])).await;
    let frames = h3_data(&"x".repeat(500)).repeat(128);
    let taken = std::cell::Cell::new(0);
    let sending = async {
        loop {
            stream.write(&frames).await;
            taken.set(taken.get() + frames.len());
        }
    };
    tokio::select! {
        () = sending => {}
        taken = plateau(|| taken.get()) => assert!(taken < 48 << 20),
    }
}
