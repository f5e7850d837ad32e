//! The bundled `ip-filter`.

use crate::support::*;

#[tokio::test]
async fn the_clients_address_decides_and_only_a_trusted_proxy_can_report_it() {
    let yaml = "
        listeners:
          web: { bind: '127.0.0.1:0', trusted_proxies: 127.0.0.1 }
          direct: { bind: '127.0.0.1:0' }
        routes:
          - filters:
              - ip-filter: { allow: [10.0.0.0/8, '2001:db8::/32'], deny: 10.0.0.13 }
              - respond: {}";
    let gateway = Gateway::start(yaml).await;
    let from = |address| get("/").header("x-forwarded-for", address);
    for mut client in gateway.clients().await {
        for (address, status) in
            [("10.1.2.3", 200), ("2001:db8::7", 200), ("10.0.0.13", 403), ("192.0.2.1", 403)]
        {
            client.send(from(address)).await.assert_status(status);
        }
    }
    let mut direct = gateway.address("direct").client(Protocol::Http1).await;
    direct.send(from("10.1.2.3")).await.assert_status(403);
}

#[tokio::test]
async fn a_client_without_an_address_is_refused() {
    let yaml = "
        listeners: { web: { bind: ['unix:$folder/web.sock'] }, tcp: { bind: '127.0.0.1:0' } }
        routes: [filters: [ip-filter: { deny: 192.0.2.1 }, respond: {}]]";
    let gateway = Gateway::start(yaml).await;
    gateway.get("/").await.assert_status(403);
    gateway.address("tcp").client(Protocol::Http1).await.get("/").await.assert_status(200);
}

#[tokio::test]
async fn a_filter_with_neither_list_does_not_load() {
    let yaml = "routes: [filters: [ip-filter: {}, respond: {}]]";
    check(yaml).await.assert_error(&["gateway.yaml:1", "give `allow`, `deny` or both"]);
}
