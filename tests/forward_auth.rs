//! The `forward-auth` filter.

use std::{fmt::Display, sync::Arc, time::Duration};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::sync::Barrier;

use crate::support::*;

const YAML: &str = "
    runtime: { workers: 1 }
    upstreams: { auth: { servers: $service, timeouts: { connect: 1m } } }
    plugins: { forward-auth: { allow_upstreams: [auth], timeout: 1m } }
    routes:
      - to: $backend
        filters: [forward-auth: { upstream: auth, $more }]";

fn asking(service: impl Display, backend: &Backend, more: &str) -> Setup {
    Setup::new(YAML).set("service", service).set("backend", backend).set("more", more)
}

#[tokio::test]
async fn the_service_sees_the_true_request_and_vouches_for_headers() {
    let vouched = [("x-user", "alice"), ("x-group", "a"), ("x-group", "b"), ("x-private", "1")];
    let (service, backend) = (Backend::fixed(204, &vouched, "").await, Backend::echo().await);
    let more = "path: '/check?v=1', identity_header: x-user, copy_headers: [x-group, x-admin]";
    let gateway = asking(&service, &backend, more).start().await;
    let told = ["method", "uri", "host", "proto", "for"].map(|it| format!("x-forwarded-{it}"));
    let own = ["x_forwarded_uri", "x-original-url", "x-user", "x-group", "x-admin", "x_admin"];
    for mut client in gateway.clients().await {
        let call = post("/a%20b?q=%2B", "content").header("cookie", "session=1");
        let names = told.iter().map(String::as_str).chain(own);
        let call = names.fold(call, |call, name| call.header(name, "forged"));
        assert_eq!(client.send(call).await.assert_status(200).text(), "content");

        let asked = service.last();
        assert_eq!((&*asked.method, &*asked.target), ("GET", "/check?v=1"));
        assert_eq!(
            told.each_ref().map(|name| asked.headers.one(name)),
            ["POST", "/a%20b?q=%2B", "localhost", "http", "127.0.0.1"]
        );
        assert_eq!(asked.headers.one("cookie"), "session=1");
        asked.headers.assert_none(&own);
        asked.headers.assert_none(&["content-length", "transfer-encoding"]);

        let seen = backend.last().headers;
        assert_eq!((seen.one("x-user"), seen.all("x-group")), ("alice", vec!["a", "b"]));
        seen.assert_none(&["x-admin", "x_admin", "x-private"]);
    }
}

#[tokio::test]
async fn any_other_answer_goes_to_the_client() {
    let backend = Backend::echo().await;
    let headers = [("location", "/login"), ("set-cookie", "a=1"), ("set-cookie", "b=2")];
    for status in [302, 401, 500] {
        let service = Backend::fixed(status, &headers, "sign in").await;
        let gateway = asking(&service, &backend, "method: POST").start().await;
        let reply = gateway.get("/").await;
        assert_eq!(reply.assert_status(status).text(), "sign in");
        assert_eq!(reply.headers.one("location"), "/login");
        assert_eq!(reply.headers.all("set-cookie"), ["a=1", "b=2"]);
        assert_eq!(service.last().method, "POST");
    }
    assert!(backend.requests().is_empty());
}

#[tokio::test]
async fn no_answer_is_never_an_admission() {
    let backend = Backend::echo().await;
    let (down, silent) = (DeadPort::refusing(), Backend::silent().await);
    let cut_short = Backend::raw(|mut wire| async move {
        wire.send("HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf").await;
    })
    .await;
    for (service, more, status) in [
        (down.to_string(), "", 503),
        (cut_short.to_string(), "", 503),
        (silent.to_string(), "timeout: 50ms", 504),
    ] {
        let gateway = asking(service, &backend, more).start().await;
        gateway.get("/").await.assert_status(status);
        gateway.logged(&["forward-auth", "no answer"]).await;
    }
    assert!(backend.requests().is_empty());
}

#[tokio::test]
async fn check_asks_for_the_grant() {
    let yaml = "routes: [{ filters: [forward-auth: { upstream: auth }, respond] }]";
    check(yaml).await.assert_error(&["forward-auth.upstream", "allow_upstreams"]);
}

#[tokio::test]
async fn a_thousand_requests_wait_for_the_service_at_once_on_one_worker() {
    const CROWD: usize = 1000;
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).unwrap();
    let everyone = Arc::new(Barrier::new(CROWD));
    let service = Backend::new(move |_| {
        let everyone = everyone.clone();
        async move {
            everyone.wait().await;
            tokio::time::sleep(Duration::from_millis(100)).await;
            response(200, &[], body::whole(""))
        }
    })
    .await;
    let backend = Backend::echo().await;
    let gateway = asking(&service, &backend, "timeout: 1m").start().await;
    for reply in join_all((0..CROWD).map(|_| gateway.get("/"))).await {
        reply.assert_status(200);
    }
    assert_eq!(backend.requests().len(), CROWD);
}

#[tokio::test]
async fn a_session_that_nginx_renews_reaches_curl_beside_the_upstreams_own_cookies() {
    let service = Nginx::start(
        "add_header Set-Cookie 'session=new; Expires=Wed, 21 Oct 2099 07:28:00 GMT';
         add_header Set-Cookie csrf=é; add_header X-Private 1; return 200;",
    );
    let backend = Backend::fixed(200, &[("set-cookie", "cart=1")], "").await;
    let gateway = asking(&service, &backend, "response_headers: [Set-Cookie, x-a]").start().await;
    let url = format!("http://127.0.0.1:{}/", gateway.address("web").port());
    for version in ["--http1.1", "--http2-prior-knowledge"] {
        let outcome = curl(&[version, "--include", &url]).await;
        let head = outcome.assert_success();
        let cookies: Vec<_> =
            head.lines().filter_map(|it| it.strip_prefix("set-cookie: ")).collect();
        let renewed = "session=new; Expires=Wed, 21 Oct 2099 07:28:00 GMT";
        assert_eq!(cookies, [renewed, "csrf=é", "cart=1"]);
        assert!(!head.contains("x-private") && !head.contains("x-a"), "{head}");
    }
    backend.last().headers.assert_none(&["set-cookie"]);
    let plain = asking(&service, &backend, "").start().await;
    assert_eq!(plain.get("/").await.headers.all("set-cookie"), ["cart=1"]);
}

#[tokio::test]
async fn a_renewed_session_reaches_the_client_once_however_the_exchange_ends() {
    let renewing = Backend::fixed(200, &[("set-cookie", "session=new")], "").await;
    let refusing = Backend::fixed(403, &[("set-cookie", "other=1")], "").await;
    let down = DeadPort::refusing();
    let yaml = "
        upstreams: { a: { servers: $renewing }, b: { servers: $refusing } }
        plugins: { forward-auth: { allow_upstreams: [a, b] } }
        default_filters: [forward-auth: { upstream: a, response_headers: set-cookie }]
        routes:
          - { match: { path: /reply }, filters: [respond: { status: 429 }] }
          - { match: { path: /moved }, reroute: /reply }
          - { match: { path: /refused }, filters: [forward-auth: { upstream: b }], to: $down }
          - to: $down";
    let setup = Setup::new(yaml).set("renewing", &renewing).set("refusing", &refusing);
    let gateway = setup.set("down", &down).start().await;
    for mut client in gateway.all_clients().await {
        for (path, status, cookies) in [
            ("/reply", 429, &["session=new"][..]),
            ("/moved", 429, &["session=new"]),
            ("/refused", 403, &["session=new", "other=1"]),
            ("/down", 502, &["session=new"]),
        ] {
            let reply = client.get(path).await;
            assert_eq!(reply.assert_status(status).headers.all("set-cookie"), cookies, "{path}");
        }
    }
}
