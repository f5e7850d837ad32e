//! What a filter can change, and what it cannot.

use super::*;

#[tokio::test]
async fn pre_edits_the_request_and_post_the_response() {
    let cookies = [("set-cookie", "a=1"), ("set-cookie", "b=2"), ("set-cookie", "c=3")];
    let backend = Backend::fixed(200, &cookies, "content").await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe:
                  pre:
                    - set_method: DELETE
                    - set_path: /new%2Fpath
                    - set_query: a=%2B
                    - set_host: inner.test
                    - remove_header: { name: X-Old }
                  post:
                    - set_status: 202
                    - append_header: { section: response, name: set-cookie, value: d=4 }";
    let gateway = probing(&backend, "", yaml).start().await;
    for mut client in gateway.clients().await {
        let reply = client.send(get("/old?b").header("x-old", "1")).await;
        assert_eq!(reply.assert_status(202).text(), "content");
        assert_eq!(reply.headers.all("set-cookie"), ["a=1", "b=2", "c=3", "d=4"]);
        let seen = backend.last();
        assert_eq!([&*seen.method, &*seen.target], ["DELETE", "/new%2Fpath?a=%2B"]);
        assert_eq!(seen.headers.one("host"), "inner.test");
        seen.headers.assert_none(&["x-old"]);
    }
}

#[tokio::test]
async fn a_value_that_is_not_utf8_passes_a_filter_that_reads_every_header() {
    const LATIN1: &[u8] = b"caf\xe9 \xff";
    let backend = Backend::new(async |request: http::Request<_>| {
        let mut response = response(200, &[], body::whole(""));
        response.headers_mut().insert("x-name", request.headers()["x-name"].clone());
        response
    })
    .await;
    let yaml = "
        routes:
          - to: $backend
            filters: [probe: { pre: [read_headers], post: [read_headers] }]";
    let gateway = probing(&backend, "", yaml).start().await;
    for mut client in gateway.clients().await {
        let reply = client.send(get("/").header("x-name", LATIN1)).await;
        assert_eq!(reply.headers.0["x-name"], LATIN1);
    }
}

#[tokio::test]
async fn an_edit_that_would_break_the_wire_is_refused() {
    let backend = Backend::echo().await;
    let steps = [
        (r#"set_header: { name: x-a, value: "1\r\nx-injected: 1" }"#, "invalid"),
        (r#"append_header: { name: x-a, value: "1\n" }"#, "invalid"),
        ("set_header: { name: 'x a', value: b }", "invalid"),
        ("set_header: { name: content-length, value: '1' }", "denied"),
        ("remove_header: { name: Content-Length }", "denied"),
        ("append_header: { name: transfer-encoding, value: chunked }", "denied"),
        ("set_header: { name: host, value: a }", "denied"),
        ("set_method: 'GET /x'", "invalid"),
        ("set_path: '/a b'", "invalid"),
        ("set_path: '/a?b'", "invalid"),
        ("set_path: /a/%2e%2e/b", "invalid"),
        ("set_query: 'a#b'", "invalid"),
        ("set_host: 'a/b'", "invalid"),
        ("reply: 101", "invalid"),
        ("set_status: 200", "wrong_phase"),
        ("reserve_header: x-late", "wrong_phase"),
    ];
    let yaml = "routes: [{ to: $backend, filters: [probe: { pre: [$steps], post: [report] }] }]";
    let setup = probing(&backend, "", yaml).set("steps", steps.map(|(step, _)| step).join(", "));
    let reply = setup.start().await.send(post("/x", "content")).await;
    assert_eq!(report(&reply.headers)["outcomes"], json!(steps.map(|(_, outcome)| outcome)));
    assert_eq!((reply.text(), &*backend.last().target), ("content", "/x"));
    backend.last().headers.assert_none(&["x-a", "x-injected"]);
}

#[tokio::test]
async fn a_replaced_body_gets_headers_that_describe_it() {
    let stale = [("content-encoding", "gzip"), ("etag", "\"old\"")];
    let backend = Backend::fixed(200, &stale, "not really gzip").await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe:
                  pre: [replace_body: { side: request, content: ab }]
                  post: [replace_body: new]";
    let gateway = probing(&backend, "", yaml).start().await;
    for mut client in gateway.clients().await {
        let reply = client.send(post("/", "a longer body")).await;
        assert_eq!((reply.text(), reply.headers.one("content-length")), ("new", "3"));
        reply.headers.assert_none(&["content-encoding", "etag"]);
        assert_eq!(backend.last().headers.one("content-length"), "2");
    }
}

#[tokio::test]
async fn discarded_responses_leak_no_connections() {
    let backend = Backend::new(async |_| response(200, &[], body::flood(1 << 30).1)).await;
    let yaml = "
        upstream_defaults: { pool: { max_connections: 2 } }
        routes: [{ to: $backend, filters: [probe: { post: [reply: 204] }] }]";
    let gateway = probing(&backend, "", yaml).start().await;
    for _ in 0..50 {
        gateway.get("/").await.assert_status(204);
    }
    backend.wait_for_all_closed().await;
}
