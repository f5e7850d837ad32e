//! Unix sockets, addresses and socket options.

use super::*;

#[tokio::test]
async fn a_unix_socket_serves_in_servers_and_in_to_and_is_never_proxied() {
    let proxy = DeadPort::refusing();
    let yaml = "
        include: more/routes.yaml
        upstream_defaults: { proxy: { url: $proxy } }
        upstreams: { site: { servers: 'unix:$folder/a.sock' } }
        routes: [{ match: { path: /named }, to: site }]";
    let setup = Setup::new(yaml).set("proxy", &proxy);
    let gateway = setup.file("more/routes.yaml", "[to: 'unix:b.sock']").start().await;
    assert_unreachable(&gateway, "No such file").await;
    for (socket, target) in [("a.sock", "/named"), ("more/b.sock", "/direct?q")] {
        let _mirror = Mirror::unix(&gateway.path(socket));
        let seen = gateway.get(target).await.json();
        assert_has(&seen, json!({ "server": "unix", "host": "localhost", "target": target }));
    }
}

#[tokio::test]
async fn an_ipv6_address_is_written_in_brackets() {
    let mirror = Mirror::at(&["::1"]).await;
    let host = format!("[::1]:{}", mirror.port);
    let gateway = Gateway::to(format!("http://{host}")).await;
    assert_has(&gateway.get("/").await.json(), json!({ "server": "::1", "host": host }));
}

#[tokio::test]
async fn connections_come_from_the_local_address() {
    let mirror = Mirror::at(&["127.0.0.1"]).await;
    let from = |address| {
        upstream(&format!("servers: 'http://127.0.0.1:$port', socket: {{ {address} }}"))
            .set("port", mirror.port)
    };
    let gateway = from("local_address: 127.0.0.7").start().await;
    assert_eq!(gateway.get("/").await.json()["client"], "127.0.0.7");
    assert_unreachable(&from("local_address: '::1'").start().await, "socket.local_address").await;
}

#[tokio::test]
async fn check_finds_addresses_and_options_that_cannot_work() {
    let long_host = format!("servers: 'http://{}test'", "a.".repeat(130));
    let long_path = format!("servers: 'unix:/{}'", "a".repeat(110));
    for (settings, part) in [
        (long_host.as_str(), "no valid host"),
        (&long_path, "too long"),
        ("servers: 'srv+http://_a._tcp.test:80'", "comes from its records"),
        ("servers: 'unix:a', socket: { keep_alive: { after: 10ms } }", "from 1s to 9h"),
        ("servers: 'unix:a', socket: { send_buffer: 4GiB }", "socket.send_buffer"),
        ("servers: 'unix:a', dns: { hosts_file: absent }", "dns.hosts_file"),
        ("servers: 'unix:a', dns: { resolv_conf: absent }", "dns.resolv_conf"),
        ("servers: 'unix:a', dns: { search: ['a b'] }", "not a domain"),
        ("servers: 'unix:a', dns: { min_ttl: 1m, max_ttl: 1s }", "above `max_ttl`"),
    ] {
        upstream(settings).check().await.assert_error(&[part]);
    }
}
