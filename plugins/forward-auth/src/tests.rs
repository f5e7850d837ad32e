use std::time::Duration;

use witgate_sdk::testing::{Exchange, Harness, Outcome};
use witgate_sdk::{Reply, Result};

use super::ForwardAuth;

fn load(more: &str) -> Result<Harness<ForwardAuth>> {
    Harness::with_upstreams(&format!(r#"{{"upstream": "auth"{more}}}"#), &["auth"])
}

fn run(more: &str, exchange: Exchange, answer: Reply) -> Outcome {
    load(more).unwrap().run(exchange.call_answer("auth", answer))
}

#[test]
fn the_service_gets_the_chosen_headers_or_all_that_cannot_mislead_it() {
    let names = ["cookie", "accept", "if-match", "x_original_url", "x-forwarded-uri"];
    let exchange = names.iter().fold(Exchange::get("/a?b"), |it, name| it.header(name, "own"));
    for (more, expected) in [
        ("", ["cookie", "accept"]),
        (
            r#", "request_headers": ["Cookie", "if-match", "x-forwarded-uri"]"#,
            ["cookie", "if-match"],
        ),
    ] {
        let outcome = run(more, exchange.clone(), Reply::new(200));
        let call = &outcome.calls()[0];
        let own = call.headers.iter().filter(|(_, value)| value == b"own");
        assert_eq!(Vec::from_iter(own.map(|(name, _)| name)), expected);
        assert_eq!(call.header("x-forwarded-uri").unwrap(), "/a?b");
    }
}

#[test]
fn a_client_with_no_address_cannot_claim_one() {
    let exchange = Exchange::get("/").client_address(None).header("x-forwarded-for", "10.0.0.1");
    let outcome = run(r#", "timeout": "2s""#, exchange, Reply::new(200));
    assert_eq!(outcome.calls()[0].header("x-forwarded-for"), None);
    assert_eq!(outcome.calls()[0].timeout, Some(Duration::from_secs(2)));
}

#[test]
fn the_service_names_the_user() {
    let more = r#", "user_header": "remote-user", "identity_header": "x-user""#;
    let forged = Exchange::get("/").header("x-user", "root").header("remote-user", "root");
    let outcome = run(more, forged.clone(), Reply::new(200).header("Remote-User", "alice"));
    assert_eq!(outcome.attribute("user"), Some("alice"));
    assert_eq!(outcome.request_header("x-user"), ["alice"]);
    assert!(outcome.request_header("remote-user").is_empty());

    let nameless = run(more, forged, Reply::new(200));
    assert!(nameless.forwarded() && nameless.request_header("x-user").is_empty());
    assert_eq!(nameless.attribute("user"), None);
}

#[test]
fn the_service_can_exchange_the_clients_credentials() {
    let more = r#", "copy_headers": ["authorization", "cookie"]"#;
    let exchange = Exchange::get("/").header("authorization", "outer").header("cookie", "a=1");
    let outcome = run(more, exchange, Reply::new(200).header("authorization", "inner"));
    assert_eq!(outcome.calls()[0].header("authorization").unwrap(), "outer");
    assert_eq!(outcome.request_header("authorization"), ["inner"]);
    assert!(outcome.request_header("cookie").is_empty());
}

#[test]
fn nothing_but_a_2xx_admits() {
    let filter = load("").unwrap();
    let answered = |status| {
        Exchange::get("/").call_answer("auth", Reply::new(status).header("content-length", "0"))
    };
    let failed = |kind| Exchange::get("/").call_failure("auth", kind);
    for (exchange, status) in [
        (answered(101), 503),
        (answered(300), 300),
        (failed("connect_timeout"), 504),
        (failed("response_too_large"), 503),
        (failed("a_kind_yet_to_come"), 503),
        (failed("limit"), 431),
    ] {
        let outcome = filter.run(exchange);
        assert_eq!((outcome.status(), outcome.forwarded()), (status, false));
    }
}

#[test]
fn bad_settings_are_located() {
    for (more, start) in [
        (r#", "path": "verify""#, "path: "),
        (r#", "path": "/a b""#, "path: "),
        (r#", "method": "get""#, "method: "),
        (r#", "timeout": "0s""#, "timeout: "),
        (r#", "headers": {"x_forwarded_uri": "/"}"#, "headers.x_forwarded_uri: "),
        (r#", "headers": {"x-key": "a\nb"}"#, "headers.x-key: "),
        (r#", "response_headers": "content-length""#, "response_headers: "),
        (r#", "response_headers": "content-encoding""#, "response_headers: "),
        (r#", "copy_headers": "host""#, "copy_headers: "),
        (r#", "copy_headers": "x-a", "request_headers": "x-a""#, "request_headers: `x-a`"),
    ] {
        let error = load(more).err().unwrap().to_string();
        assert!(error.starts_with(start), "{error}");
    }
}
