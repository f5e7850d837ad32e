use super::{encoded, node};
use crate::support::*;

#[tokio::test]
async fn no_value_makes_a_browser_leave_the_site() {
    let templates = [
        "{page}/",
        "/{query.next}",
        "{query.next}",
        "{query.none}/{query.next}",
        "{page}:{query.next}",
        "https://own.test{query.next}",
        "https://own.test{page}",
        "https://{query.next}.own.test/",
        "https://{page}.own.test/",
    ];
    let mut yaml = "routes:\n".to_owned();
    for (index, template) in templates.iter().enumerate() {
        let filters = [
            json!([{ "respond": { "redirect": template } }]),
            json!([{ "respond": { "status": 302, "headers": { "location": template } } }]),
            json!([{ "respond": {} }, { "headers": { "response": { "set": { "location": template } } } }]),
        ];
        for (way, filters) in filters.iter().enumerate() {
            yaml += &format!(
                "- {{ match: {{ path: '/{index}/{way}/{{page}}' }}, filters: {filters} }}\n"
            );
        }
    }
    let gateway = Gateway::start(&yaml).await;
    let mut client = gateway.client(Protocol::Http1).await;
    let mut locations = Vec::new();
    for route in (0..templates.len()).flat_map(|it| (0..3).map(move |way| format!("/{it}/{way}"))) {
        for (page, next) in [
            ("http:evil.test", "/evil.test"),
            ("http", "evil.test"),
            ("@evil.test", "//evil.test"),
            (".evil.test", "\\evil.test"),
            ("evil.test%23", "/\t/evil.test"),
            ("%20http:evil.test", "https://evil.test/"),
            ("javascript:a", "@evil.test/"),
            ("a", ".evil.test"),
        ] {
            let reply = client.get(&format!("{route}/{page}?next={}", encoded(next))).await;
            assert!(matches!(reply.status, 200 | 302 | 400), "{reply:?}");
            locations.extend(reply.headers.all("location").into_iter().map(str::to_owned));
        }
    }
    assert!(locations.len() > 100, "{locations:?}");
    let script = r"const stays = it => /^https:\/\/([\w-]+\.)*own\.test$/.test(new URL(it, 'https://own.test/a/').origin);
        console.log(input.filter(it => !stays(it)).join(' '))";
    assert_eq!(node(script, json!(locations)).await, "");
}

#[tokio::test]
async fn a_url_takes_the_values_that_fit_and_refuses_the_others() {
    let yaml = r#"
        routes:
          - { match: { path: "/t/{t}" }, filters: [respond: { redirect: "https://{t}.own.test/docs/{query.p}" }] }
          - match: { path: /back }
            filters: [respond: { status: 303, headers: { location: "{query.to}" } }]
          - match: { path: /more }
            filters:
              - respond: { headers: { refresh: "0; url=/{query.q}", link: "</{query.q}>; rel=next", content-location: "/{query.q}" } }"#;
    let gateway = Gateway::start(yaml).await;
    for mut client in gateway.all_clients().await {
        let reply = client.get("/t/acme?p=a/b").await;
        assert_eq!(reply.headers.one("location"), "https://acme.own.test/docs/a%2Fb");
        for target in ["/t/a..b?p=a", "/t/a@b?p=a", "/t/acme?p=.."] {
            client.get(target).await.assert_status(400).headers.assert_none(&["location"]);
        }
    }
    for (to, location) in [
        ("/a/b?c=d", "/a/b?c=d"),
        ("http://localhost/a?b", "http://localhost/a?b"),
        ("http://localhost.evil.test", "http%3A%2F%2Flocalhost.evil.test"),
    ] {
        let reply = gateway.get(&format!("/back?to={}", encoded(to))).await;
        assert_eq!(reply.headers.one("location"), location);
    }
    let reply = gateway.get("/more?q=/evil.test").await;
    assert_eq!(
        ["refresh", "link", "content-location"].map(|name| reply.headers.one(name)),
        ["0; url=/%2Fevil.test", "</%2Fevil.test>; rel=next", "/%2Fevil.test"]
    );
}

#[tokio::test]
async fn a_regex_does_not_turn_a_locations_path_into_its_host() {
    let backend = Backend::new(async |request: http::Request<hyper::body::Incoming>| {
        let location = request.headers()["x-location"].to_str().unwrap();
        response(302, &[("location", location)], body::whole(""))
    })
    .await;
    for (regex, replacement, cases) in [
        (
            "^http://inner",
            "",
            [("http://inner//evil.test", "/evil.test"), ("http://inner/a?b", "/a?b")],
        ),
        (
            "%40",
            "@",
            [("http://a.test/b%40evil.test", "http://a.test/b@evil.test"), ("b%40", "b@")],
        ),
        ("http:", "https:", [("/a?to=http://b/", "/a?to=https://b/"), ("http://b", "https://b")]),
        ("^/app/", "", [("/app/http://evil.test", "http%3A//evil.test"), ("//a.test", "//a.test")]),
        (
            "^/app(.*)",
            "https://own.test$1",
            [("/app@evil.test", "https://own.test/@evil.test"), ("/app?a", "https://own.test?a")],
        ),
        (
            r"^(https?)://inner/(?<t>\w+)",
            "$1://${t}.test",
            [
                ("http://inner/a/b", "http://a.test/b"),
                ("http://inner/a.evil", "http://a.test/.evil"),
            ],
        ),
    ] {
        let rule = json!({ "regex": regex, "replacement": replacement });
        let yaml = format!(
            "routes:
  - {{ match: {{ path: /a }}, filters: [rewrite: {{ location: {rule} }}], to: $backend }}
  - {{ filters: [headers: {{ response: {{ rewrite: {{ location: {rule} }} }} }}], to: $backend }}"
        );
        let gateway = Gateway::before(&backend, &yaml).await;
        for (path, (old, new)) in ["/a", "/b"].iter().flat_map(|it| cases.map(|case| (it, case))) {
            let reply = gateway.send(get(path).header("x-location", old)).await;
            assert_eq!(reply.headers.one("location"), new, "{path} {regex}");
        }
    }
}

#[tokio::test]
async fn a_value_keeps_to_its_place_in_an_upstreams_url() {
    let backend = Backend::echo().await;
    let yaml = r#"
        upstreams: { books: { servers: $backend }, books.admin: { servers: $backend } }
        routes:
          - { match: { path: "/log/**" }, to_url: { template: "http://books/x?path={request.path}", allow: books } }
          - { match: { path: /glued }, to_url: { template: "http://books{header.x-v}/x", allow: [books, books.admin] } }
          - { match: { path: /url }, to_url: { template: "http://books/{header.x-v}/admin", allow: books } }
          - { match: { path: /reroute }, reroute: "/in/{header.x-v}/admin" }
          - { match: { path: /rewrite }, filters: [rewrite: { path: "/{header.x-v}/admin" }], to: books }
          - { match: { path: "/host/{t}" }, filters: [rewrite: { host: "{t}.inner" }], to: books }
          - { match: { path: "/in/**" }, to: books }"#;
    let gateway = Gateway::before(&backend, yaml).await;
    gateway.get("/log/a&admin=1").await.assert_status(200);
    assert_eq!(backend.last().target, "/x?path=/log/a%26admin%3D1");
    gateway
        .send(get("/glued").header("x-v", ".admin"))
        .await
        .assert_failure(403, "destination_denied");
    for path in ["/url", "/reroute", "/rewrite"] {
        gateway.send(get(path).header("x-v", "a/b")).await.assert_status(200);
        assert!(backend.last().target.ends_with("/a%2Fb/admin"), "{path}");
        for value in ["", ".."] {
            gateway.send(get(path).header("x-v", value)).await.assert_status(400);
        }
    }
    gateway.get("/host/admin").await.assert_status(200);
    assert_eq!(backend.last().headers.one("host"), "admin.inner");
    for path in ["/host/%20admin", "/host/a.admin"] {
        gateway.get(path).await.assert_status(400);
    }
}
