//! HTTP/1.1 servers that spoil a connection after their response, or never end one.

use super::*;

/// Answers each request with its path, and at once spoils the connection in a packet of its own.
async fn spoiling(extra: Option<&'static str>) -> Backend {
    Backend::raw(move |mut wire| async move {
        while let Some((line, _)) = wire.head().await {
            let path = line.split(' ').nth(1).unwrap().to_owned();
            let length = path.len();
            wire.send(format!("HTTP/1.1 200 OK\r\ncontent-length: {length}\r\n\r\n{path}")).await;
            match extra {
                Some(extra) => _ = wire.try_send(extra.as_bytes()).await,
                None => return,
            }
        }
    })
    .await
}

#[tokio::test]
async fn no_request_gets_what_followed_anothers_response() {
    for extra in [None, Some("HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nextra")] {
        let backend = spoiling(extra).await;
        let gateway = books(&[&backend], "").await;
        join_all((0..4).map(async |number| {
            let mut client = gateway.client(Protocol::Http1).await;
            for turn in 0..25 {
                // A POST is not sent again, so a stale connection would show.
                let path = format!("/{number}/{turn}");
                assert_eq!(client.send(call("POST", &path)).await.assert_status(200).text(), path);
            }
        }))
        .await;
        assert_eq!(backend.connections(), 100);
    }
}

#[tokio::test]
async fn endless_interim_responses_do_not_put_off_the_timeout() {
    let backend = Backend::raw(|mut wire| async move {
        wire.head().await;
        let flood = "HTTP/1.1 102 Processing\r\n\r\n".repeat(2000);
        while wire.try_send(flood.as_bytes()).await {}
    })
    .await;
    let gateway = books(&[&backend], "timeouts: { response: 200ms }").await;
    gateway.get("/").await.assert_failure(504, "upstream_timeout");
}
