use std::cell::Cell;

use base64ct::{Base64, Encoding};
use witgate_sdk::testing::{Exchange, Harness};

use super::BasicAuth;

// libxcrypt made these, of `sesame`, `hunter2` and eighty `x`.
const ALICE: &str = "$2a$04$7Jpsjs1dLdGYbcjNBpQkCek./ieRSdxp5yYIOXSslWlEayLdPtmki";
const BOB: &str = "$2b$06$zs5IIQJkCOia3sv2WFrkz.MmDD1zHijljA6RUetrhM5OXOx93qt8W";
const LONG: &str = "$2y$04$/YPrfAtVLPuO7R.BYoxPP.kb50r1cakr7L2AsZfkm5fRSq80tjkHS";

thread_local!(static ROUNDS: Cell<u32> = const { Cell::new(0) });

pub fn count_rounds(rounds: u32) {
    ROUNDS.set(ROUNDS.get() + rounds);
}

fn filter(more: &str) -> Harness<BasicAuth> {
    let file = format!("# staff\\r\\nalice:{ALICE}\\r\\n\\r\\nlong:{LONG}:a comment");
    Harness::new(&format!(r#"{{"htpasswd": "{file}", "users": {{"bob": "{BOB}"}}{more}}}"#))
        .unwrap()
}

fn login(credentials: &str) -> Exchange {
    let encoded = Base64::encode_string(credentials.as_bytes());
    Exchange::get("/").header("authorization", format!("basic {encoded}"))
}

/// The status, and the rounds of bcrypt that it took.
fn attempt(filter: &Harness<BasicAuth>, credentials: &str) -> (u16, u32) {
    ROUNDS.set(0);
    (filter.run(login(credentials)).status(), ROUNDS.get())
}

#[test]
fn each_kind_of_hash_admits_its_user_and_the_credentials_stay_here() {
    for (name, password) in [("alice", "sesame"), ("bob", "hunter2"), ("long", &"x".repeat(80))] {
        let outcome = filter("").run(login(&format!("{name}:{password}")));
        assert_eq!(outcome.attribute("user"), Some(name));
        assert!(outcome.forwarded() && outcome.request_header("authorization").is_empty());
    }
    let kept = filter(r#", "forward_credentials": true"#).run(login("alice:sesame"));
    assert_eq!(kept.request_header("authorization"), ["basic YWxpY2U6c2VzYW1l"]);
}

#[test]
fn anything_else_is_challenged() {
    let filter = filter(r#", "realm": "a \"b\"""#);
    let raw = |line: &str| Exchange::get("/").header("authorization", line);
    for exchange in [
        Exchange::get("/"),
        raw("Basic"),
        raw("Basic !"),
        raw("Bearer YWxpY2U6c2VzYW1l"),
        login("alice"),
        login("alice:sesame\0sesame"),
    ] {
        let outcome = filter.run(exchange);
        assert_eq!((outcome.status(), outcome.forwarded()), (401, false));
        let challenge = r#"Basic realm="a \"b\"", charset="UTF-8""#;
        assert_eq!(outcome.response_header("www-authenticate"), [challenge]);
    }
}

#[test]
fn every_refusal_takes_the_work_of_the_costliest_hash() {
    let filter = filter("");
    for credentials in ["alice:guess", "bob:guess", "nobody:guess", "other:guess"] {
        assert_eq!(attempt(&filter, credentials), (401, 1 << 6), "{credentials}");
        assert_eq!(attempt(&filter, credentials), (401, 0), "{credentials}");
    }
}

#[test]
fn only_the_same_name_and_password_are_remembered() {
    let filter = filter("");
    assert_eq!(attempt(&filter, "alice:sesame"), (200, 1 << 4));
    assert_eq!(attempt(&filter, "alice:sesame"), (200, 0));
    for credentials in ["alice:sesam", "bob:sesame", "alic:esesame"] {
        assert_eq!(attempt(&filter, credentials).0, 401);
    }
    let fingerprint = |hash: &str| hash.parse::<super::Hash>().unwrap().fingerprint(b"a", b"b");
    assert_ne!(fingerprint(ALICE), fingerprint(LONG));
}

#[test]
fn a_full_queue_of_checks_turns_away_only_those_who_need_a_check() {
    let filter = filter("");
    assert_eq!(attempt(&filter, "alice:sesame").0, 200);
    filter.occupy_lock("checks");
    assert_eq!(attempt(&filter, "alice:guess"), (503, 0));
    assert_eq!(attempt(&filter, "alice:sesame"), (200, 0));
}

#[test]
fn two_logins_are_a_bad_request() {
    let two = login("alice:sesame").header("authorization", "Basic cm9vdDo=");
    assert_eq!(filter("").run(two).status(), 400);
}

#[test]
fn bad_settings_are_located_without_showing_a_hash() {
    let user = |hash: &str| format!(r#"{{"users": {{"a": "{hash}"}}}}"#);
    for (settings, start) in [
        ("{}".to_owned(), "give at least one user"),
        (r#"{"htpasswd": "hush.txt"}"#.to_owned(), "htpasswd: line 1: expected `name:hash`"),
        (format!(r#"{{"htpasswd": "a:{BOB}\n\na:{BOB}"}}"#), "htpasswd: line 3: `a` is listed"),
        (format!(r#"{{"users": {{"a:b": "{BOB}"}}}}"#), "users.a:b: the name"),
        (user("hush"), "users.a: not a bcrypt hash"),
        (user("$2y$10$hush"), "users.a: the bcrypt hash is damaged"),
        (user(&BOB.replace("$06$", "$03$")), "users.a: the bcrypt hash is damaged"),
        (user(&BOB.replace("$06$", "$15$")), "users.a: a cost of 15"),
    ] {
        let error = Harness::<BasicAuth>::new(&settings).err().unwrap().to_string();
        assert!(error.starts_with(start), "{error}");
        assert!(!error.contains("hush") && !error.contains("zs5I"), "{error}");
    }
}
