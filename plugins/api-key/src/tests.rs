use witgate_sdk::testing::{Exchange, Harness, Outcome};

use super::ApiKey;

fn run(more_settings: &str, exchange: Exchange) -> Outcome {
    let settings = format!(r#"{{"keys": {{"alice": "a+1", "bob": 1234}}{more_settings}}}"#);
    Harness::<ApiKey>::new(&settings).unwrap().run(exchange)
}

fn with_key(key: &str) -> Exchange {
    Exchange::get("/").header("X-Api-Key", key)
}

#[test]
fn a_known_key_names_the_user_and_is_not_forwarded() {
    let outcome = run("", with_key("1234"));
    assert!(outcome.forwarded());
    assert_eq!(outcome.attribute("user"), Some("bob"));
    assert!(outcome.request_header("x-api-key").is_empty());
}

#[test]
fn anything_else_is_challenged() {
    let preflight = Exchange::new("OPTIONS", "/").header("access-control-request-method", "GET");
    let in_query = Exchange::get("/?x-api-key=1234");
    for exchange in [with_key(""), with_key("123"), with_key("12345"), preflight, in_query] {
        let outcome = run("", exchange);
        assert_eq!((outcome.status(), outcome.forwarded()), (401, false));
        assert_eq!(outcome.response_header("www-authenticate"), [r#"ApiKey header="x-api-key""#]);
    }
}

#[test]
fn the_identity_header_is_never_the_clients() {
    let forged = with_key("a+1").header("x-user", "root").header("x_user", "root");
    let outcome = run(r#", "identity_header": "X-User""#, forged);
    assert_eq!(outcome.request_header("x-user"), ["alice"]);
    assert!(outcome.request_header("x_user").is_empty());
}

#[test]
fn a_key_in_the_query_is_removed_and_the_rest_kept() {
    let outcome = run(r#", "query": "key""#, Exchange::get("/p?b=%2B+&k%65y=a%2B1&flag"));
    assert_eq!(outcome.attribute("user"), Some("alice"));
    assert_eq!(outcome.target(), "/p?b=%2B+&flag");
    assert_eq!(run(r#", "query": "key""#, Exchange::get("/p?key=1234")).target(), "/p");
}

#[test]
fn forward_key_keeps_the_key() {
    let exchange = Exchange::get("/").header("token", "1234");
    let outcome = run(r#", "header": "token", "forward_key": true"#, exchange);
    assert_eq!(outcome.request_header("token"), ["1234"]);
}

#[test]
fn bad_settings_are_located_without_showing_a_key() {
    for (settings, start) in [
        ("{}", "keys: this setting is required"),
        (r#"{"keys": null}"#, "keys: give at least one"),
        (r#"{"keys": "hush"}"#, "keys: expected a map"),
        (r#"{"keys": {"a": ""}}"#, "keys.a: must not be empty"),
        (r#"{"keys": {"a": "hush\n"}}"#, "keys.a: no client can send"),
        (r#"{"keys": {"a": "hush", "b": "hush"}}"#, "keys.b: has the same key as `a`"),
        (r#"{"keys": {"a": "hush"}, "header": "a b"}"#, "header: not a header name"),
        (r#"{"keys": {"a": "hush"}, "identity_header": "X-Api-Key"}"#, "identity_header: must"),
    ] {
        let error = Harness::<ApiKey>::new(settings).err().unwrap().to_string();
        assert!(error.starts_with(start) && !error.contains("hush"), "{error}");
    }
}

#[test]
fn only_a_known_key_asks_to_be_remembered() {
    let asked = |key| run("", with_key(key)).remembered(witgate_sdk::Phase::Pre);
    assert_eq!([asked("1234"), asked("4321")], [Some(std::time::Duration::MAX), None]);
}
