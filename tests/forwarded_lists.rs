//! Forwarding headers to which each proxy adds an item, and `Via`.

use crate::support::*;

const TRUSTING: &str = "
    listeners:
      web: { bind: '127.0.0.1:0', trusted_proxies: [127.0.0.1, 10.0.0.0/8], trusted_headers: $family }
    routes: [{ to: $backend }]";

fn origin(backend: &Backend) -> String {
    let headers = backend.last().headers;
    ["proto", "host", "port"].map(|it| headers.one(&format!("x-forwarded-{it}"))).join(" ")
}

#[tokio::test]
async fn behind_an_nginx_that_appends_the_scheme_is_the_first_and_a_host_cannot_be_forged() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, &TRUSTING.replace("$family", "x-forwarded")).await;
    let nginx = Nginx::start(&format!(
        "location / {{ proxy_pass http://127.0.0.1:{};
           proxy_set_header X-Forwarded-For $http_x_forwarded_for,$http_x_peer;
           proxy_set_header X-Forwarded-Proto $http_x_forwarded_proto,$scheme;
           proxy_set_header X-Forwarded-Port $http_x_forwarded_port,80;
           proxy_set_header X-Forwarded-Host $http_x_forwarded_host,inner.test; }}",
        gateway.address("web").port()
    ));
    let mut client =
        Address::Tcp(([127, 0, 0, 1], nginx.port()).into()).client(Protocol::Http1).await;
    for (peer, expected) in
        [("10.0.0.2", "https outer.test 443"), ("192.0.2.1", "https inner.test 443")]
    {
        let call = get("/")
            .header("x-peer", peer)
            .header("x-forwarded-for", "203.0.113.9")
            .header("x-forwarded-proto", "https")
            .header("x-forwarded-port", "443")
            .header("x-forwarded-host", "outer.test");
        client.send(call).await.assert_status(200);
        assert_eq!(origin(&backend), expected);
    }
    for (lines, expected) in [(&["https", "http"][..], "https"), (&["http, https"], "http")] {
        let call = lines.iter().fold(get("/"), |call, it| call.header("x-forwarded-proto", it));
        gateway.send(call).await.assert_status(200);
        assert_eq!(backend.last().headers.one("x-forwarded-proto"), expected);
    }
}

#[tokio::test]
async fn of_forwarded_the_element_that_names_the_client_describes_its_request() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, &TRUSTING.replace("$family", "forwarded")).await;
    let inner = "for=10.0.0.2;proto=http;host=inner.test";
    for (outer, expected) in [
        ("for=192.0.2.1;proto=https;host=outer.test", "https outer.test 443"),
        ("for=_hidden;proto=https", "https inner.test 443"),
        ("for=10.0.0.9;proto=https;host=forged.test, for=192.0.2.1", "http inner.test 80"),
    ] {
        let call = get("/").header("forwarded", format!("{outer}, {inner}"));
        gateway.send(call).await.assert_status(200);
        assert_eq!(origin(&backend), expected, "{outer}");
    }
}

#[tokio::test]
async fn via_gains_the_clients_version_and_the_gateways_name_only_if_asked() {
    let backend = Backend::echo().await;
    let with = async |via: &str| {
        Gateway::before(&backend, &format!("observe: {{ {via} }}\nroutes: [{{ to: $backend }}]"))
            .await
    };
    with("").await.get("/").await.assert_status(200);
    backend.last().headers.assert_none(&["via"]);

    let gateway = with("via: true").await;
    for (mut client, version) in gateway.all_clients().await.into_iter().zip(["1.1", "2", "3"]) {
        client.get("/").await.assert_status(200);
        assert_eq!(backend.last().headers.one("via"), format!("{version} witgate"));
    }

    let gateway = with("via: { name: edge-1 }").await;
    let url = format!("http://127.0.0.1:{}/", gateway.address("web").port());
    curl(&["--http1.0", "-H", "Via: 1.1 a (b, c)", "-H", "Via: 2 d", &url]).await.assert_success();
    assert_eq!(backend.last().headers.one("via"), "1.1 a (b, c), 2 d, 1.0 edge-1");
    check("observe: { via: { name: 'a, b' } }").await.assert_error(&["via.name", "one word"]);
}
