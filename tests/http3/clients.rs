//! A listener with `http3: true`: its addresses, certificates and connections.

use std::net::UdpSocket;

use rustix::process::Signal;

use super::*;

#[tokio::test]
async fn every_address_serves_http3_and_advertises_its_own_port() {
    let backend = Backend::fixed(200, &[("alt-svc", "h3=\":1\"")], "hello").await;
    let yaml = "
        runtime: { workers: 2, accept: $accept }
        listeners:
          web: { bind: '127.0.0.1:0' }
          quic: { bind: ['127.0.0.1:0', '[::1]:0'], tls: $tls, http3: true }
        routes:
          - match: { path: /own }
            filters: [headers: { response: { set: { alt-svc: clear } } }]
            to: $backend
          - to: $backend";
    for accept in ["workers", "dedicated"] {
        let setup = Setup::new(yaml).set("tls", QUIC_CERTIFICATE).set("accept", accept);
        let gateway = setup.set("backend", &backend).start().await;
        gateway.get("/").await.headers.assert_none(&["alt-svc"]);
        for address in gateway.addresses("quic") {
            let offer = format!("h3=\":{}\"; ma=86400", address.port());
            for protocol in ALL_PROTOCOLS {
                let mut client = QUIC_AUTHORITY.tls().connect(&address, protocol).await.unwrap();
                let reply = client.get("/").await;
                assert_eq!(reply.text(), "hello");
                assert_eq!(backend.last().headers.one("x-forwarded-proto"), "https");
                let offers = if protocol == Protocol::Http3 { vec![] } else { vec![&offer] };
                assert_eq!(reply.headers.all("alt-svc"), offers);
                assert_eq!(client.get("/own").await.headers.one("alt-svc"), "clear");
            }
        }
    }
}

#[tokio::test]
async fn a_taken_udp_port_stops_the_start_and_is_named() {
    // No other test has TCP ports on this address.
    let taken = UdpSocket::bind("127.0.0.76:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let yaml =
        format!("listeners: {{ a: {{ bind: '{address}', tls: self-signed, http3: true }} }}");
    Setup::new(&yaml).finish("run").await.assert_error(&["cannot bind", &address, "UDP"]);
}

#[tokio::test]
async fn sni_and_client_certificates_work_as_over_tcp() {
    let (backend, authority) = (Backend::echo().await, Authority::new("Test CA"));
    let yaml = "
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s } }
        listeners:
          quic:
            bind: 127.0.0.1:0
            tls: [{ cert: a.test.pem, key: a.test.key }, { cert: b.test.pem, key: b.test.key }]
            client_auth: { ca: ca.pem }
            http3: true
        routes: [{ to: $backend, filters: [probe: { post: [report] }] }]";
    let setup = Setup::new(yaml).certificates(&authority, &["a.test", "b.test"]);
    let gateway = setup.set("backend", &backend).start().await;
    let ask = async |tls: Tls<'_>| {
        let mut client = tls.connect(&gateway.address("quic"), Protocol::Http3).await.ok()?;
        client.try_send(get("/")).await.ok()
    };
    let (known, stranger) = (authority.issue("billing.test"), QUIC_AUTHORITY.issue("billing.test"));
    for name in ["a.test", "b.test"] {
        let reply = ask(authority.tls().server_name(name).identity(&known)).await.unwrap();
        let reported = format!("{:?}", reply.headers);
        assert!(reported.contains(name) && reported.contains("CN=billing.test"), "{reported}");
    }
    let tls = authority.tls().server_name("a.test");
    assert!(ask(tls).await.is_none() && ask(tls.identity(&stranger)).await.is_none());
    assert_eq!(backend.requests().len(), 2);
}

#[tokio::test]
async fn sigterm_sends_goaway_finishes_what_has_begun_and_rejects_the_rest() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let mut gateway = Gateway::to(&backend).await;
    let client = raw_client(&gateway).await;
    let mut begun = client.open(&[h3_request("POST", "/", &[]), h3_data("12345")].concat()).await;
    backend.wait_for_requests(1).await;
    gateway.signal(Signal::TERM);

    let (mut control, mut said) = (client.connection.accept_uni().await.unwrap(), Vec::new());
    // It names the second stream as the first that is not served.
    while !said.ends_with(&[0x07, 0x01, 0x04]) {
        let chunk = within("GOAWAY", control.read_chunk(usize::MAX, true)).await;
        said.extend(chunk.unwrap().unwrap().bytes);
    }
    let late = client.open(&h3_request("GET", "/", &[])).await.finish().await;
    assert_eq!(late, Err(REQUEST_REJECTED.into()));
    let address = gateway.address("quic");
    assert!(QUIC_AUTHORITY.tls().connect(&address, Protocol::Http3).await.is_err());
    gate.open();
    assert!(begun.finish().await.unwrap().ends_with('5'));
    assert_eq!(close_code(&client.connection).await, NO_ERROR);
    assert_eq!(gateway.exit().await, Some(0));
}

#[tokio::test]
async fn a_cancelled_stream_cancels_the_upstream_request_and_spares_the_connection() {
    let begun = Gate::default();
    let signal = begun.clone();
    let backend = Backend::raw(move |mut wire| {
        let begun = signal.clone();
        async move {
            let (start, _) = wire.head().await.unwrap_or_default();
            if start.starts_with("GET") {
                begun.open();
            }
            wire.rest().await;
        }
    })
    .await;
    let gateway = Gateway::to(&backend).await;
    let client = raw_client(&gateway).await;

    let mut waiting = client.open(&h3_request("GET", "/waiting", &[])).await;
    waiting.send.finish().unwrap();
    within("the request", begun.pass()).await;
    waiting.receive.stop(REQUEST_CANCELLED.into()).unwrap();
    backend.wait_for_all_closed().await;

    let start = [h3_request("PUT", "/sending", &[]), h3_data("half")].concat();
    let mut sending = client.open(&start).await;
    wait_until("the upload to start", || backend.connections() == 2).await;
    sending.send.reset(REQUEST_CANCELLED.into()).unwrap();
    assert!(sending.rest().await.is_err());
    backend.wait_for_all_closed().await;
    for path in ["/waiting", "/sending"] {
        assert_has(&gateway.access(path).await, json!({ "status": 499, "failure": "client_gone" }));
    }
}

#[tokio::test]
async fn a_head_that_never_ends_and_an_unused_connection_meet_their_timeouts() {
    let backend = Backend::echo().await;
    let gateway = listening(&backend, "timeouts: { header: 200ms, keep_alive: 1h }").await;
    let client = raw_client(&gateway).await;
    assert_eq!(client.open(&h3_prefix(1, 100)).await.rest().await, Err(REQUEST_INCOMPLETE));

    let gateway = listening(&backend, "timeouts: { keep_alive: 300ms }").await;
    assert_eq!(close_code(&raw_client(&gateway).await.connection).await, NO_ERROR);
}

#[tokio::test]
async fn a_client_that_stops_reading_holds_back_the_upstream_until_the_send_timeout() {
    let (taken, body) = body::flood(1 << 30);
    let backend = Backend::once(response(200, &[], body)).await;
    let gateway = listening(&backend, "timeouts: { send: 1s }").await;
    let client = raw_client(&gateway).await;
    let mut stalled = client.open(&h3_request("GET", "/", &[])).await;
    stalled.send.finish().unwrap();
    gateway.logged(&["timeouts.send"]).await;
    backend.wait_for_all_closed().await;
    assert!(taken() < 48 << 20);
    assert!(stalled.rest().await.is_err());
}

#[tokio::test]
async fn a_quic_connection_counts_towards_max_connections() {
    let backend = Backend::echo().await;
    let gateway = listening(&backend, "max_connections: 1").await;
    let mut first = gateway.client(Protocol::Http3).await;
    first.get("/").await.assert_status(200);
    let address = gateway.address("quic");
    for protocol in ALL_PROTOCOLS {
        assert!(QUIC_AUTHORITY.tls().connect(&address, protocol).await.is_err(), "{protocol:?}");
    }
    gateway.logged(&["max_connections"]).await;
    first.get("/").await.assert_status(200);
}

#[tokio::test]
async fn the_wiretap_shows_heads_and_data() {
    let backend = Backend::fixed(200, &[], "pong").await;
    let gateway = listening(&backend, "wiretap: text").await;
    gateway.client(Protocol::Http3).await.send(post("/tapped", "ping")).await.assert_status(200);
    for parts in [["read", "/tapped"], ["read", "ping"], ["write", "200 OK"], ["write", "pong"]] {
        gateway.logged(&[&["wiretap", "stream 0"], &parts[..]].concat()).await;
    }
    gateway.logged(&["wiretap: close"]).await;
}
