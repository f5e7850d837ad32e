//! A reload ends what a listener allowed before it, whether or not the client cooperates.

use std::{fs, sync::Arc};

use rustls::{
    ClientConfig, HandshakeKind, RootCertStore, SupportedProtocolVersion,
    pki_types::{CertificateDer, pem::PemObject},
    version::{TLS12, TLS13},
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_rustls::TlsConnector;

use crate::support::{frames::*, *};

const GOAWAY: u8 = 7;
const H3_REQUEST_REJECTED: u64 = 0x10b;
const REQUEST: &str = "GET / HTTP/1.1\r\nhost: a\r\n\r\n";
const CLIENT_AUTH: &str = "client_auth: { ca: quic-ca.pem }";

/// `/held` goes to the backend, and no timeout ends a connection in the reload's place.
async fn start(backend: &Backend, settings: &str) -> Gateway {
    let yaml = format!(
        "
        listeners:
          web: {{ bind: '127.0.0.1:0', timeouts: {{ header: 1h, keep_alive: 1h }} }}
          quic:
            bind: '127.0.0.1:0'
            tls: {QUIC_CERTIFICATE}
            timeouts: {{ handshake: 1h, header: 1h, keep_alive: 1h }}
            http3: true
            {settings}
        routes:
          - {{ match: {{ path: /held }}, to: $backend, timeouts: {{ response: 1h }} }}
          - filters: [respond: {{ body: served }}]"
    );
    Gateway::before(backend, &yaml).await
}

async fn remove_web(gateway: &Gateway) {
    edit(gateway, "web:", "other:");
    assert!(reload(gateway).await);
}

async fn require_certificates(gateway: &Gateway) {
    edit(gateway, "http3: true", &format!("http3: true\n    {CLIENT_AUTH}"));
    assert!(reload(gateway).await);
}

/// Whether a new stream is served. The other outcome must be REFUSED_STREAM.
async fn is_served(wire: &mut Wire, stream: u32) -> bool {
    wire.send(request(stream, "/")).await;
    loop {
        let head = wire.take(9).await;
        let payload = wire.take(usize::from(u16::from_be_bytes([head[1], head[2]]))).await;
        match head[3] {
            HEADERS => return true,
            RST_STREAM => {
                assert_eq!(payload, REFUSED_STREAM);
                return false;
            }
            _ => {}
        }
    }
}

/// Opens streams from number 3 on, without answering the PING, until one is refused.
async fn outlast_grace(wire: &mut Wire) -> u32 {
    next(wire, GOAWAY).await;
    within("a stream to be refused", async {
        let mut stream = 3;
        while is_served(wire, stream).await {
            stream += 2;
            tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        }
        stream
    })
    .await
}

#[tokio::test]
async fn an_http2_client_that_ignores_the_ping_is_refused_and_its_running_stream_finishes() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let gateway = start(&backend, "").await;
    let mut wire = connect(&gateway).await;
    wire.send(request(1, "/held")).await;
    backend.wait_for_requests(1).await;
    remove_web(&gateway).await;
    let refused = outlast_grace(&mut wire).await;
    assert!(!is_served(&mut wire, refused + 2).await);
    gate.open();
    assert_eq!(next(&mut wire, HEADERS).await.stream, 1);
}

#[tokio::test]
async fn a_request_that_was_begun_before_the_reload_cannot_be_saved_for_later() {
    let backend = Backend::silent().await;
    let gateway = start(&backend, "").await;
    let (mut silent, mut begun) = (gateway.wire().await, gateway.wire().await);
    begun.send(&REQUEST[..10]).await;
    let quic = RawQuic::connect(&gateway.address("quic")).await;
    let head = h3_request("GET", "/", &[]);
    let mut begun_stream = quic.open(&head[..5]).await;
    let _held = quic.open(&h3_request("GET", "/held", &[("content-length", "1")])).await;
    backend.wait_for_requests(1).await;
    require_certificates(&gateway).await;
    edit(&gateway, "keep_alive: 1h } }", "keep_alive: 2h } }");
    assert!(reload(&gateway).await);

    // Its grace begins after theirs, so it tells when theirs is over.
    let mut clock = connect(&gateway).await;
    remove_web(&gateway).await;
    outlast_grace(&mut clock).await;
    assert_eq!(quic.open(&head).await.finish().await, Err(H3_REQUEST_REJECTED));
    begun_stream.write(&head[5..]).await;
    assert_eq!(begun_stream.finish().await, Err(H3_REQUEST_REJECTED));
    silent.try_send(REQUEST.as_bytes()).await;
    begun.try_send(&REQUEST.as_bytes()[10..]).await;
    assert!(silent.rest().await.is_empty() && begun.rest().await.is_empty());
}

#[tokio::test]
async fn an_http1_pipeline_ends_with_its_running_request() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let gateway = start(&backend, "").await;
    let (mut wire, mut idle) = (gateway.wire().await, gateway.wire().await);
    idle.send(REQUEST).await;
    idle.reply().await.assert_status(200);
    wire.send(REQUEST.replace("/ ", "/held ") + &REQUEST.repeat(5)).await;
    backend.wait_for_requests(1).await;
    remove_web(&gateway).await;
    assert!(idle.rest().await.is_empty());
    gate.open();
    assert_eq!(wire.reply().await.assert_status(200).headers.one("connection"), "close");
    assert!(wire.rest().await.is_empty());
}

#[tokio::test]
async fn a_handshake_that_has_not_ended_is_cut() {
    let gateway = start(&Backend::silent().await, "").await;
    let mut wire = gateway.address("quic").wire().await;
    // The start of a TLS record.
    wire.send([22, 3, 1]).await;
    let mut later = QUIC_AUTHORITY.tls().connect(&gateway.address("quic"), Protocol::Http1).await;
    later.as_mut().unwrap().get("/").await.assert_status(200);
    require_certificates(&gateway).await;
    assert!(wire.rest().await.is_empty());
}

#[tokio::test]
async fn replacing_the_authority_in_its_file_closes_the_connections_that_it_admitted() {
    let gateway = start(&Backend::silent().await, CLIENT_AUTH).await;
    let (address, tls) = (gateway.address("quic"), QUIC_AUTHORITY.tls().identity(&QUIC_IDENTITY));
    let mut clients = Vec::new();
    for protocol in ALL_PROTOCOLS {
        clients.push(tls.connect(&address, protocol).await.unwrap());
    }
    fs::write(gateway.path("quic-ca.pem"), QUIC_AUTHORITY.pem()).unwrap();
    assert!(reload(&gateway).await);
    for client in &mut clients {
        client.get("/").await.assert_status(200);
    }
    fs::write(gateway.path("quic-ca.pem"), Authority::new("Another").pem()).unwrap();
    assert!(reload(&gateway).await);
    wait_until("the connections to close", || clients.iter().all(Client::is_closed)).await;
}

fn resuming_client(version: &'static SupportedProtocolVersion) -> TlsConnector {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(QUIC_AUTHORITY.pem().as_bytes()).unwrap()).unwrap();
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = ClientConfig::builder_with_provider(provider).with_protocol_versions(&[version]);
    Arc::new(builder.unwrap().with_root_certificates(roots).with_no_client_auth()).into()
}

/// How the handshake went, if a request was then served.
async fn visit(client: &TlsConnector, gateway: &Gateway) -> Option<HandshakeKind> {
    let stream = gateway.address("quic").connect().await.unwrap();
    let mut stream = client.connect("localhost".try_into().unwrap(), stream).await.ok()?;
    stream.write_all(b"GET / HTTP/1.0\r\n\r\n").await.ok()?;
    let mut response = String::new();
    let _ = within("a response", stream.read_to_string(&mut response)).await;
    stream.get_ref().1.handshake_kind().filter(|_| response.ends_with("served"))
}

#[tokio::test]
async fn a_tls_session_is_not_resumed_once_the_listener_wants_certificates() {
    let gateway = start(&Backend::silent().await, "").await;
    let clients = [&TLS12, &TLS13].map(resuming_client);
    for client in &clients {
        assert!(visit(client, &gateway).await.is_some());
        assert_eq!(visit(client, &gateway).await, Some(HandshakeKind::Resumed));
    }
    require_certificates(&gateway).await;
    for client in &clients {
        assert_eq!(visit(client, &gateway).await, None);
    }
}
