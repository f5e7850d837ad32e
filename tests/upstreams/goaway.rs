//! HTTP/2 connections that end: by GOAWAY, by closing, or by falling silent.

use super::{http2::HTTP2, *};

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RESET: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GOAWAY: u8 = 7;
/// Also ACK.
const END_STREAM: u8 = 1;
const END_HEADERS: u8 = 4;
const REFUSED_STREAM: u32 = 7;

/// The server's end of a connection, frame by frame.
struct Frames(Wire);

impl Frames {
    async fn send(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        let length = (payload.len() as u32).to_be_bytes();
        self.0.send([&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()).await;
    }

    /// Reads up to the end of a request, and returns its stream.
    async fn request(&mut self) -> u32 {
        let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, byte| sum << 8 | u32::from(*byte));
        loop {
            let head = self.0.take(9).await;
            let payload = self.0.take(number(&head[..3]) as usize).await;
            match (head[3], head[4] & END_STREAM) {
                (DATA | HEADERS, END_STREAM) => return number(&head[5..]),
                (SETTINGS, 0) => self.send(SETTINGS, END_STREAM, 0, &[]).await,
                (PING, 0) => self.send(PING, END_STREAM, 0, &payload).await,
                _ => {}
            }
        }
    }

    async fn answer(&mut self, stream: u32) {
        // `:status: 200` in HPACK's static table.
        self.send(HEADERS, END_STREAM | END_HEADERS, stream, &[0x88]).await;
    }

    async fn go_away(&mut self, last_stream: u32) {
        self.send(GOAWAY, 0, 0, &[last_stream.to_be_bytes(), [0; 4]].concat()).await;
    }
}

/// Runs the script on the first `count` connections. Later ones answer one request.
async fn scripted<F>(count: usize, script: impl Fn(Frames) -> F + Copy + Send + 'static) -> Backend
where
    F: Future<Output = ()> + Send,
{
    let next = AtomicUsize::new(0);
    Backend::raw(move |wire| {
        let is_scripted = next.fetch_add(1, Ordering::Relaxed) < count;
        async move {
            let mut frames = Frames(wire);
            frames.0.take(24).await;
            frames.send(SETTINGS, 0, 0, &[]).await;
            if is_scripted {
                return script(frames).await;
            }
            let stream = frames.request().await;
            frames.answer(stream).await;
            frames.0.rest().await;
        }
    })
    .await
}

#[tokio::test]
async fn a_post_that_goaway_disowns_is_sent_again() {
    let backend = scripted(5, async |mut frames: Frames| {
        frames.request().await;
        frames.go_away(0).await;
        frames.0.rest().await;
    })
    .await;
    books(&[&backend], HTTP2).await.send(post("/", "pay")).await.assert_status(200);
    assert_eq!(backend.connections(), 6);
}

#[tokio::test]
async fn a_refused_post_is_sent_again() {
    let backend = scripted(1, async |mut frames: Frames| {
        let stream = frames.request().await;
        frames.answer(stream).await;
        let stream = frames.request().await;
        frames.send(RESET, 0, stream, &REFUSED_STREAM.to_be_bytes()).await;
        frames.0.rest().await;
    })
    .await;
    let gateway = books(&[&backend], HTTP2).await;
    for _ in 0..2 {
        gateway.send(post("/", "pay")).await.assert_status(200);
    }
}

#[tokio::test]
async fn a_post_that_goaway_covers_is_never_sent_twice() {
    let backend = scripted(1, async |mut frames: Frames| {
        let stream = frames.request().await;
        frames.go_away(stream).await;
    })
    .await;
    let gateway = books(&[&backend], HTTP2).await;
    gateway.send(post("/", "pay")).await.assert_failure(502, "upstream_broken");
    assert_eq!(backend.connections(), 1);
}

#[tokio::test]
async fn a_request_survives_every_warm_connection_going_stale() {
    let backend = scripted(4, async |mut frames: Frames| _ = frames.request().await).await;
    let settings = format!("{HTTP2}, pool: {{ min_connections: 4, evict_interval: 1h }}");
    books(&[&backend], &settings).await.get("/").await.assert_status(200);
}

#[tokio::test]
async fn a_connection_that_falls_silent_gets_no_more_requests() {
    let backend = scripted(1, async |mut frames: Frames| {
        frames.request().await;
        frames.0.rest().await;
    })
    .await;
    let gateway = books(&[&backend], &format!("{HTTP2}, timeouts: {{ response: 2s }}")).await;
    gateway.get("/").await.assert_failure(504, "upstream_timeout");
    backend.wait_for_all_closed().await;
    gateway.get("/").await.assert_status(200);
}

#[tokio::test]
async fn nginxs_goaways_under_load_lose_and_repeat_no_post() {
    let backend = Backend::echo().await;
    let nginx =
        Nginx::http2(&format!("keepalive_requests 20; location / {{ proxy_pass {backend}; }}"));
    let gateway = books_on(2, &[&nginx], HTTP2).await;
    join_all((0..10).map(async |number| {
        let mut client = gateway.client(Protocol::Http1).await;
        for round in 0..40 {
            let text = format!("{number} {round}");
            assert_eq!(client.send(post("/", text.clone())).await.text(), text);
        }
    }))
    .await;
    assert_eq!(backend.requests().len(), 400);
    assert!(metric(&gateway, "step_seconds_count", "connect").await >= 20);
}

#[tokio::test]
async fn a_server_that_asks_for_http1_gets_it_from_then_on() {
    const HTTP_1_1_REQUIRED: [u8; 4] = [0, 0, 0, 13];
    for ends_connection in [false, true] {
        let backend = Backend::raw(move |mut wire| async move {
            if wire.take(4).await != b"PRI " {
                while let Some(text) = wire.request_text().await {
                    let length = text.len();
                    wire.send(format!("HTTP/1.1 200 OK\r\ncontent-length: {length}\r\n\r\n{text}"))
                        .await;
                }
                return;
            }
            let mut frames = Frames(wire);
            frames.0.take(20).await;
            frames.send(SETTINGS, 0, 0, &[]).await;
            let stream = frames.request().await;
            match ends_connection {
                true => frames.send(GOAWAY, 0, 0, &[[0; 4], HTTP_1_1_REQUIRED].concat()).await,
                false => frames.send(RESET, 0, stream, &HTTP_1_1_REQUIRED).await,
            }
            frames.0.rest().await;
        })
        .await;
        let gateway = books(&[&backend], HTTP2).await;
        for _ in 0..3 {
            let reply = gateway.send(post("/", "order")).await;
            assert!(reply.assert_status(200).text().ends_with("HTTP/1.1\norder"));
        }
        assert_eq!(backend.connections(), 2);
    }
}
