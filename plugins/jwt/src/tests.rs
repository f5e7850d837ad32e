//! Public-key algorithms are tested from outside, with another library's tokens.

use std::time::Duration;

use base64ct::{Base64UrlUnpadded, Encoding};
use ed25519_dalek::{Signer, SigningKey};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::Sha256;
use witgate_sdk::Reply;
use witgate_sdk::testing::{Exchange, Harness, Outcome};

use super::Jwt;

/// The harness's clock.
const NOW: u64 = 1_700_000_000;

fn encode(bytes: impl AsRef<[u8]>) -> String {
    Base64UrlUnpadded::encode_string(bytes.as_ref())
}

fn signed(header: Value, claims: Value, sign: impl Fn(&[u8]) -> Vec<u8>) -> String {
    let message = format!("{}.{}", encode(header.to_string()), encode(claims.to_string()));
    format!("{message}.{}", encode(sign(message.as_bytes())))
}

fn token(claims: Value) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(b"hush").unwrap();
    let sign = |message: &[u8]| mac.clone().chain_update(message).finalize().into_bytes().to_vec();
    signed(json!({ "alg": "HS256" }), claims, sign)
}

fn bearing(token: &str) -> Exchange {
    Exchange::get("/").header("authorization", format!("Bearer {token}"))
}

fn run(mut settings: Value, exchange: Exchange) -> Outcome {
    settings["secret"] = "hush".into();
    settings["require_expiry"] = false.into();
    Harness::<Jwt>::new(&settings.to_string()).unwrap().run(exchange)
}

fn status(settings: Value, claims: Value) -> u16 {
    run(settings, bearing(&token(claims))).status()
}

#[test]
fn times_hold_to_the_second_with_their_leeway() {
    for (claims, expected) in [
        (json!({ "exp": NOW - 59 }), 200),
        (json!({ "exp": NOW as f64 - 59.5 }), 200),
        (json!({ "exp": NOW - 60 }), 401),
        (json!({ "nbf": NOW + 60 }), 200),
        (json!({ "nbf": NOW + 61 }), 401),
        (json!({ "exp": "4000000000" }), 401),
        (json!({ "exp": null }), 401),
        (json!({ "exp": -1 }), 401),
        (json!([]), 401),
    ] {
        assert_eq!(status(json!({ "leeway": "1m" }), claims.clone()), expected, "{claims}");
    }
}

#[test]
fn required_claims_are_names_or_values() {
    let claims =
        json!({ "a": { "b.c": [1, "x"] }, "ok": true, "https://x.test/r": "v", "n": null });
    for (required, expected) in [
        (json!("a.b.c"), 200),
        (json!(["ok", { "a.b.c": ["y", "1"], "https://x.test/r": "v" }]), 200),
        (json!({ "ok": "true" }), 200),
        (json!({ "ok": false }), 401),
        (json!(["ok", "n"]), 401),
        (json!("a.b"), 401),
        (json!({ "a": "x" }), 401),
    ] {
        let settings = json!({ "required_claims": required });
        assert_eq!(status(settings, claims.clone()), expected, "{required}");
    }
}

#[test]
fn every_scope_is_needed_whole() {
    for (claims, expected) in [
        (json!({ "scope": "b x a" }), 200),
        (json!({ "scp": ["a", "b"] }), 200),
        (json!({ "scp": "a b" }), 200),
        (json!({ "scope": "a bb" }), 403),
        (json!({}), 403),
    ] {
        assert_eq!(status(json!({ "scopes": ["a", "b"] }), claims.clone()), expected, "{claims}");
    }
}

#[test]
fn a_claim_cannot_pass_for_another_in_a_header() {
    for (claim, expected) in [
        (json!(7), "7"),
        (json!(" a, b\0 "), "%20a, b%00%20"),
        (json!(["a,admin", true]), "a%2Cadmin,true"),
        (json!([{ "a": "\n" }]), r#"[{"a":"\n"}]"#),
    ] {
        let settings = json!({ "claims_to_headers": { "c": "x-c" } });
        let outcome = run(settings, bearing(&token(json!({ "c": claim }))));
        assert_eq!(outcome.request_header("x-c"), [expected]);
    }
}

#[test]
fn the_user_is_a_plain_name_or_absent() {
    let named = |user| {
        let settings = json!({ "user_claim": "name", "identity_header": "x-user" });
        run(settings, bearing(&token(json!({ "name": user }))).header("x-user", "root"))
    };
    assert_eq!(named(json!(42)).attribute("user"), Some("42"));
    let nameless = named(Value::Null);
    assert!(nameless.forwarded() && nameless.request_header("x-user").is_empty());
    for user in [json!("root "), json!("a\nb"), json!(["root"])] {
        assert_eq!(named(user).status(), 401);
    }
}

#[test]
fn only_the_checked_token_goes_upstream() {
    let good = token(json!({}));
    let places = |forward| json!({ "cookie": "t", "query": "t", "forward_token": forward });
    let in_cookie = Exchange::get("/?a=%2B&t=forged")
        .header("authorization", "Basic e30=")
        .header("cookie", format!("tt=1; t={good}; t=forged"));
    for (forward, cookie) in [(true, format!("tt=1; t={good}")), (false, "tt=1".to_owned())] {
        let outcome = run(places(forward), in_cookie.clone());
        assert!(outcome.forwarded());
        assert_eq!(outcome.request_header("cookie"), [cookie]);
        assert_eq!(outcome.request_header("authorization"), ["Basic e30="]);
        assert_eq!(outcome.target(), "/?a=%2B");
    }
    let target = format!("/?t={good}");
    assert_eq!(run(places(true), Exchange::get(&target)).target(), target);
    assert_eq!(run(places(false), Exchange::get(&target)).target(), "/");
    assert_eq!(run(json!({}), Exchange::get(&target)).status(), 401);
    assert_eq!(run(places(true), Exchange::get(&format!("{target}&t=forged"))).status(), 400);
    assert_eq!(run(json!({}), bearing(&good).header("authorization", "Bearer x")).status(), 400);
}

#[test]
fn the_scheme_ignores_case_and_only_authorization_needs_one() {
    let good = token(json!({}));
    for (header, scheme, expected) in [
        ("authorization", "bEARER  ", 200),
        ("authorization", "", 401),
        ("x-token", "", 200),
        ("x-token", "Bearer ", 200),
    ] {
        let exchange = Exchange::get("/").header(header, format!("{scheme}{good}"));
        assert_eq!(run(json!({ "header": header }), exchange).status(), expected);
    }
}

/// A key set with one key, and a token that it has signed.
fn provider(seed: u8) -> (Reply, Exchange) {
    let key = SigningKey::from_bytes(&[seed; 32]);
    let jwk = json!({ "kty": "OKP", "crv": "Ed25519", "x": encode(key.verifying_key()) });
    let sign = |message: &[u8]| key.sign(message).to_bytes().to_vec();
    let token = signed(json!({ "alg": "EdDSA" }), json!({ "exp": NOW + 3600 }), sign);
    (Reply::new(200).body(json!({ "keys": [jwk] }).to_string()), bearing(&token))
}

#[test]
fn fetches_keep_to_their_schedule() {
    let filter =
        Harness::<Jwt>::with_upstreams(r#"{"jwks": {"upstream": "id"}}"#, &["id"]).unwrap();
    let ((first, old), (second, new)) = (provider(1), provider(2));
    let down = Reply::new(500);
    for (step, (seconds, exchange, served, status, fetches)) in [
        (0, &old, &down, 503, 1),
        (2, &old, &first, 503, 0),
        (2, &old, &first, 200, 1),
        (0, &new, &first, 401, 1),
        (2, &new, &second, 401, 0),
        (2, &new, &second, 200, 1),
        (0, &old, &second, 401, 0),
        (200, &new, &down, 200, 0),
        (100, &new, &down, 200, 1),
        (2, &new, &down, 200, 0),
        (2, &new, &second, 200, 1),
        // A remembered signature does not outlast its token.
        (3600, &new, &second, 401, 1),
    ]
    .into_iter()
    .enumerate()
    {
        filter.advance(Duration::from_secs(seconds));
        let outcome = filter.run(exchange.clone().call_answer("id", served.clone()));
        assert_eq!((outcome.status(), outcome.calls().len()), (status, fetches), "step {step}");
    }
}

#[test]
fn bad_settings_are_located_without_showing_a_key() {
    let with = |more: &str| format!(r#"{{"secret": "hush", {more}}}"#);
    for (settings, start) in [
        ("{}".to_owned(), "give a `secret`"),
        (with(r#""keys": "hush.pem""#), "keys[0]: expected PEM"),
        (with(r#""keys": {"kty": "oct", "k": ""}"#), "keys[0]: a part"),
        (with(r#""keys": {"kty": "oct", "k": "hush", "use": "enc"}"#), "keys[0]: its `use`"),
        (with(r#""keys": {"kty": "oct", "k": "hush", "alg": "RS256"}"#), "keys[0]: its `alg`"),
        (with(r#""keys": {"kty": "RSA", "n": "AA", "e": "AA"}"#), "keys[0]: not an RSA"),
        (with(r#""keys": {"keys": []}"#), "keys[0]: the set has no key"),
        (with(r#""algorithms": "none""#), "algorithms: unknown choice"),
        (with(r#""algorithms": "RS256""#), "algorithms: none of them"),
        (with(r#""issuer": """#), "issuer: must not be empty"),
        (with(r#""audience": []"#), "audience: must not be empty"),
        (with(r#""scopes": "a b""#), "scopes: a scope is one word"),
        (with(r#""required_claims": {"role": []}"#), "required_claims: expected"),
        (with(r#""identity_header": "Authorization""#), "identity_header: this header"),
        (with(r#""claims_to_headers": {"a": "x-a", "b": "x_a"}"#), "claims_to_headers.b: this"),
        (with(r#""jwks": {"upstream": "other"}"#), "jwks.upstream: "),
        (with(r#""jwks": {"upstream": "id", "path": "https://a"}"#), "jwks.path: "),
        (with(r#""jwks": {"upstream": "id", "headers": {"te": "a"}}"#), "jwks.headers.te: "),
        (with(r#""jwks": {"upstream": "id", "headers": {"a": "hush\n"}}"#), "jwks.headers.a: "),
        (with(r#""jwks": {"upstream": "id", "refresh": "0s"}"#), "jwks.refresh: "),
    ] {
        let error = Harness::<Jwt>::with_upstreams(&settings, &["id"]).err().unwrap().to_string();
        assert!(error.starts_with(start) && !error.contains("hush"), "{error}");
    }
}

#[test]
fn a_token_is_remembered_only_while_it_is_valid() {
    for (claims, seconds) in [
        (json!({ "exp": NOW + 10 }), Some(15)),
        (json!({ "exp": NOW + 3600 }), Some(60)),
        (json!({ "nbf": NOW + 10 }), None),
    ] {
        let asked = run(json!({}), bearing(&token(claims))).remembered(witgate_sdk::Phase::Pre);
        assert_eq!(asked, seconds.map(Duration::from_secs));
    }
}
