//! Resumed sessions, with OpenSSL as the client.

use std::time::{Duration, SystemTime};

use super::*;

/// By ticket in both versions, and by session id.
const WAYS: [&str; 3] = ["-tls1_3", "-tls1_2", "-tls1_2 -no_ticket"];

const YAML: &str = "
    runtime: { workers: 2 }
    listeners:
      web: { bind: '127.0.0.1:0', tls: $tls, client_auth: { ca: quic-ca.pem, optional: true } }
      other: { bind: '127.0.0.1:0', tls: $tls, client_auth: { ca: ca.pem } }
    routes:
      - { match: { client_certificate: { common_name: alice } }, filters: [respond: { body: known }] }
      - filters: [respond: { body: anonymous }]";

async fn start() -> (Gateway, Openssl) {
    let setup = Setup::new(YAML).set("tls", QUIC_CERTIFICATE);
    let gateway = setup.certificates(&Authority::new("Other"), &[]).start().await;
    let folder = Openssl::new("").await;
    folder.write("alice.pem", QUIC_AUTHORITY.issue("alice").pem());
    (gateway, folder)
}

/// Opens a session in each way, as alice. Returns whether all were served.
async fn open(folder: &Openssl, port: u16) -> bool {
    let mut all_served = true;
    for (index, way) in WAYS.iter().enumerate() {
        let arguments = format!("{way} -cert alice.pem -sess_out {index}.session");
        all_served &= folder.s_client(port, &arguments).await.contains("\r\n\r\nknown");
    }
    all_served
}

/// Offers each session without a certificate. For each, whether it was resumed, and the answer.
async fn resume(folder: &Openssl, port: u16) -> Vec<(bool, &'static str)> {
    let mut outcomes = Vec::new();
    for (index, way) in WAYS.iter().enumerate() {
        let output = folder.s_client(port, &format!("{way} -sess_in {index}.session")).await;
        let answers = ["known", "anonymous"].into_iter();
        let answer = answers.rev().find(|it| output.contains(&format!("\r\n\r\n{it}")));
        outcomes.push((output.contains("Reused, "), answer.unwrap_or("refused")));
    }
    outcomes
}

#[tokio::test]
async fn a_session_keeps_its_certificate_through_many_clients_and_a_reload() {
    let (gateway, folder) = start().await;
    let address = gateway.address("web");
    assert!(open(&folder, address.port()).await);
    for _ in 0..300 {
        let mut client = QUIC_AUTHORITY.tls().connect(&address, Protocol::Http1).await.unwrap();
        client.get("/").await.assert_status(200);
    }
    assert_eq!(resume(&folder, address.port()).await, [(true, "known"); 3]);
    edit(&gateway, "body: anonymous", "body: anonymous, status: 200");
    assert!(reload(&gateway).await);
    // An open connection sends the next one to the other worker.
    let _held = QUIC_AUTHORITY.tls().connect(&address, Protocol::Http1).await.unwrap();
    assert_eq!(resume(&folder, address.port()).await, [(true, "known"); 3]);
}

#[tokio::test]
async fn a_session_is_bound_to_its_listener_its_authorities_and_its_certificates() {
    let (gateway, folder) = start().await;
    let port = gateway.address("web").port();
    assert!(open(&folder, port).await);
    assert_eq!(resume(&folder, gateway.address("other").port()).await, [(false, "refused"); 3]);
    for (file, content) in [
        ("quic.pem", QUIC_AUTHORITY.issue("localhost").pem()),
        ("quic-ca.pem", Authority::new("Next").pem()),
    ] {
        assert!(open(&folder, port).await);
        std::fs::write(gateway.path(file), content).unwrap();
        assert!(reload(&gateway).await);
        assert_eq!(resume(&folder, port).await, [(false, "anonymous"); 3], "{file}");
    }
}

#[tokio::test]
async fn a_session_ends_with_the_clients_certificate() {
    let (gateway, folder) = start().await;
    let port = gateway.address("web").port();
    // A slow machine gets a certificate that lasts longer.
    for seconds in [3, 12, 48] {
        let end = SystemTime::now() + Duration::from_secs(seconds);
        folder.write("alice.pem", QUIC_AUTHORITY.issue_ending("alice", end).pem());
        if open(&folder, port).await && resume(&folder, port).await == [(true, "known"); 3] {
            wait_until("its end", || SystemTime::now() > end + Duration::from_secs(1)).await;
            return assert_eq!(resume(&folder, port).await, [(false, "anonymous"); 3]);
        }
    }
    panic!("no session was resumed while the certificate was valid");
}
