//! Floods of HTTP/2 streams, hostile and honest.

use super::*;
use frames::*;

#[tokio::test]
async fn a_stream_past_max_streams_is_refused_and_the_others_finish() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let gateway = holding(&backend, "http2: { max_streams: 2 }", "").await;
    let mut wire = connect(&gateway).await;
    wire.send([1, 3, 5].map(|stream| request(stream, "/")).concat()).await;
    let refusal = next(&mut wire, RST_STREAM).await;
    assert_eq!((refusal.stream, refusal.payload), (5, REFUSED_STREAM.into()));
    assert_serves(&gateway).await;
    gate.open();
    let answered = [next(&mut wire, HEADERS).await.stream, next(&mut wire, HEADERS).await.stream];
    assert!(matches!(answered, [1, 3] | [3, 1]), "{answered:?}");
    assert_eq!(backend.requests().len(), 2);
}

#[tokio::test]
async fn a_reset_flood_loses_its_connection() {
    let backend = Backend::silent().await;
    let gateway =
        holding(&backend, "http2: { max_resets_per_second: 20 }, timeouts: { keep_alive: 1h }", "")
            .await;
    let mut wire = connect(&gateway).await;
    let cancelled = |id| [request(id, "/"), frame(RST_STREAM, 0, id, &CANCEL)].concat();
    wire.send((1..400).step_by(2).flat_map(cancelled).collect::<Vec<_>>()).await;
    tokio::join!(wire.rest(), assert_serves(&gateway));
    gateway.logged(&["http2.max_resets_per_second"]).await;
    assert!(backend.requests().len() <= 21);
}

#[tokio::test]
async fn resets_count_also_once_their_requests_have_reached_the_upstream() {
    let backend = Backend::silent().await;
    let gateway =
        holding(&backend, "http2: { max_resets_per_second: 20 }, timeouts: { keep_alive: 1h }", "")
            .await;
    for count in [20, 21] {
        let (mut wire, before) = (connect(&gateway).await, backend.requests().len());
        let streams = || (1..).step_by(2).take(count);
        wire.send(streams().flat_map(|id| request(id, "/")).collect::<Vec<_>>()).await;
        backend.wait_for_requests(before + count).await;
        wire.send(streams().flat_map(|id| frame(RST_STREAM, 0, id, &CANCEL)).collect::<Vec<_>>())
            .await;
        backend.wait_for_all_closed().await;
        if count == 20 {
            wire.send(request(101, "/ok")).await;
            assert_eq!(next(&mut wire, HEADERS).await.stream, 101);
        } else {
            wire.rest().await;
        }
    }
}

#[tokio::test]
async fn h2load_sees_only_2xx_with_default_limits() {
    let backend = Backend::echo().await;
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0' }
          secure: { bind: '127.0.0.1:0', tls: self-signed }
        routes: [{ to: $backend }]";
    let setup = Setup::new(yaml).set("backend", &backend).file("upload", [b'x'; 40_000]);
    let gateway = setup.start().await;
    let upload = gateway.path("upload").display().to_string();
    for (listener, scheme, more) in [
        ("web", "http", &["-c1", "-m300"][..]),
        ("secure", "https", &["-c5", "-m20", "-d", &upload]),
    ] {
        let url = format!("{scheme}://127.0.0.1:{}/", gateway.address(listener).port());
        let outcome = h2load(&[&["-n500", &url], more].concat()).await;
        let report = outcome.assert_success();
        assert!(report.contains("500 succeeded, 0 failed, 0 errored"), "{report}");
        assert!(report.contains("500 2xx, 0 3xx, 0 4xx, 0 5xx"), "{report}");
    }
}
