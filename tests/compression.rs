//! Response compression. curl does the decoding.

use std::{process::Stdio, sync::LazyLock};

use tokio::{io::AsyncReadExt, process::Command};

use crate::support::*;

const ENCODINGS: [&str; 3] = ["zstd", "br", "gzip"];
const COMPRESS: &str = "routes: [{ to: $backend, compress: true }]";
const TEXT: (&str, &str) = ("content-type", "text/plain; charset=utf-8");

static PAGE: LazyLock<String> = LazyLock::new(|| {
    let words = ["gateway ", "route ", "filter ", "upstream ", "server ", "the ", "a ", "end.\n"];
    let mut random = fastrand::Rng::with_seed(1);
    (0..50_000).map(|_| random.choice(words).unwrap()).collect()
});

fn accepting(method: &str, encodings: &str) -> Call {
    call(method, "/").header("accept-encoding", encodings)
}

fn url(gateway: &Gateway) -> String {
    format!("http://127.0.0.1:{}/", gateway.address("web").port())
}

/// Answers with the page, and with the status and the headers that a request's `x-` headers name.
async fn obliging() -> Backend {
    Backend::new(async |request: http::Request<_>| {
        let lines = request.headers().iter();
        let wishes: Vec<_> = lines
            .filter_map(|(name, value)| {
                Some((name.as_str().strip_prefix("x-")?, value.to_str().ok()?))
            })
            .collect();
        let number = |wanted| {
            wishes.iter().find(|(name, _)| *name == wanted).map(|(_, it)| it.parse().unwrap())
        };
        let content = &PAGE[..number("size").map_or(PAGE.len(), usize::from)];
        response(number("status").unwrap_or(200), &wishes, body::whole(content))
    })
    .await
}

fn wish(call: Call, headers: &[(&str, &str)]) -> Call {
    headers.iter().fold(call, |call, (name, value)| call.header(&format!("x-{name}"), value))
}

#[tokio::test]
async fn curl_decodes_each_encoding_on_each_protocol() {
    let backend = Backend::fixed(200, &[TEXT], &PAGE).await;
    let gateway = Gateway::before(&backend, COMPRESS).await;
    for encoding in ENCODINGS {
        for protocol in ["--http1.0", "--http1.1", "--http2-prior-knowledge"] {
            let accept = format!("accept-encoding: {encoding}");
            let summary = "|%header{content-encoding}|%{size_download}";
            let arguments =
                [protocol, "--compressed", "-H", &accept, "-w", summary, &url(&gateway)];
            let outcome = curl(&arguments).await;
            let parts: Vec<_> = outcome.assert_success().split('|').collect();
            assert!(parts[0] == *PAGE);
            assert_eq!(parts[1], encoding);
            assert!(parts[2].parse::<usize>().unwrap() < PAGE.len() / 3);
        }
    }
}

#[tokio::test]
async fn the_headers_describe_what_is_sent_and_head_agrees_with_get() {
    let backend = obliging().await;
    let gateway = Gateway::before(&backend, COMPRESS).await;
    let own = [
        TEXT,
        ("etag", "\"v1\""),
        ("vary", "Origin"),
        ("repr-digest", "a"),
        ("accept-ranges", "bytes"),
    ];
    for mut client in gateway.clients().await {
        for method in ["HEAD", "GET"] {
            let Reply { headers, .. } = client.send(wish(accepting(method, "br"), &own)).await;
            assert_eq!([headers.one("content-encoding"), headers.one("etag")], ["br", "W/\"v1\""]);
            assert_eq!(headers.all("vary"), ["Origin", "Accept-Encoding"]);
            headers.assert_none(&["content-length", "repr-digest", "accept-ranges"]);

            let small = wish(accepting(method, "br"), &[TEXT, ("size", "1023")]);
            assert_eq!(client.send(small).await.headers.one("content-length"), "1023");
        }
        let varied = wish(accepting("GET", "br"), &[TEXT, ("vary", "origin, accept-encoding")]);
        assert_eq!(client.send(varied).await.headers.one("vary"), "origin, accept-encoding");
    }
}

#[tokio::test]
async fn a_client_that_wants_it_plain_gets_it_plain_with_vary() {
    let backend = Backend::fixed(200, &[TEXT, ("etag", "\"v1\"")], &PAGE).await;
    let gateway = Gateway::before(&backend, COMPRESS).await;
    let untouched = accepting("GET", "gzip").header("cache-control", "no-transform");
    for call in [get("/"), accepting("GET", "gzip;q=0, deflate"), untouched] {
        let reply = gateway.send(call).await;
        assert!(reply.text() == *PAGE);
        assert_eq!(reply.headers.one("vary"), "Accept-Encoding");
        assert_eq!(reply.headers.one("etag"), "\"v1\"");
    }
}

#[tokio::test]
async fn what_must_not_or_need_not_be_compressed_is_left_alone() {
    let backend = obliging().await;
    let gateway = Gateway::before(&backend, COMPRESS).await;
    for headers in [
        &[][..],
        &[("content-type", "image/png")],
        &[TEXT, ("size", "1023")],
        &[TEXT, ("cache-control", "public, No-Transform")],
        &[TEXT, ("status", "206")],
        &[TEXT, ("status", "204")],
        &[TEXT, ("status", "304")],
    ] {
        let reply = gateway.send(wish(accepting("GET", "*"), headers)).await;
        reply.headers.assert_none(&["content-encoding"]);
        assert!(PAGE.starts_with(reply.text()), "{headers:?}");
    }
    let coded =
        gateway.send(wish(accepting("GET", "*"), &[TEXT, ("content-encoding", "own")])).await;
    assert!(coded.headers.one("content-encoding") == "own" && coded.text() == *PAGE);

    let unasked = Gateway::to(&backend).await.send(wish(accepting("GET", "*"), &[TEXT])).await;
    unasked.headers.assert_none(&["content-encoding", "vary"]);
}

#[tokio::test]
async fn a_304_carries_the_tag_that_the_client_has_stored() {
    let backend = Backend::fixed(304, &[("etag", "\"v1\"")], "").await;
    let gateway = Gateway::before(&backend, COMPRESS).await;
    for stored in ["\"v1\"", "W/\"v1\""] {
        let reply = gateway.send(accepting("GET", "gzip").header("if-none-match", stored)).await;
        assert_eq!(reply.headers.one("etag"), stored);
        assert_eq!(reply.headers.one("vary"), "Accept-Encoding");
    }
}

#[tokio::test]
async fn the_settings_choose_the_encodings_types_size_and_effort() {
    let backend = obliging().await;
    let yaml = "
        routes:
          - { match: { path: /fast }, to: $backend, compress: { level: 1 } }
          - { match: { path: /small }, to: $backend, compress: { level: 9 } }
          - to: $backend
            filters: [headers: { request: { remove: [accept-encoding] } }]
            compress: { encodings: [gzip, br], types: image/*, min_size: 10B }";
    let gateway = Gateway::before(&backend, yaml).await;
    for (accepted, content_type, expected) in [
        ("zstd, br, gzip", "Image/BMP", &["gzip"][..]),
        ("br, gzip;q=0.9", "image/bmp", &["br"]),
        ("zstd", "image/bmp", &[]),
        ("gzip", "text/html", &[]),
    ] {
        let call =
            wish(accepting("GET", accepted), &[("content-type", content_type), ("size", "10")]);
        assert_eq!(gateway.send(call).await.headers.all("content-encoding"), expected);
        backend.last().headers.assert_none(&["accept-encoding"]);
    }
    let size = async |path| {
        gateway.send(wish(get(path).header("accept-encoding", "gzip"), &[TEXT])).await.body.len()
    };
    assert!(size("/small").await < size("/fast").await);
}

#[tokio::test]
async fn a_mistake_in_the_settings_is_named() {
    for (settings, parts) in [
        ("encodings: [gzp]", ["compress.encodings", "did you mean `gzip`"]),
        ("encodings: []", ["compress.encodings", "needs an encoding"]),
        ("types: [json]", ["compress.types", "`json` is not a media type"]),
        ("level: 12", ["compress.level", "from 1 to 9"]),
    ] {
        let yaml = format!("routes: [{{ to: 'http://127.0.0.1:1', compress: {{ {settings} }} }}]");
        check(&yaml).await.assert_error(&parts);
    }
}

#[tokio::test]
async fn trailers_are_kept_and_a_broken_body_stays_broken() {
    for protocol in PROTOCOLS {
        for is_whole in [true, false] {
            let (feed, body) = body::fed();
            let backend = Backend::once(response(200, &[TEXT, ("trailer", "x-sum")], body)).await;
            let gateway = Gateway::before(&backend, COMPRESS).await;
            let mut client = gateway.client(protocol).await;
            let call = accepting("GET", "gzip").header("te", "trailers");
            let mut coded = client.open(call).await.unwrap().into_body();
            feed.data("half");
            assert!(body::next(&mut coded).await.starts_with(b"\x1f\x8b"));
            if is_whole {
                feed.trailers(&[("x-sum", "7")]);
                assert_eq!(body::collect(coded).await.unwrap().1["x-sum"], "7");
            } else {
                feed.abort();
                assert!(body::collect(coded).await.is_err());
                assert_eq!(gateway.access("/").await["failure"], "upstream_broken");
            }
        }
    }
}

#[tokio::test]
async fn each_event_arrives_before_the_next_is_sent_through_a_filter_and_compression() {
    let yaml = "
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s } }
        routes:
          - to: $backend
            compress: true
            filters: [probe: { post: [transform_body: response], transform: [shout] }]";
    for encoding in ENCODINGS {
        let (feed, body) = body::fed();
        let events = response(200, &[("content-type", "text/event-stream")], body);
        let backend = Backend::once(events).await;
        let gateway = Gateway::before(&backend, yaml).await;
        let mut command = Command::new("curl");
        command.args(["--disable", "--noproxy", "*", "--silent", "--no-buffer", "--compressed"]);
        command.args(["-H", &format!("accept-encoding: {encoding}"), &url(&gateway)]);
        command.args(["-w", "%header{content-encoding}"]);
        let mut curl = command.stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
        for number in 0..20 {
            let event = format!("data: {}\n\n", "x".repeat(number * number));
            feed.data(event.clone());
            let mut arrived = vec![0; event.len()];
            within("an event", curl.stdout.as_mut().unwrap().read_exact(&mut arrived))
                .await
                .unwrap();
            assert_eq!(arrived, event.to_uppercase().as_bytes());
        }
        drop(feed);
        let rest = within("curl to end", curl.wait_with_output()).await.unwrap();
        assert_eq!((rest.status.code(), &*rest.stdout), (Some(0), encoding.as_bytes()));
    }
}

#[tokio::test]
async fn open_streams_take_a_bounded_amount_of_memory_even_at_the_highest_level() {
    const STREAMS: usize = 16;
    for encoding in ENCODINGS {
        let feeds = parking_lot::Mutex::new(Vec::new());
        let backend = Backend::new(move |_| {
            let (feed, body) = body::fed();
            feed.data(&PAGE[..50_000]);
            feeds.lock().push(feed);
            std::future::ready(response(200, &[TEXT], body))
        })
        .await;
        let gateway = Gateway::before(&backend, &COMPRESS.replace("true", "{ level: 9 }")).await;
        let mut client = gateway.client(Protocol::Http2).await;
        let (before, mut open) = (gateway.resident_memory(), Vec::new());
        for _ in 0..STREAMS {
            let mut coded = client.open(accepting("GET", encoding)).await.unwrap().into_body();
            body::next(&mut coded).await;
            open.push(coded);
        }
        let each = gateway.resident_memory().saturating_sub(before) / STREAMS;
        assert!(each < 6 << 20, "{encoding}: {each}");
    }
}
