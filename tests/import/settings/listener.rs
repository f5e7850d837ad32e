//! `server.*`, and forwarding headers.

use super::*;

#[tokio::test]
async fn the_address_limits_and_compression_are_carried_over() {
    let page = "a".repeat(600).leak();
    let backend = Backend::fixed(200, &[("content-type", "application/x-page")], page).await;
    let properties = "
        server.address=127.0.0.1
        server.port=${PORT:0}
        server.server-header=edge
        server.max-http-request-header-size=100KB
        server.compression.enabled=true
        server.compression.mime-types=text/html,application/x-page
        server.compression.min-response-size=512
        ~.httpclient.max-header-size=16KB
        ~.httpserver.wiretap=true";
    let imported = with_route(&backend, properties).import().await;
    assert_eq!(imported.config()["listeners"]["web"]["bind"], "127.0.0.1:${env:PORT:-0}");
    let gateway = imported.assert_complete().setup().env("PORT", "0").start().await;
    let reply = gateway.send(get("/").header("accept-encoding", "gzip")).await;
    assert_eq!(["content-encoding", "server"].map(|it| reply.headers.one(it)), ["gzip", "edge"]);
    for (size, status) in [(90 << 10, 200), (101 << 10, 431)] {
        gateway.send(get("/").header("x-large", "a".repeat(size))).await.assert_status(status);
    }
    gateway.logged(&["wiretap", "read"]).await;
}

#[tokio::test]
async fn older_names_and_timeouts_are_read() {
    let imported = checked(
        "
        server.address=::1
        server.port=8443
        server.max-http-header-size=32768
        server.netty.max-initial-line-length=16KB
        server.tomcat.connection-timeout=20000
        server.netty.idle-timeout=PT2M
        server.shutdown=graceful
        spring.lifecycle.timeout-per-shutdown-phase=45s
        server.compression.enabled=true",
    )
    .await;
    let config = imported.assert_complete().config();
    let timeouts = json!({ "header": "20s", "keep_alive": "2m" });
    assert_eq!(config["listeners"]["web"], json!({ "bind": "[::1]:8443", "timeouts": timeouts }));
    assert_eq!(config["limits"]["max_header_size"], "48KiB");
    assert_eq!(config["runtime"]["drain_timeout"], "45s");
    assert_eq!(config["routes"][0]["compress"], true);
    let imported = checked("server.shutdown=immediate\nserver.address=edge.test").await;
    let config = imported.assert_lost(&["edge.test"]).config();
    assert_eq!(config["listeners"]["web"]["bind"], "127.0.0.1:8080");
    assert_eq!(config["runtime"]["drain_timeout"], "0s");
}

#[tokio::test]
async fn forwarding_headers_are_believed_from_the_same_proxies() {
    let backend = Backend::echo().await;
    for (properties, seen) in [
        (r"~.trusted-proxies=10\\..*|127\\.0\\.0\\.\\d+", "192.0.2.7, 127.0.0.1"),
        ("server.forward-headers-strategy=framework", "192.0.2.7, 127.0.0.1"),
        ("server.forward-headers-strategy=framework\n~.trusted-proxies=10[.].*", "127.0.0.1"),
        ("server.forward-headers-strategy=none", "127.0.0.1"),
    ] {
        let gateway = with_route(&backend, properties).start().await;
        gateway.send(get("/").header("x-forwarded-for", "192.0.2.7")).await.assert_status(200);
        assert_eq!(backend.last().headers.one("x-forwarded-for"), seen, "{properties}");
    }
}

#[tokio::test]
async fn the_family_of_forwarding_headers_is_named_where_only_one_was_read() {
    let servlet = "zuul.routes.a.url=http://127.0.0.1:9\nserver.forward-headers-strategy";
    for (strategy, family) in [("native", json!("x-forwarded")), ("framework", json!(null))] {
        let spring = Spring::default().file("a.properties", format!("{servlet}={strategy}"));
        assert_eq!(spring.import().await.config()["listeners"]["web"]["trusted_headers"], family);
    }
}

#[tokio::test]
async fn headers_that_were_turned_off_or_hop_by_hop_go_no_further() {
    let backend = Backend::fixed(200, &[("x-hop", "1")], "").await;
    let properties = "
        ~.forwarded.enabled=false
        ~.x-forwarded.port-enabled=false
        ~.x-forwarded.host-append=false
        ~.filter.remove-hop-by-hop.headers=Connection,X-Hop";
    let gateway = with_route(&backend, properties).start().await;
    let reply = gateway.send(get("/").header("x-hop", "1")).await;
    reply.assert_status(200).headers.assert_none(&["x-hop"]);
    backend.last().headers.assert_none(&["x-hop", "forwarded", "x-forwarded-port"]);
    assert_eq!(backend.last().headers.one("x-forwarded-proto"), "http");
}

#[tokio::test]
async fn routes_are_below_the_context_path_of_their_kind_of_server() {
    let backend = Backend::echo().await;
    for (prefix, base, other) in [("server.webflux", "/flux", "/mvc"), ("mvc", "/mvc", "/flux")] {
        let yaml = "
            spring.webflux.base-path: flux/
            server.servlet.context-path: /mvc
            spring.cloud.gateway.$prefix.routes:
              - { uri: $backend, predicates: ['Path=/a/**', 'Path=/*/1'] }
              - { uri: 'forward:/a/1', predicates: [Path=/old] }";
        let gateway =
            Spring::new(yaml).set("prefix", prefix).set("backend", &backend).start().await;
        for path in ["/a/1", "/old"] {
            gateway.get(&format!("{base}{path}")).await.assert_status(200);
            assert_eq!(backend.last().target, format!("{base}/a/1"));
        }
        gateway.get(&format!("{other}/a/1")).await.assert_status(404);
        gateway.get("/a/1").await.assert_status(404);
    }
}
