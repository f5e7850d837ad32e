use serde_json::{Value, json};
use witgate_sdk::testing::{Exchange, Harness, Outcome};

use super::Respond;

fn run(settings: Value, exchange: Exchange) -> Outcome {
    Harness::<Respond>::new(&settings.to_string()).unwrap().run(exchange)
}

#[test]
fn no_settings_give_an_empty_200() {
    let outcome = run(json!({}), Exchange::get("/"));
    assert_eq!((outcome.status(), outcome.body(), outcome.forwarded()), (200, &b""[..], false));
}

#[test]
fn a_body_is_plain_text_unless_a_header_says_otherwise() {
    let outcome = run(json!({"body": "hi {who}"}), Exchange::get("/").capture("who", "a%20b"));
    assert_eq!(outcome.body(), b"hi a b");
    assert_eq!(outcome.response_header("content-type"), ["text/plain; charset=utf-8"]);

    let settings = json!({"status": "418", "body": "x", "headers": {"Content-Type": "text/css"}});
    let outcome = run(settings, Exchange::get("/"));
    assert_eq!(outcome.status(), 418);
    assert_eq!(outcome.response_header("content-type"), ["text/css"]);
}

#[test]
fn values_cannot_break_out_of_json_strings() {
    let settings = json!({"json": {"z": "{id}", "a": [1.5, null, "{{id}}", {}]}});
    let outcome = run(settings, Exchange::get("/").capture("id", "%22%0A"));
    assert_eq!(outcome.body(), br#"{"z":"\"\n","a":[1.5,null,"{id}",{}]}"#);
}

#[test]
fn a_redirect_can_keep_the_query() {
    for (url, keep_query, location) in [
        ("/new/{id}", false, "/new/a%20b"),
        ("/new/{id}", true, "/new/a%20b?q=%2B"),
        ("/new?id={id}#top", true, "/new?id=a%20b&q=%2B#top"),
    ] {
        let exchange = Exchange::get("/old?q=%2B").capture("id", "a%20b");
        let outcome = run(json!({"redirect": url, "keep_query": keep_query}), exchange);
        assert_eq!(outcome.status(), 302);
        assert_eq!(outcome.response_header("location"), [location]);
    }
}

#[test]
fn a_redirect_that_a_huge_request_makes_too_long_is_a_431() {
    let exchange = Exchange::get("/").header("a", "/".repeat(30_000));
    assert_eq!(run(json!({"redirect": "/?a={header.a}"}), exchange).status(), 431);
}

#[test]
fn echo_describes_the_request() {
    let exchange =
        Exchange::new("PUT", "/a%20b?q").header("a", "1").header("b", "2").header("b", "3");
    let echo: Value = serde_json::from_slice(run(json!({"echo": true}), exchange).body()).unwrap();
    let expected = json!({
        "method": "PUT", "path": "/a%20b", "query": "q", "host": "example.test",
        "headers": {"a": "1", "b": ["2", "3"]}, "client": "192.0.2.1", "route": "test",
    });
    assert_eq!(echo, expected);
}

#[test]
fn settings_that_contradict_each_other_are_rejected() {
    for (settings, start) in [
        (json!({"body": "", "echo": true}), "echo: cannot be used with `body`"),
        (json!({"body": "x", "status": 204}), "body: a response with this status"),
        (json!({"status": 100}), "status: must be from 200"),
        (json!({"redirect": "/", "status": 200}), "status: a redirect needs"),
        (json!({"redirect": "/\n"}), "redirect: a header cannot hold"),
        (json!({"keep_query": true}), "keep_query: needs `redirect`"),
        (json!({"headers": {"a": "\r"}}), "headers.a: a header cannot hold"),
    ] {
        let error = Harness::<Respond>::new(&settings.to_string()).err().unwrap().to_string();
        assert!(error.starts_with(start), "{error}");
    }
}
