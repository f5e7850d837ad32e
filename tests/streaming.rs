//! Bodies in motion: promptness, back-pressure and clients that leave.

use http_body_util::BodyExt;

use crate::support::*;

const LARGE: usize = 128 << 20;

/// Far above what the socket buffers of two connections hold, and far below `LARGE`.
const IN_FLIGHT: usize = 48 << 20;

const MEMORY_GROWTH: usize = 24 << 20;

#[tokio::test]
async fn each_piece_passes_at_once_in_both_directions() {
    let backend = Backend::new(async |request: http::Request<hyper::body::Incoming>| {
        response(200, &[], request.into_body().map_err(std::io::Error::other).boxed())
    })
    .await;
    let gateway = Gateway::to(&backend).await;
    for mut client in gateway.all_clients().await {
        let (feed, body) = body::fed();
        let mut echoed = client.open(call("POST", "/").body(body)).await.unwrap().into_body();
        for piece in ["data: 1\n\n", "data: 2\n\n", "data: 3\n\n"] {
            feed.data(piece);
            assert_eq!(body::next(&mut echoed).await, piece);
        }
        drop(feed);
        assert_eq!(body::drain(echoed).await.unwrap(), 0);
    }
}

#[tokio::test]
async fn a_stalled_client_holds_back_the_upstream() {
    for protocol in PROTOCOLS {
        let (taken, body) = body::flood(LARGE);
        let backend = Backend::once(response(200, &[], body)).await;
        let gateway = Gateway::to(&backend).await;
        let before = gateway.resident_memory();
        let mut client = gateway.client(protocol).await;
        let download = client.open(get("/")).await.unwrap();
        assert!(plateau(taken).await < IN_FLIGHT);
        assert_eq!(body::drain(download.into_body()).await.unwrap(), LARGE);
        assert!(gateway.resident_memory() < before + MEMORY_GROWTH);
    }
}

#[tokio::test]
async fn a_stalled_upstream_holds_back_the_client() {
    for protocol in PROTOCOLS {
        let gate = Gate::default();
        let backend = Backend::behind(&gate).await;
        let gateway = Gateway::to(&backend).await;
        let before = gateway.resident_memory();
        let (taken, body) = body::flood(LARGE);
        let mut client = gateway.client(protocol).await;
        let (reply, ()) = tokio::join!(client.send(call("POST", "/").body(body)), async {
            assert!(plateau(taken).await < IN_FLIGHT);
            gate.open();
        });
        assert_eq!(reply.text(), LARGE.to_string());
        assert!(gateway.resident_memory() < before + MEMORY_GROWTH);
    }
}

#[tokio::test]
async fn a_client_that_leaves_before_the_response_cancels_the_upstream_request() {
    for protocol in ALL_PROTOCOLS {
        let backend = Backend::silent().await;
        let gateway = Gateway::to(&backend).await;
        let mut client = gateway.client(protocol).await;
        tokio::select! {
            reply = client.get("/") => panic!("{reply:?}"),
            () = backend.wait_for_requests(1) => drop(client),
        }
        backend.wait_for_all_closed().await;
        assert_has(&gateway.access("/").await, json!({ "status": 499, "failure": "client_gone" }));
        assert_eq!(gateway.accesses().len(), 1);
    }
}

#[tokio::test]
async fn a_client_that_leaves_a_quiet_stream_cancels_it() {
    for protocol in ALL_PROTOCOLS {
        let (feed, body) = body::fed();
        let backend = Backend::once(response(200, &[], body)).await;
        let gateway = Gateway::to(&backend).await;
        let mut client = gateway.client(protocol).await;
        drop((client.open(get("/")).await.unwrap(), client));
        feed.abandoned().await;
        assert_eq!(gateway.access("/").await["failure"], "client_gone");
    }
}
