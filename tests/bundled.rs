//! The bundled filters, and the example that uses all four phases.

use crate::support::*;

const GUARDED: &str = "
    routes:
      - to: $backend
        filters:
          - api-key: { keys: { alice: sesame, bob: hunter2 }, identity_header: x-user }
            when: { path: /private/** }";

#[tokio::test]
async fn api_key_admits_a_known_key_and_passes_on_the_identity_instead() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, GUARDED).await;
    for mut client in gateway.clients().await {
        client.get("/private").await.assert_status(401);
        for key in ["", "sesam", "sesame1", "SESAME", "alice"] {
            client.send(get("/private").header("x-api-key", key)).await.assert_status(401);
        }
        let call = get("/private").header("x-api-key", "hunter2").header("connection", "x-user");
        client.send(call.header("x-user", "alice")).await.assert_status(200);
        assert_eq!(backend.last().headers.one("x-user"), "bob");
        backend.last().headers.assert_none(&["x-api-key"]);
    }
    assert_eq!(backend.requests().len(), 2);
}

#[tokio::test]
async fn a_clients_identity_header_is_removed_even_where_the_filter_is_skipped() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, GUARDED).await;
    for mut client in gateway.clients().await {
        let (feed, body) = body::fed();
        feed.data("content");
        feed.trailers(&[("x-user", "root"), ("x_user", "root"), ("x-sum", "1")]);
        let call = call("POST", "/public").header("trailer", "x-user, x_user, x-sum").body(body);
        client
            .send(call.header("X-User", "root").header("x_user", "root"))
            .await
            .assert_status(200);
        let seen = backend.last();
        seen.headers.assert_none(&["x-user", "x_user"]);
        seen.trailers.assert_none(&["x-user", "x_user"]);
        assert_eq!(seen.trailers.one("x-sum"), "1");
    }
}

#[tokio::test]
async fn no_100_comes_before_a_filters_401() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, GUARDED).await;
    let head =
        "PUT /private HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 9\r\n\r\n";
    gateway.raw(head).await.assert_status(401);
}

#[tokio::test]
async fn headers_makes_every_kind_of_edit() {
    let sent = [("server", "old"), ("vary", "a"), ("vary", "a"), ("location", "http://inner/x")];
    let backend = Backend::fixed(200, &sent, "").await;
    let yaml = "
        routes:
          - match: { path: '/books/{id}' }
            to: $backend
            filters:
              - api-key: { keys: { alice: sesame } }
              - headers:
                  request:
                    set: { x-book: '{id} for {attribute.user}', x-version: 2 }
                    add: { x-list: second }
                    add_if_absent: { x-list: never, x-default: given }
                    rename: { x-old: x-new }
                    copy: { x-list: x-copy }
                  response:
                    remove: server
                    dedupe: { vary: unique }
                    rewrite: { location: { regex: '^http://inner', replacement: 'https://outer' } }";
    let gateway = Gateway::before(&backend, yaml).await;
    let call = get("/books/7").header("x-api-key", "sesame").header("x-book", "forged");
    let reply = gateway.send(call.header("x-list", "first").header("x-old", "moved")).await;
    let seen = backend.last().headers;
    let singles =
        ["x-book", "x-version", "x-default", "x-new", "x-copy"].map(|name| seen.one(name));
    assert_eq!(singles, ["7 for alice", "2", "given", "moved", "first"]);
    assert_eq!(seen.all("x-list"), ["first", "second"]);
    seen.assert_none(&["x-old"]);
    reply.headers.assert_none(&["server"]);
    assert_eq!(["vary", "location"].map(|name| reply.headers.one(name)), ["a", "https://outer/x"]);
}

#[tokio::test]
async fn respond_gives_a_fixed_reply_a_redirect_or_an_echo() {
    let yaml = "
        routes:
          - match: { path: /tea }
            filters: [respond: { status: 418, body: short and stout, headers: { x-pot: tea } }]
          - match: { path: '/old/{id}' }
            filters: [respond: { redirect: '/new/{id}', keep_query: true }]
          - filters: [respond: { echo: true }]";
    let gateway = Gateway::start(yaml).await;
    for mut client in gateway.clients().await {
        let fixed = client.get("/tea").await;
        assert_eq!(fixed.assert_status(418).text(), "short and stout");
        assert_eq!(fixed.headers.one("x-pot"), "tea");
        let head = client.send(call("HEAD", "/tea")).await;
        assert_eq!((head.text(), head.headers.one("content-length")), ("", "15"));

        let redirect = client.get("/old/x%20y?q=%2B").await;
        assert_eq!(redirect.assert_status(302).headers.one("location"), "/new/x%20y?q=%2B");

        let echo = client.send(post("/any?q", "unread").header("x-a", "1")).await.json();
        assert_has(&echo, json!({ "method": "POST", "path": "/any", "query": "q" }));
        assert_eq!(echo["headers"]["x-a"], "1");
    }
}

#[tokio::test]
async fn the_zuul_style_example_uses_all_four_phases() {
    let (backend, down) = (Backend::echo().await, DeadPort::refusing());
    let yaml = "
        upstreams: { premium: { servers: $backend/premium }, down: { servers: $down } }
        plugins: { tenants: { path: $plugins/zuul-style.wasm, allow_upstreams: $granted } }
        routes:
          - to: $backend
            filters: [tenants: { header: x-tenant, upstreams: { acme: premium, gone: down } }]";
    let setup = |granted| {
        Setup::new(yaml).set("backend", &backend).set("down", &down).set("granted", granted)
    };
    setup("premium").check().await.assert_error(&["gateway.yaml:5", "allow_upstreams"]);

    let gateway = setup("[premium, down]").start().await;
    let from = |tenant| gateway.send(get("/x").header("x-tenant", tenant));
    gateway.get("/x").await.assert_status(400);
    for (tenant, target) in [("acme", "/premium/x"), ("small", "/x")] {
        assert_eq!(from(tenant).await.headers.one("x-served-for"), tenant);
        assert_eq!(backend.last().target, target);
    }
    let failed = from("gone").await;
    assert_eq!(failed.assert_status(502).json(), json!({ "error": "upstream_unreachable" }));
    assert_eq!(failed.headers.one("x-served-for"), "gone");
}
