//! The MUSTs of RFC 9114, with aioquic at the other end. The cases are in `conformance/cases.py`.

use super::*;

const PEER: &str = "http3/conformance/peer.py";

#[tokio::test]
async fn each_fault_of_a_client_gets_the_error_that_the_standard_names() {
    let backend = Backend::echo().await;
    let gateway = Gateway::to(&backend).await;
    let port = gateway.address("quic").port().to_string();
    let authority = gateway.path("quic-ca.pem").display().to_string();
    let outcome = python(PEER, &[&port, &authority]).await;
    let cases: Vec<[String; 3]> = serde_json::from_str(outcome.assert_success()).unwrap();
    let wrong: Vec<_> = cases.iter().filter(|[_, expected, got]| expected != got).collect();
    assert!(wrong.is_empty() && cases.len() > 100, "{wrong:#?}");

    let targets: Vec<_> = backend.requests().into_iter().map(|seen| seen.target).collect();
    assert!(targets.iter().any(|target| target == "/fine?q=%22%3C%22"), "{targets:?}");
}

#[tokio::test]
async fn each_fault_of_a_server_gets_the_error_that_the_standard_names_and_no_response_passes() {
    let authority = Authority::new("Test CA");
    let mut server = PythonServer::start(PEER, &authority).await;
    let cases: Vec<[String; 2]> = serde_json::from_str(&server.line().await).unwrap();
    let yaml = "
        upstreams:
          site:
            servers: https://127.0.0.1:$port
            protocol: http3
            tls: { ca: ca.pem }
            timeouts: { handshake: 1m }
            pool: { max_streams: 1 }
            quic: { max_bidirectional_streams: 1 }
            ejection: false
        routes: [{ to: site }]";
    let setup = Setup::new(yaml).set("port", server.port).certificates(&authority, &[]);
    let gateway = setup.start().await;
    for (number, [name, expected]) in cases.iter().enumerate() {
        let mut client = gateway.client(Protocol::Http1).await;
        let reply = client.try_send(get(&format!("/{number}"))).await;
        let status = reply.ok().map(|reply| reply.status);
        if expected == "status 200" {
            assert!(status.is_some_and(|it| it == 200), "{name}: {status:?}");
            continue;
        }
        assert!(status.is_none_or(|it| it == 502), "{name}: {status:?}");
        let outcome: (usize, String) = serde_json::from_str(&server.line().await).unwrap();
        assert_eq!(outcome, (number, expected.clone()), "{name}");
    }
    gateway.logged(&["a frame came before SETTINGS", "H3_MISSING_SETTINGS"]).await;
    gateway.logged(&[":status is repeated"]).await;
}

#[tokio::test]
async fn a_refusal_is_logged_with_its_reason_and_peer_and_reaches_no_upstream() {
    let backend = Backend::echo().await;
    let gateway = Gateway::to(&backend).await;
    let client = raw_client(&gateway).await;
    let request = h3_request("GET", "/", &[("connection", "hush")]);
    assert_eq!(client.open(&request).await.finish().await, Err(MESSAGE_ERROR));
    let line = gateway.logged(&["the header connection", "127.0.0.1"]).await;
    assert!(!line.contains("hush"));
    client.control(&h3_frame(4, [])).await;
    gateway.logged(&["SETTINGS came twice", "127.0.0.1"]).await;
    assert!(backend.requests().is_empty());
}

#[tokio::test]
async fn lines_about_a_connection_are_never_sent() {
    let backend = Backend::raw(|mut wire| async move {
        wire.head().await;
        let head = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\ntrailer: x-sum\r\n\r\n";
        wire.send(format!("{head}0\r\nx-sum: 1\r\nconnection: close\r\n\r\n")).await;
    })
    .await;
    let gateway = Gateway::to(&backend).await;
    let mut client = gateway.client(Protocol::Http3).await;
    let trailers = client.send(get("/").header("te", "trailers")).await.trailers;
    assert_eq!(trailers.one("x-sum"), "1");
    trailers.assert_none(&["connection"]);
}
