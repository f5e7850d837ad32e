//! The upstream gets no identity and no credential but the one that a filter has checked.

use base64ct::{Base64, Encoding};

use crate::jwt::{SECRET, bearing, claiming, sign};
use crate::support::*;

const KEYS: &str = "keys: { alice: alices-key }, identity_header: x-user";

#[tokio::test]
async fn a_skipped_default_filter_still_reserves_its_headers() {
    let backend = Backend::echo().await;
    let yaml = format!(
        "
        default_filters: [api-key: {{ {KEYS} }}]
        routes:
          - {{ match: {{ path: /all }}, skip_default_filters: true, to: $backend }}
          - {{ match: {{ path: /named }}, skip_default_filters: [api-key], to: $backend }}"
    );
    let gateway = Gateway::before(&backend, &yaml).await;
    for mut client in gateway.all_clients().await {
        for path in ["/all", "/named"] {
            let forged = get(path).header("x-user", "root").header("x_user", "root");
            client.send(forged.header("x-other", "kept")).await.assert_status(200);
            backend.last().headers.assert_none(&["x-user", "x_user"]);
            assert_eq!(backend.last().headers.one("x-other"), "kept");
        }
    }
}

#[tokio::test]
async fn api_key_forwards_only_the_key_that_it_checked_and_refuses_repeats() {
    let backend = Backend::echo().await;
    let filter = format!("api-key: {{ {KEYS}, query: api_key, forward_key: true }}");
    let yaml = format!("routes: [{{ to: $backend, filters: [{filter}] }}]");
    let gateway = Gateway::before(&backend, &yaml).await;
    let keyed = |target| get(target).header("x-api-key", "alices-key");
    for mut client in gateway.all_clients().await {
        for repeated in [
            keyed("/").header("x-api-key", "forged"),
            get("/?api_key=alices-key&api_key=forged"),
            get("/?api_key=alices-key&api%5Fkey=forged"),
            get("/?api_key=alices-key&API_KEY=forged"),
            get("/?api_key=alices-key&api.key=forged"),
            get("/?api_key=alices-key&api_key%5B%5D=forged"),
            get("/?api_key=alices-key&page=1;api_key=forged"),
        ] {
            client.send(repeated).await.assert_status(400);
        }
        for (call, target, header) in [
            (keyed("/?a=1&api_key=forged&b=%20"), "/?a=1&b=%20", &["alices-key"][..]),
            (keyed("/?Api_Key=forged"), "/", &["alices-key"]),
            (keyed("/?api_key=alices-key"), "/?api_key=alices-key", &["alices-key"]),
            (keyed("/?api_keys=1"), "/?api_keys=1", &["alices-key"]),
            (get("/?api_key=alices-key"), "/?api_key=alices-key", &[]),
        ] {
            client.send(call.header("x_api_key", "forged")).await.assert_status(200);
            let seen = backend.last();
            assert_eq!((&*seen.target, &seen.headers.all("x-api-key")[..]), (target, header));
            seen.headers.assert_none(&["x_api_key"]);
        }
    }
}

#[tokio::test]
async fn jwt_forwards_only_the_token_that_it_checked() {
    let (backend, [token]) = (Backend::echo().await, sign([claiming(json!({}))]).await);
    let filter = format!("jwt: {{ secret: '{SECRET}', cookie: session, query: token }}");
    let yaml = format!("routes: [{{ to: $backend, filters: [{filter}] }}]");
    let gateway = Gateway::before(&backend, &yaml).await;
    let session = format!("session={token}");
    for mut client in gateway.all_clients().await {
        for forged in ["Bearer\tforged", "BEARERforged", "Token a.b.c", "a.b.c", "Bearer"] {
            let call = get("/").header("cookie", &session).header("authorization", forged);
            client.send(call).await.assert_status(200);
            backend.last().headers.assert_none(&["authorization"]);
            assert_eq!(backend.last().headers.one("cookie"), session);
        }
        // The upstream checks another scheme for itself.
        let call = get("/").header("cookie", &session).header("authorization", "Basic YTpi");
        client.send(call).await.assert_status(200);
        assert_eq!(backend.last().headers.one("authorization"), "Basic YTpi");

        let cookies = "a=1; session=x; Session=x; b=2,session=x; c=3 session=x; d=my session";
        client
            .send(bearing("/?TOKEN=x", &token).header("cookie", cookies))
            .await
            .assert_status(200);
        assert_eq!(backend.last().headers.one("cookie"), "a=1; d=my session");
        assert_eq!(backend.last().target, "/");
        let repeated = bearing("/", &token).header("authorization", "Bearer forged");
        client.send(repeated).await.assert_status(400);
    }
}

async fn basic_login() -> (String, String) {
    let line = htpasswd(&["-nbB", "alice", "sesame"]).await.assert_success().trim().to_owned();
    (line, format!("Basic {}", Base64::encode_string(b"alice:sesame")))
}

#[tokio::test]
async fn basic_auth_and_forward_auth_refuse_a_second_credential() {
    let (backend, service, (users, login)) =
        (Backend::echo().await, Backend::echo().await, basic_login().await);
    let yaml = "
        upstreams: { sso: { servers: $service } }
        plugins: { forward-auth: { allow_upstreams: sso } }
        routes:
          - { match: { path: /basic }, to: $backend, filters: [basic-auth: { htpasswd: '${file:users}' }] }
          - { to: $backend, filters: [forward-auth: { upstream: sso, request_headers: [authorization, x-token] }] }";
    let setup = Setup::new(yaml).set("backend", &backend).set("service", &service);
    let gateway = setup.file("users", users).start().await;
    for path in ["/basic", "/forward"] {
        let call = || get(path).header("authorization", &login);
        gateway.send(call()).await.assert_status(200);
        gateway.send(call().header("authorization", "Basic cm9vdDo=")).await.assert_status(400);
    }
    let twin = get("/forward").header("x-token", "good").header("x_token", "forged");
    gateway.send(twin).await.assert_status(400);
    assert_eq!((backend.requests().len(), service.requests().len()), (2, 1));
}

#[tokio::test]
async fn a_default_filter_that_removes_the_credential_admits_a_rerouted_request_once() {
    let ((users, login), [token]) = (basic_login().await, sign([claiming(json!({}))]).await);
    let jwt =
        format!("jwt: {{ secret: '{SECRET}', forward_token: false, identity_header: x-user }}");
    for (filter, name, value) in [
        (&*format!("api-key: {{ {KEYS} }}"), "x-api-key", "alices-key"),
        (
            "basic-auth: { htpasswd: '${file:users}', identity_header: x-user }",
            "authorization",
            &login,
        ),
        (&jwt, "authorization", &format!("Bearer {token}")),
    ] {
        let backend = Backend::echo().await;
        let yaml = "
            default_filters: [$filter]
            routes:
              - { match: { path: /old }, reroute: /new }
              - { match: { path: /older }, reroute: /old }
              - { match: { path: /broken }, to: $dead, fallback: { reroute: /new } }
              - { match: { path: /to-open }, reroute: /open }
              - { match: { path: /around }, reroute: /open-on }
              - { match: { path: /open-on }, skip_default_filters: true, reroute: /new }
              - { match: { path: /open }, skip_default_filters: true, to: $backend }
              - { match: { path: /new }, to: $backend }";
        let dead = DeadPort::refusing();
        let setup = Setup::new(yaml).set("filter", filter).set("dead", &dead);
        let gateway = setup.set("backend", &backend).file("users", &users).start().await;
        for path in ["/old", "/older", "/broken", "/to-open", "/around", "/open-on"] {
            let forged = || get(path).header("x-user", "root");
            gateway.send(forged()).await.assert_status(401);
            gateway.send(forged().header(name, value)).await.assert_status(200);
            assert_eq!(backend.last().headers.all("x-user"), ["alice"], "{filter} {path}");
            backend.last().headers.assert_none(&[name]);
        }
    }
}

#[tokio::test]
async fn a_reroute_runs_a_filter_that_has_not_passed_the_request_or_that_judges_its_path() {
    let (backend, service) = (Backend::echo().await, Backend::echo().await);
    let yaml = "
        upstreams: { sso: { servers: $service } }
        plugins: { forward-auth: { allow_upstreams: sso } }
        default_filters:
          - { api-key: { keys: { alice: alices-key } }, when: { path: /admin } }
          - forward-auth: { upstream: sso }
        routes:
          - { match: { path: /front }, reroute: /admin }
          - { match: { path: /admin }, to: $backend }";
    let gateway = Setup::new(yaml).set("backend", &backend).set("service", &service).start().await;
    gateway.get("/front").await.assert_status(401);
    gateway.send(get("/front").header("x-api-key", "alices-key")).await.assert_status(200);
    let asked = service.requests();
    let paths: Vec<_> = asked.iter().map(|seen| seen.headers.one("x-forwarded-uri")).collect();
    assert_eq!(paths[1..3], ["/front", "/admin"]);
}

#[tokio::test]
async fn a_reroute_from_an_open_route_counts_against_the_users_quota() {
    let yaml = "
        default_filters:
          - api-key: { keys: { alice: alices-key } }
          - rate-limit: { requests: 1, per: 1d, key: { attribute: user }, bucket: daily, on_missing_key: allow }
        routes:
          - { match: { path: /old }, skip_default_filters: [api-key], reroute: /new }
          - { filters: [respond] }";
    let gateway = Gateway::start(yaml).await;
    for status in [200, 429] {
        gateway.send(get("/old").header("x-api-key", "alices-key")).await.assert_status(status);
    }
}

#[tokio::test]
async fn a_rerouted_request_shows_forward_auth_the_clients_token_and_not_the_exchanged_one() {
    let backend = Backend::echo().await;
    let service = Backend::new(async |request| {
        let is_known = request.headers()["authorization"] == "Bearer outer";
        let exchanged = [("authorization", "Bearer inner")];
        response(if is_known { 200 } else { 401 }, &exchanged, body::whole(""))
    })
    .await;
    let yaml = "
        upstreams: { sso: { servers: $service } }
        plugins: { forward-auth: { allow_upstreams: sso } }
        default_filters: [forward-auth: { upstream: sso, copy_headers: authorization }]
        routes:
          - { match: { path: /older }, reroute: /old }
          - { match: { path: /old }, reroute: /new }
          - { to: $backend }";
    let gateway = Setup::new(yaml).set("backend", &backend).set("service", &service).start().await;
    gateway.send(bearing("/older", "outer")).await.assert_status(200);
    assert_eq!(backend.last().headers.one("authorization"), "Bearer inner");
    assert_eq!(service.last().headers.one("x-forwarded-uri"), "/new");
}

#[tokio::test]
async fn a_skipped_default_that_passes_an_attribute_on_still_keeps_the_clients_value_out() {
    let backend = Backend::echo().await;
    let yaml = r#"
        default_filters:
          - api-key: { keys: { alice: alices-key }, header: x-user }
          - headers: { request: { set: { x-user: "{attribute.user}", accept: text/plain } } }
        routes:
          - { match: { path: /open }, skip_default_filters: true, to: $backend }
          - { to: $backend }"#;
    let gateway = Gateway::before(&backend, yaml).await;
    gateway.send(get("/open").header("x-user", "root").header("accept", "a/b")).await;
    backend.last().headers.assert_none(&["x-user"]);
    assert_eq!(backend.last().headers.one("accept"), "a/b");
    gateway.send(get("/").header("x-user", "alices-key")).await.assert_status(200);
    assert_eq!(backend.last().headers.one("x-user"), "alice");
}

#[tokio::test]
async fn an_edit_of_the_query_takes_the_clients_other_spellings_too() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - rewrite: { query: { set: { user_id: alice }, remove: admin } }
              - headers: { request: { remove: x_tenant } }";
    let gateway = Gateway::before(&backend, yaml).await;
    let target = "/?user.id=x&user_id%5B%5D=x&USER_ID=x&a=1;user_id=x&admin%5B%5D=1&user_ids=1;b";
    gateway.send(get(target).header("x-tenant", "acme").header("x_tenant", "x")).await;
    assert_eq!(backend.last().target, "/?user_ids=1;b&user_id=alice");
    // To remove only the odd spelling is how a config guards the usual one.
    assert_eq!(backend.last().headers.one("x-tenant"), "acme");
    backend.last().headers.assert_none(&["x_tenant"]);
}

#[tokio::test]
async fn a_forwarded_key_fits_wherever_the_client_could_send_it() {
    let backend = Backend::echo().await;
    let yaml = "
        limits: { max_header_size: 4KiB }
        routes:
          - filters: [api-key: { keys: { alice: secret }, forward_key: true }]
            to: $backend";
    let gateway = Gateway::before(&backend, yaml).await;
    let call = get("/").header("x-api-key", "secret").header("x-pad", "a".repeat(3980));
    gateway.send(call).await.assert_status(200);
}
