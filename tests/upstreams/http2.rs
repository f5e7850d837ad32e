//! Upstreams that speak HTTP/2.

use http_body_util::BodyExt;

use super::*;

pub const HTTP2: &str = "protocol: http2";

#[tokio::test]
async fn a_cold_burst_shares_connections_up_to_max_streams() {
    for (max_streams, connections) in [(100, 1), (8, 3)] {
        let gate = Gate::default();
        let backend = Backend::behind(&gate).await;
        let settings = format!("{HTTP2}, pool: {{ max_streams: {max_streams} }}");
        let gateway = books(&[&backend], &settings).await;
        all_at_once(&gateway, 20, &backend, &gate).await;
        burst(&gateway, 20, async {}).await;
        assert_eq!(backend.connections(), connections);
    }
}

#[tokio::test]
async fn nginxs_own_stream_limit_opens_another_connection() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let nginx = Nginx::http2(&format!(
        "http2_max_concurrent_streams 3;
         location / {{ proxy_pass {backend}; proxy_set_header x-connection $connection; }}"
    ));
    let gateway = books(&[&nginx], HTTP2).await;
    all_at_once(&gateway, 9, &backend, &gate).await;
    let mut used: Vec<_> =
        backend.requests().iter().map(|seen| seen.headers.one("x-connection").to_owned()).collect();
    used.sort();
    assert_eq!(used.chunk_by(String::eq).map(<[_]>::len).collect::<Vec<_>>(), [3, 3, 3]);
}

#[tokio::test]
async fn nginx_takes_and_serves_files_and_refuses_a_large_one() {
    let nginx = Nginx::http2(
        "dav_methods PUT; client_max_body_size 2m;
         location /who { return 200 '$server_protocol $http_host $request_uri'; }",
    );
    let gateway = books(&[&nginx], HTTP2).await;
    let content: String = (0..200_000).map(|line| format!("{line}\n")).collect();
    let put = |content: Vec<u8>| call("PUT", "/file").body(body::whole(content));
    for mut client in gateway.clients().await {
        let host = nginx.to_string().replace("http://", "");
        assert_eq!(
            client.get("/who/a%2Fb?c|d").await.text(),
            format!("HTTP/2.0 {host} /who/a%2Fb?c|d")
        );
        assert!(client.send(put(content.clone().into())).await.status < 300);
        let reply = client.get("/file").await;
        assert!(reply.text() == content);
        let head = client.send(call("HEAD", "/file")).await;
        assert_eq!(head.headers.one("content-length"), content.len().to_string());
        let unchanged = get("/file").header("if-none-match", reply.headers.one("etag"));
        client.send(unchanged).await.assert_status(304);
    }
    let refusal = gateway.wire().await.upload_then_read(8 << 20).await;
    assert!(refusal.assert_status(413).text().ends_with("</html>\r\n"));
}

#[tokio::test]
async fn large_bodies_and_trailers_pass_both_ways() {
    let backend = Backend::new(async |request: Request<Incoming>| {
        let echo = request.into_body().map_err(std::io::Error::other).boxed();
        response(200, &[("trailer", "x-sum")], echo)
    })
    .await;
    let gateway = books(&[&backend], HTTP2).await;
    let content: Vec<u8> = (0..8 << 20).map(|index| (index % 251) as u8).collect();
    for mut client in gateway.clients().await {
        let (feed, upload) = body::fed();
        feed.data(content.clone());
        feed.trailers(&[("x-sum", "7")]);
        let request = call("POST", "/").header("te", "trailers").header("trailer", "x-sum");
        let reply = client.send(request.body(upload)).await;
        assert!(reply.body == content);
        assert_eq!(reply.trailers.one("x-sum"), "7");
    }
}

#[tokio::test]
async fn ten_stalled_downloads_do_not_block_an_eleventh() {
    let counts = Arc::new(parking_lot::Mutex::new(Vec::new()));
    let shared = counts.clone();
    let backend = Backend::new(move |request| {
        let (taken, flood) = body::flood(request.uri().path()[1..].parse().unwrap());
        shared.lock().push(taken);
        std::future::ready(response(200, &[], flood))
    })
    .await;
    let gateway = books(&[&backend], HTTP2).await;
    let before = gateway.resident_memory();
    let mut stalled = Vec::new();
    for _ in 0..10 {
        let mut client = gateway.client(Protocol::Http1).await;
        stalled.push((client.open(get("/1000000000")).await.unwrap(), client));
    }
    assert!(plateau(|| counts.lock().iter().map(|taken| taken()).sum()).await < 300 << 20);
    assert_eq!(gateway.get("/8000000").await.body.len(), 8_000_000);
    assert_eq!(backend.connections(), 1);
    assert!(gateway.resident_memory() < before + (48 << 20));
}

#[tokio::test]
async fn a_client_that_leaves_cancels_its_stream_and_spares_the_connection() {
    let (feeds, mut fed) = tokio::sync::mpsc::unbounded_channel();
    let backend = Backend::new(move |request| {
        let (feed, download) = body::fed();
        feeds.send(feed).unwrap();
        async move {
            if request.uri().path() == "/unanswered" {
                std::future::pending::<()>().await;
            }
            response(200, &[], download)
        }
    })
    .await;
    let gateway = books(&[&backend], HTTP2).await;
    for mut client in gateway.clients().await {
        drop(client.open(get("/")).await.unwrap());
        drop(client);
        fed.recv().await.unwrap().abandoned().await;
        let feed = tokio::select! {
            reply = gateway.get("/unanswered") => panic!("{reply:?}"),
            feed = fed.recv() => feed.unwrap(),
        };
        feed.abandoned().await;
    }
    wait_for_metric(&gateway, "connections", "idle", 1).await;
    assert_eq!(backend.connections(), 1);
}

#[tokio::test]
async fn a_reset_or_a_death_in_mid_body_is_a_transfer_error() {
    for (protocol, dies) in PROTOCOLS.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let (feed, download) = body::fed();
        let backend = Backend::once(response(200, &[], download)).await;
        let gateway = books(&[&backend], HTTP2).await;
        let mut client = gateway.client(protocol).await;
        let mut arriving = client.open(get("/")).await.unwrap().into_body();
        feed.data("half");
        assert_eq!(body::next(&mut arriving).await, "half");
        if dies {
            drop(backend)
        } else {
            feed.abort()
        }
        assert!(body::drain(arriving).await.is_err());
        assert_eq!(gateway.access("/").await["failure"], "upstream_broken");
    }
}

#[tokio::test]
async fn an_early_413_reaches_the_client_whole() {
    let backend = Backend::fixed(413, &[], "too much").await;
    let gateway = books(&[&backend], HTTP2).await;
    for _ in 0..3 {
        let reply = gateway.wire().await.upload_then_read(8 << 20).await;
        assert_eq!(reply.assert_status(413).text(), "too much");
    }
    wait_for_metric(&gateway, "connections", "idle", 1).await;
    assert_eq!(backend.connections(), 1);
}

#[tokio::test]
async fn an_upload_past_max_body_size_never_looks_whole_to_the_server() {
    let backend = Backend::echo().await;
    let yaml = "
        upstream_defaults: { protocol: http2 }
        routes: [{ to: $backend, max_body_size: 1KiB }]";
    let gateway = Gateway::before(&backend, yaml).await;
    for mut client in gateway.clients().await {
        let reply = client.send(call("POST", "/").body(body::chunked(vec![0; 2000]))).await;
        reply.assert_failure(413, "body_too_large");
    }
    gateway.get("/").await.assert_status(200);
    assert_eq!(backend.requests().len(), 1);
}

#[tokio::test]
async fn max_header_size_holds_for_responses() {
    let backend = Backend::new(async |request: Request<Incoming>| {
        let value = "x".repeat(request.uri().path()[1..].parse().unwrap());
        response(200, &[("x-large", &value)], body::whole(""))
    })
    .await;
    let gateway = books(&[&backend], HTTP2).await;
    for target in ["/70000", "/140000", "/900000"] {
        gateway.get(target).await.assert_failure(502, "upstream_broken");
        let entry = gateway.access(target).await;
        assert!(entry["reason"].to_string().contains("max_header_size"), "{entry}");
        let reply = gateway.send(get("/30000").header("x-large", "y".repeat(30_000))).await;
        assert_eq!(reply.headers.one("x-large").len(), 30_000);
        assert_eq!(backend.last().headers.one("x-large").len(), 30_000);
    }
}

#[tokio::test]
async fn a_server_that_speaks_only_http1_is_a_502_that_says_so() {
    let nginx = Nginx::start("");
    let gateway = books(&[&nginx], HTTP2).await;
    gateway.get("/").await.assert_failure(502, "upstream_unreachable");
    assert!(gateway.access("/").await["reason"].to_string().contains("http2"));
}

#[tokio::test]
async fn the_connection_on_which_alpn_chose_it_serves_the_whole_burst() {
    let yaml = "
        listeners: { web: { bind: '127.0.0.1:0', tls: self-signed } }
        routes: [{ filters: [respond: { status: 200 }] }]";
    let server = Gateway::start(yaml).await;
    let url = format!("https://127.0.0.1:{}", server.address("web").port());
    for (pool, connections) in [("", 1), ("min_connections: 1", 1), ("enabled: false", 10)] {
        let settings = format!("tls: {{ danger_skip_verification: true }}, pool: {{ {pool} }}");
        let gateway = books(&[&url], &settings).await;
        burst(&gateway, 10, async {}).await;
        assert_eq!(metric(&gateway, "step_seconds_count", "http2").await, connections, "{pool}");
    }
}
