//! Where the gateway listens, and what becomes of connections.

use rustix::process::Signal;

use crate::support::*;

#[tokio::test]
async fn one_listener_serves_ipv4_ipv6_and_a_unix_socket_on_both_protocols() {
    let backend = Backend::fixed(200, &[], "hello").await;
    let yaml = "
        listeners:
          web: { bind: ['127.0.0.1:0', '[::1]:0', 'unix:$folder/web.sock'] }
        routes: [{ to: $backend }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let addresses = gateway.addresses("web");
    assert_eq!(addresses.len(), 3);
    for (address, client) in addresses.iter().zip([vec!["127.0.0.1"], vec!["::1"], vec![]]) {
        for protocol in PROTOCOLS {
            assert_eq!(address.client(protocol).await.get("/").await.text(), "hello");
            assert_eq!(backend.last().headers.all("x-forwarded-for"), client);
        }
    }
}

#[tokio::test]
async fn a_socket_file_left_by_a_dead_process_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("web.sock");
    drop(std::os::unix::net::UnixListener::bind(&socket).unwrap());
    let setup = Setup::new("listeners: { web: { bind: 'unix:$socket' } }");
    let gateway = setup.set("socket", socket.display()).start().await;
    gateway.get("/").await.assert_failure(404, "no_route");
}

#[tokio::test]
async fn a_file_in_the_place_of_a_socket_is_an_error_and_is_kept() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "precious").unwrap();
    let path = file.path().to_str().unwrap();
    let setup = Setup::new("listeners: { web: { bind: 'unix:$file' } }").set("file", path);
    setup.finish("run").await.assert_error(&[path]);
    assert_eq!(std::fs::read_to_string(path).unwrap(), "precious");
}

#[tokio::test]
async fn a_bind_failure_names_the_address_and_check_does_not_bind() {
    let occupant = Gateway::start("runtime: { workers: 2 }").await;
    let address = format!("127.0.0.1:{}", occupant.address("web").port());
    let setup = || Setup::new("listeners: { web: { bind: '$taken' } }").set("taken", &address);
    setup().finish("run").await.assert_error(&[&address, "in use"]);
    setup().check().await.assert_success();
}

#[tokio::test]
async fn both_accept_modes_serve_many_connections_with_any_number_of_workers() {
    let backend = Backend::fixed(200, &[], "hello").await;
    let yaml = "
        runtime: { workers: $workers, accept: $accept }
        routes: [{ to: $backend }]";
    for accept in ["workers", "dedicated"] {
        for workers in [1, 4] {
            let setup = Setup::new(yaml).set("workers", workers).set("accept", accept);
            let gateway = setup.set("backend", &backend).start().await;
            let exchanges = PROTOCOLS
                .repeat(12)
                .into_iter()
                .map(async |protocol| gateway.client(protocol).await.get("/").await);
            for reply in join_all(exchanges).await {
                assert_eq!(reply.text(), "hello");
            }
            let tasks = std::fs::read_dir(format!("/proc/{}/task", gateway.pid())).unwrap();
            let names = tasks.flat_map(|task| std::fs::read_to_string(task?.path().join("comm")));
            assert_eq!(names.filter(|name| name.starts_with("worker-")).count(), workers);
        }
    }
}

#[tokio::test]
async fn headers_that_never_finish_are_cut_off() {
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0', timeouts: { header: 200ms, keep_alive: 1h } }";
    let gateway = Gateway::start(yaml).await;
    let (mut fresh, mut used) = (gateway.wire().await, gateway.wire().await);
    used.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n").await;
    used.reply().await.assert_status(404);
    for wire in [&mut fresh, &mut used] {
        wire.send("GET / HTTP/1.1\r\nhost: a\r\nx-slow: ").await;
        let rest = wire.rest().await;
        assert!(rest.is_empty() || rest.starts_with(b"HTTP/1.1 408"));
    }
}

#[tokio::test]
async fn an_unused_connection_closes_after_keep_alive_and_a_busy_one_does_not() {
    let (feed, body) = body::fed();
    let backend = Backend::once(response(200, &[], body)).await;
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0', timeouts: { keep_alive: 500ms } }
        routes: [{ match: { path: /stream }, to: $backend }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let mut busy = gateway.client(Protocol::Http1).await;
    let stream = busy.open(get("/stream")).await.unwrap();
    for protocol in PROTOCOLS {
        let mut client = gateway.client(protocol).await;
        client.get("/").await.assert_status(404);
        wait_until("an unused connection to close", || client.is_closed()).await;
    }
    feed.data("still here");
    drop(feed);
    assert_eq!(Reply::read(stream).await.unwrap().text(), "still here");
}

#[tokio::test]
async fn the_header_timeout_does_not_close_a_connection_between_requests() {
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0', timeouts: { header: 300ms } }";
    let gateway = Gateway::start(yaml).await;
    let mut client = gateway.client(Protocol::Http1).await;
    client.get("/").await.assert_status(404);
    // A later connection's timeout shows that the period has passed.
    let mut slow = gateway.wire().await;
    slow.send("GET /").await;
    slow.rest().await;
    client.get("/").await.assert_status(404);
}

#[tokio::test]
async fn sigterm_lets_requests_finish_closes_connections_and_exits_0() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let yaml = "
        listeners: { web: { bind: '127.0.0.1:0', timeouts: { header: 1h } } }
        routes: [{ to: $backend }]";
    let mut gateway = Gateway::before(&backend, yaml).await;
    let mut unused = gateway.wire().await;
    let [mut http1, mut http2] = gateway.clients().await;
    let (first, second, ()) = tokio::join!(http1.get("/1"), http2.get("/2"), async {
        backend.wait_for_requests(2).await;
        gateway.signal(Signal::TERM);
        unused.rest().await;
        gate.open();
    });
    assert_eq!([first.status, second.status], [200; 2]);
    assert_eq!(first.headers.one("connection"), "close");
    assert_eq!(gateway.exit().await, Some(0));
    assert_eq!(gateway.accesses().len(), 2);
}
