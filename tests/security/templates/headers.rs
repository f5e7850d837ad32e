use crate::support::*;

#[tokio::test]
async fn a_capture_that_routing_tells_apart_stays_apart_upstream() {
    let backend = Backend::echo().await;
    let yaml = r#"
        routes:
          - { match: { path: "/t/{tenant:admin}/**" }, filters: [respond: { status: 403 }] }
          - match: { path: "/t/{tenant}/**" }
            filters: [headers: { request: { set: { x-tenant: "{tenant}", cookie: "tenant={tenant}" } } }]
            to: $backend"#;
    let gateway = Gateway::before(&backend, yaml).await;
    for mut client in gateway.all_clients().await {
        client.get("/t/admin/x").await.assert_status(403);
        for tenant in ["%20admin", "admin%09", "%C2%A0admin", "admin%0B", "%2520admin"] {
            client.get(&format!("/t/{tenant}/x")).await.assert_status(200);
            assert_eq!(backend.last().headers.one("x-tenant"), tenant);
        }
        client.get("/t/a%2C%20tenant=admin/x").await.assert_status(200);
        assert_eq!(backend.last().headers.one("x-tenant"), "a, tenant=admin");
        assert_eq!(backend.last().headers.one("cookie"), "tenant=a%2C tenant=admin");
    }
}

#[tokio::test]
async fn an_edit_takes_the_clients_other_spellings_too() {
    let backend = Backend::echo().await;
    let yaml = r#"
        routes:
          - filters:
              - api-key: { keys: { alice: long-enough-key } }
              - headers:
                  request:
                    copy: { x-none: x-copy }
                    rename: { x-from: x-to }
                    remove: x-debug
                    set: { x-user-id: alice, x_role: guest, x-plan: "{attribute.none}" }
                    dedupe: { x-once: first }
            to: $backend"#;
    let gateway = Gateway::before(&backend, yaml).await;
    let others = [
        "x_user_id",
        "x-user_id",
        "x-role",
        "x_plan",
        "x_debug",
        "x_copy",
        "x_from",
        "x_to",
        "x_once",
        "x_api_key",
    ];
    for mut client in gateway.all_clients().await {
        let call = get("/").header("x-api-key", "long-enough-key").header("x_other", "kept");
        client
            .send(others.iter().fold(call, |it, name| it.header(name, "root")))
            .await
            .assert_status(200);
        let headers = backend.last().headers;
        headers.assert_none(&others);
        assert_eq!(
            ["x-user-id", "x_role", "x_other"].map(|it| headers.one(it)),
            ["alice", "guest", "kept"]
        );
    }
}

#[tokio::test]
async fn a_config_may_write_two_spellings_on_purpose() {
    let backend = Backend::echo().await;
    let yaml = r#"
        default_filters: [headers: { request: { set: { a-a: 1, b_b: 2 } } }]
        routes:
          - filters:
              - headers:
                  request:
                    copy: { c-c: c_c }
                    remove: [content_length, x_forwarded_for]
                    set: { a_a: 3, b-b: 4, d_d: "{header.d-d}" }
            to: $backend"#;
    let gateway = Gateway::before(&backend, yaml).await;
    gateway.send(post("/", "body").header("c-c", "5").header("d-d", "6")).await.assert_status(200);
    let headers = backend.last().headers;
    let names = ["a-a", "b_b", "a_a", "b-b", "c-c", "c_c", "d-d", "d_d"];
    assert_eq!(names.map(|name| headers.one(name)).concat(), "12345566");
    assert_eq!((headers.one("content-length"), headers.one("x-forwarded-for")), ("4", "127.0.0.1"));
}

#[tokio::test]
async fn a_trailer_does_not_bring_back_an_edited_header() {
    let backend = Backend::echo().await;
    let yaml = r#"
        routes:
          - filters:
              - { json-body: { request: { remove: a } }, when: { path: /read } }
              - headers: { request: { set: { x-user: alice }, remove: x-debug } }
            to: $backend"#;
    let gateway = Gateway::before(&backend, yaml).await;
    for mut client in gateway.all_clients().await {
        for path in ["/streamed", "/read"] {
            let (feed, content) = body::fed();
            feed.data("{}");
            feed.trailers(&[
                ("x-user", "root"),
                ("x_user", "root"),
                ("x-debug", "1"),
                ("x-sum", "2"),
            ]);
            let call = call("POST", path).header("trailer", "x-user, x_user, x-debug, x-sum");
            client
                .send(call.header("content-type", "application/json").body(content))
                .await
                .assert_status(200);
            let trailers = backend.last().trailers;
            trailers.assert_none(&["x-user", "x_user", "x-debug"]);
            assert_eq!(trailers.one("x-sum"), "2");
        }
    }
}
