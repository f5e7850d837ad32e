//! The status page, in Chromium. What the browser does and checks is in `status_page/browser.py`.

use crate::support::*;

async fn browse(scenario: &str, gateway: &Gateway) {
    let url = |listener| format!("http://127.0.0.1:{}", gateway.address(listener).port());
    let facts = json!({
        "admin": url("admin"),
        "web": url("web"),
        "pid": gateway.pid(),
        "config": gateway.path("gateway.yaml"),
    });
    python("status_page/browser.py", &[scenario, &facts.to_string()]).await.assert_success();
}

#[tokio::test]
async fn it_shows_routes_traffic_and_trouble_and_keeps_markup_as_text() {
    let (backend, dead) = (Backend::echo().await, DeadPort::refusing());
    let yaml = r#"
        admin: { bind: '127.0.0.1:0' }
        plugins: { probe: { path: $plugins/probe.wasm, cpu_time: 20s } }
        upstream_defaults: { tls: { ca: old.pem } }
        upstreams:
          books: { servers: [$backend, $dead], health_check: { timeout: 30s } }
        routes:
          - name: '<img src=x onerror="document.title=1"><i>beta</i>'
            match: { path: /books/**, headers: { x-beta: on } }
            to: books
          - name: book
            match: { path: '/books/{id}' }
            filters:
              - api-key: { keys: { a: b } }
                when: { methods: POST }
              - headers: { response: { set: { a: b } } }
            to: books
          - { name: fragile, match: { path: /trap }, filters: [probe: { pre: [trap] }], to: books }"#;
    let setup = Setup::new(yaml).file("old.pem", QUIC_AUTHORITY.issue_expired("old.test").pem());
    let gateway = setup.set("backend", &backend).set("dead", &dead).start().await;
    browse("tour", &gateway).await;
}

#[tokio::test]
async fn a_browser_gives_the_token_as_a_password_and_learns_when_the_gateway_is_gone() {
    let gateway = Gateway::start("admin: { bind: '127.0.0.1:0', token: sesame }\nroutes: []").await;
    browse("token", &gateway).await;
}

#[tokio::test]
async fn ten_thousand_routes_are_capped_and_searched() {
    let backend = Backend::echo().await;
    let routes: String = (0..10_000)
        .map(|n| format!("- {{ name: shelf-{n}, match: {{ path: /{n}/** }}, to: books }}\n"))
        .collect();
    let yaml = "admin: { bind: '127.0.0.1:0' }\nupstreams: { books: { servers: $backend } }";
    let gateway = Gateway::before(&backend, &format!("{yaml}\nroutes:\n{routes}")).await;
    browse("crowd", &gateway).await;
}
