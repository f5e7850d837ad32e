//! Clients that stop reading.

use std::time::Duration;

use super::*;

async fn endless() -> Backend {
    Backend::new(async |_| response(200, &[], body::flood(1 << 40).1)).await
}

#[tokio::test]
async fn a_client_that_stops_reading_its_socket_is_cut_off_and_frees_the_upstream() {
    use frames::*;
    for protocol in PROTOCOLS {
        let backend = endless().await;
        let gateway = holding(&backend, "timeouts: { send: 1s, keep_alive: 1h }", "").await;
        let (mut wire, bytes) = match protocol {
            Protocol::Http1 => (gateway.wire().await, b"GET / HTTP/1.1\r\nhost: a\r\n\r\n".into()),
            _ => {
                let open = |stream| frame(WINDOW_UPDATE, 0, stream, &[0x7f, 0, 0, 0]);
                (connect(&gateway).await, [request(1, "/"), open(0), open(1)].concat())
            }
        };
        wire.send(bytes).await;
        backend.wait_for_requests(1).await;
        assert_serves(&gateway).await;
        backend.wait_for_all_closed().await;
        gateway.logged(&["timeouts.send"]).await;
        assert!(!wire.rest().await.is_empty());
    }
}

#[tokio::test]
async fn a_window_that_never_opens_costs_its_stream_and_frees_the_upstream() {
    use frames::*;
    for window in [0, 100] {
        let backend = endless().await;
        let gateway = holding(&backend, "timeouts: { send: 1s }", "").await;
        let mut wire = connect(&gateway).await;
        wire.send([frame(SETTINGS, 0, 0, &[0, 4, 0, 0, 0, window]), request(1, "/")].concat())
            .await;
        backend.wait_for_requests(1).await;
        assert_serves(&gateway).await;
        let reset = next(&mut wire, RST_STREAM).await;
        assert_eq!((reset.stream, reset.payload), (1, CANCEL.into()));
        backend.wait_for_all_closed().await;
        gateway.logged(&["timeouts.send"]).await;
        wire.send(request(3, "/ok")).await;
        assert_eq!(next(&mut wire, HEADERS).await.stream, 3);
    }
}

#[tokio::test]
async fn a_slow_reader_and_a_quiet_stream_outlast_the_send_timeout() {
    use frames::*;
    const SIZE: usize = 640 << 10;
    let (feed, quiet) = body::fed();
    let events = Backend::once(response(200, &[], quiet)).await;
    let files = Backend::new(async |_| response(200, &[], body::whole(vec![0; SIZE]))).await;
    let yaml = "
        listeners: { web: { bind: '127.0.0.1:0', timeouts: { send: 3s } } }
        routes: [{ match: { path: /events }, to: $events }, { to: $files }]";
    let gateway = Setup::new(yaml).set("events", &events).set("files", &files).start().await;
    let mut client = gateway.client(Protocol::Http2).await;
    let mut stream = client.open(get("/events")).await.unwrap().into_body();
    feed.data("first");
    assert_eq!(body::next(&mut stream).await, "first");

    let (mut wire, mut received) = (connect(&gateway).await, 0);
    wire.send(request(1, "/")).await;
    loop {
        let data = next(&mut wire, DATA).await;
        received += data.payload.len();
        if data.flags & END_STREAM != 0 {
            break;
        }
        let count = u32::try_from(data.payload.len()).unwrap();
        tokio::time::sleep(Duration::from_micros(6) * count).await;
        wire.send([0, 1].map(|id| frame(WINDOW_UPDATE, 0, id, &count.to_be_bytes())).concat())
            .await;
    }
    assert_eq!(received, SIZE);
    feed.data("second");
    assert_eq!(body::next(&mut stream).await, "second");
}
