//! Logins to upstreams whose connections are otherwise shared.

use super::*;

/// The server must answer with something that tells its connections apart.
async fn assert_each_login_has_its_own_connection(gateway: &Gateway) {
    let shared = gateway.get("/").await.assert_status(200).body.clone();
    let mut seen = vec![shared.clone()];
    for mut client in gateway.all_clients().await {
        let own = client.send(showing("Negotiate a")).await.assert_status(200).body.clone();
        assert!(!seen.contains(&own), "{own:?} is among {seen:?}");
        assert_eq!(client.get("/").await.body, own);
        assert_eq!(gateway.get("/").await.body, shared);
        seen.push(own);
    }
}

#[tokio::test]
async fn a_login_to_nginx_over_http2_gets_a_connection_of_its_own() {
    let nginx = Nginx::http2("return 200 $connection;");
    let gateway = setup(1, &[&nginx], "protocol: http2").start().await;
    assert_each_login_has_its_own_connection(&gateway).await;
}

#[tokio::test]
async fn a_login_over_http3_gets_a_connection_of_its_own() {
    let connections = std::sync::atomic::AtomicUsize::new(0);
    let server = QuicServer::start(any_udp_port(), 100, move |connection| {
        let number = connections.fetch_add(1, std::sync::atomic::Ordering::Relaxed).to_string();
        async move {
            while let Ok((send, receive)) = connection.accept_bi().await {
                let mut stream = RawStream { send, receive };
                stream.rest().await.unwrap();
                stream.write(&[h3_head(&[(":status", "200")]), h3_data(&number)].concat()).await;
            }
        }
    });
    let gateway = setup(1, &[&server], QUIC_UPSTREAM).start().await;
    assert_each_login_has_its_own_connection(&gateway).await;
}

#[tokio::test]
async fn where_alpn_decides_a_login_goes_over_http1_unless_it_is_for_grpc() {
    let files = Setup::new("");
    let pem = files.path("quic.pem").display().to_string();
    let nginx = Nginx::listening(
        "ssl http2",
        &format!("ssl_certificate {pem}; ssl_certificate_key {pem}; return 200 $server_protocol;"),
    );
    let url = format!("https://127.0.0.1:{}", nginx.port());
    let gateway =
        setup(1, &[&url], "tls: { ca: quic-ca.pem, server_name: localhost }").start().await;
    let mut client = gateway.client(Protocol::Http2).await;
    assert_eq!(client.get("/").await.text(), "HTTP/2.0");
    assert_eq!(client.send(showing(&first_step())).await.text(), "HTTP/1.1");
    let call = showing("Negotiate a").header("content-type", "application/grpc");
    assert_eq!(client.send(call).await.text(), "HTTP/2.0");
    assert_eq!(gateway.get("/").await.text(), "HTTP/2.0");
}
