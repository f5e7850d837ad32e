//! Which hooks run, and in what order.

use super::*;

#[tokio::test]
async fn pre_and_route_run_in_list_order_and_post_in_reverse() {
    let backend = Backend::echo().await;
    let yaml = "
        default_filters:
          - probe: { pre: [mark: pre0], post: [mark: post0, report] }
        routes:
          - to: $backend
            filters:
              - probe: { pre: [mark: pre1], route: [mark: route1], post: [mark: post1] }
              - probe: { pre: [mark: pre2], route: [mark: route2], post: [mark: post2] }
              - probe: { error: [mark: error] }";
    let gateway = probing(&backend, "", yaml).start().await;
    for mut client in gateway.clients().await {
        assert_eq!(marks(&client.get("/").await), "pre0,pre1,pre2,route1,route2,post2,post1,post0");
    }
}

#[tokio::test]
async fn a_reply_ends_pre_and_route_but_every_post_runs() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe: { route: [mark: route], post: [mark: post1, report] }
              - probe: { pre: [reply: 403, replace_body: denied] }
              - probe: { pre: [mark: pre], post: [mark: post3] }";
    let gateway = probing(&backend, "", yaml).start().await;
    let reply = gateway.get("/").await;
    assert_eq!(reply.assert_status(403).text(), "denied");
    assert_eq!(marks(&reply), "post3,post1");
    assert_eq!(backend.connections(), 0);
}

#[tokio::test]
async fn a_route_hook_chooses_among_the_granted_upstreams() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - match: { path: /undecided }
            filters: [probe: { route: [] }]
          - to: $backend
            filters:
              - probe: { route: [set_upstream: private, set_upstream: other], post: [report] }
              - probe: { route: [reply: 418] }";
    let gateway = probing(&backend, "", yaml).start().await;
    let reply = gateway.get("/x").await;
    assert_eq!(report(&reply.assert_status(200).headers)["outcomes"], json!(["denied", "ok"]));
    assert_eq!(backend.last().target, "/other/x");
    gateway.get("/undecided").await.assert_failure(500, "no_upstream");
}

#[tokio::test]
async fn error_hooks_run_until_one_replies_and_post_sees_the_answer() {
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe:
                  pre: [{ if_header: x-fail, do: [fail: on purpose] }]
                  error: [mark: error1]
                  post: [report]
              - probe: { error: [mark: error2, { if_header: x-rescue, do: [reply: 203] }] }
              - probe: { error: [mark: error3] }";
    let port = DeadPort::refusing();
    let gateway = probing(&port, "", yaml).start().await;

    let unanswered = gateway.get("/").await;
    assert_eq!(
        marks(unanswered.assert_failure(502, "upstream_unreachable")),
        "error1,error2,error3"
    );
    let failure = json!({ "kind": "upstream_unreachable", "status": 502 });
    assert_has(&report(&unanswered.headers)["failure"], failure);

    let rescued = gateway.send(get("/").header("x-rescue", "1").header("x-fail", "1")).await;
    assert_eq!(marks(rescued.assert_status(203)), "error1,error2");
    assert_eq!(report(&rescued.headers)["failure"]["kind"], "filter_failed");
}

#[tokio::test]
async fn an_upstreams_500_is_not_a_failure() {
    let backend = Backend::fixed(500, &[], "its own").await;
    let yaml = "routes: [{ to: $backend, filters: [probe: { error: [reply: 200] }] }]";
    let gateway = probing(&backend, "", yaml).start().await;
    assert_eq!(gateway.get("/").await.assert_status(500).text(), "its own");
}

#[tokio::test]
async fn a_failure_in_post_or_error_withholds_the_response_and_earlier_posts_still_run() {
    let backend = Backend::fixed(200, &[("x-secret", "1")], "secret").await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe: { post: [mark: post, report] }
              - probe: { post: [trap], error: [trap] }";
    let gateway = probing(&backend, "", yaml).start().await;
    let reply = gateway.get("/").await;
    assert_eq!(marks(reply.assert_failure(500, "filter_failed")), "post");
    reply.headers.assert_none(&["x-secret"]);
}

#[tokio::test]
async fn when_skips_every_hook_of_a_filter() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - probe: { pre: [mark: always], post: [report] }
              - probe: { pre: [mark: pre, set_method: PUT], post: [mark: post] }
                when: { methods: [POST], path: /a/** }";
    let gateway = probing(&backend, "", yaml).start().await;
    assert_eq!(marks(&gateway.send(post("/a", "")).await), "always,pre,post");
    assert_eq!(marks(&gateway.send(post("/b", "")).await), "always");
    assert_eq!(marks(&gateway.get("/a").await), "always");
}

#[tokio::test]
async fn no_spelling_of_a_path_gets_round_a_filters_when() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - to: $backend
            filters: [{ probe: { pre: [reply: 401] }, when: { path: /admin/** } }]";
    let gateway = probing(&backend, "", yaml).start().await;
    for path in ["/%61dmin/x", "//admin/x", "/admin;v=1/x", "/admin%2Fx", "/a/../admin/x"] {
        assert!(matches!(gateway.get(path).await.status, 400 | 401), "{path}");
    }
}

#[tokio::test]
async fn a_route_opts_out_of_all_default_filters_or_of_some() {
    let backend = Backend::echo().await;
    let yaml = "
        default_filters:
          - probe: { post: [report] }
          - headers: { response: { set: { x-frame-options: DENY } } }
        routes:
          - { match: { path: /none }, skip_default_filters: true, to: $backend }
          - { match: { path: /some }, skip_default_filters: [probe], to: $backend }
          - to: $backend";
    let gateway = probing(&backend, "", yaml).start().await;
    for (path, ran) in [("/none", [0, 0]), ("/some", [0, 1]), ("/all", [1, 1])] {
        let headers = gateway.get(path).await.headers;
        assert_eq!(["x-probe", "x-frame-options"].map(|name| headers.all(name).len()), ran);
    }
}
