//! Names of which one address drops SYNs.

use tokio::net::{TcpListener, TcpStream};

use super::*;

const HOSTS: &str = "127.0.0.2 both.test\n127.0.0.3 both.test";

#[tokio::test]
async fn a_proxy_is_reached_at_its_second_address() {
    let (mirror, dnsmasq) = (Mirror::at(&["127.0.0.1"]).await, Daemon::dnsmasq(HOSTS, &[]).await);
    let (connect, socks) = (Daemon::tinyproxy("", None).await, Daemon::microsocks("", None).await);
    for (scheme, proxy) in [("http", connect.address), ("socks5", socks.address)] {
        let _dropping = DeadPort::hanging_at(([127, 0, 0, 2], proxy.port()).into()).await;
        let relay = TcpListener::bind(("127.0.0.3", proxy.port())).await.unwrap();
        tokio::spawn(async move {
            let (mut near, _) = relay.accept().await.unwrap();
            let mut far = TcpStream::connect(proxy).await.unwrap();
            let _ = tokio::io::copy_bidirectional(&mut near, &mut far).await;
        });
        let settings = format!(
            "servers: 'http://127.0.0.1:{}', proxy: {{ url: '{scheme}://both.test:{}' }},
             dns: {{ name_servers: '{dnsmasq}', search: [] }}, timeouts: {{ connect: 30s }}",
            mirror.port,
            proxy.port()
        );
        let gateway = upstream(&settings).start().await;
        assert_eq!(gateway.get("/").await.assert_status(200).json()["client"], PROXY_SOURCE);
    }
}

#[tokio::test]
async fn a_filters_call_reaches_the_second_address_within_the_connect_timeout() {
    let (mirror, dnsmasq) = (Mirror::at(&["127.0.0.3"]).await, Daemon::dnsmasq(HOSTS, &[]).await);
    let _dropping = DeadPort::hanging_at(([127, 0, 0, 2], mirror.port).into()).await;
    let yaml = "
        admin: { bind: '127.0.0.1:0' }
        upstreams:
          auth: { servers: 'http://both.test:$port', dns: { name_servers: '$dns', search: [] } }
        plugins: { forward-auth: { allow_upstreams: auth, cpu_time: 20s } }
        routes: [filters: [forward-auth: { upstream: auth, timeout: 5s }, respond]]";
    let gateway = Setup::new(yaml).set("port", mirror.port).set("dns", &dnsmasq).start().await;
    eventually("a call to meet the first address", async || {
        gateway.get("/").await.assert_status(200);
        metric(&gateway, "errors_total", "upstream_unreachable").await > 0.0
    })
    .await;
}

#[tokio::test]
async fn an_address_keeps_its_whole_time_while_no_other_answers() {
    let dnsmasq = Daemon::dnsmasq(HOSTS, &[]).await;
    let port = dnsmasq.address.port();
    let _dropping = DeadPort::hanging_at(([127, 0, 0, 2], port).into()).await;
    let _also = DeadPort::hanging_at(([127, 0, 0, 3], port).into()).await;
    let settings = format!(
        "servers: 'http://both.test:{port}', timeouts: {{ connect: 200ms }},
         dns: {{ name_servers: '{dnsmasq}', search: [] }}"
    );
    upstream(&settings).start().await.get("/").await.assert_failure(504, "connect_timeout");
}
