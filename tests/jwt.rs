//! The `jwt` filter, with keys and tokens that PyJWT makes.

mod jwks;
mod keys;
mod registered;

use std::time::UNIX_EPOCH;

use serde_json::Value;

use crate::support::*;
pub use jwks::signer;

pub const SECRET: &str = "a secret that is long enough for HS512, which wants sixty-four bytes";

async fn provider<T: serde::de::DeserializeOwned>(command: &str, orders: Value) -> Vec<T> {
    let outcome = python("jwt/provider.py", &[command, &orders.to_string()]).await;
    serde_json::from_str(outcome.assert_success()).unwrap()
}

/// Each has `private`, `public`, `certificate` and `jwk`.
async fn make_keys<const N: usize>(kinds: [&str; N]) -> [Value; N] {
    provider("key", json!(kinds[..])).await.try_into().unwrap()
}

pub async fn sign<const N: usize>(orders: [Value; N]) -> [String; N] {
    provider("sign", json!(orders[..])).await.try_into().unwrap()
}

/// Asks for a token that is good for an hour.
fn order(key: &Value, header: Value) -> Value {
    json!({ "key": key, "header": header, "claims": { "sub": "alice", "exp": now() + 3600 } })
}

/// The same with [`SECRET`] and more claims. A null removes one.
pub fn claiming(more: Value) -> Value {
    let mut order = order(&json!(SECRET), json!({ "alg": "HS256" }));
    let claims = order["claims"].as_object_mut().unwrap();
    claims.extend(more.as_object().unwrap().clone());
    claims.retain(|_, value| !value.is_null());
    order
}

fn now() -> u64 {
    UNIX_EPOCH.elapsed().unwrap().as_secs()
}

pub fn bearing(target: &str, token: &str) -> Call {
    get(target).header("authorization", format!("Bearer {token}"))
}

#[track_caller]
fn assert_invalid(reply: &Reply, reason: &str) {
    let challenge = reply.assert_status(401).headers.one("www-authenticate");
    assert!(challenge.starts_with(r#"Bearer error="invalid_token""#), "{challenge}");
    assert!(challenge.contains(reason), "{challenge}");
}

#[tokio::test]
async fn a_secret_from_a_file_and_an_issuer_admit_only_that_issuers_live_tokens() {
    let backend = Backend::echo().await;
    let yaml = r#"
        routes:
          - to: $backend
            filters:
              - jwt: { secret: "${file:jwt.key}", issuer: https://id.example.com }
              - headers: { request: { set: { x-user: "{attribute.user}" } } }"#;
    let setup = Setup::new(yaml).set("backend", &backend).file("jwt.key", format!("{SECRET}\n"));
    let gateway = setup.start().await;
    let iss = "https://id.example.com";
    let [good, foreign, anonymous, expired, early, endless] = sign([
        claiming(json!({ "iss": iss })),
        claiming(json!({ "iss": "https://id.example.com.test" })),
        claiming(json!({})),
        claiming(json!({ "iss": iss, "exp": now() - 10 })),
        claiming(json!({ "iss": iss, "nbf": now() + 1800 })),
        claiming(json!({ "iss": iss, "exp": null })),
    ])
    .await;
    let (_, signature) = good.rsplit_once('.').unwrap();
    let spliced = format!("{}.{signature}", endless.rsplit_once('.').unwrap().0);
    for mut client in gateway.clients().await {
        let bare = client.get("/").await;
        assert_eq!(bare.assert_status(401).headers.one("www-authenticate"), "Bearer");
        for (token, reason) in [
            (&*foreign, "issuer"),
            (&anonymous, "issuer"),
            (&expired, "expired"),
            (&early, "not valid yet"),
            (&endless, "no expiry"),
            (&spliced, "signature"),
            ("a.b.c", "malformed"),
        ] {
            assert_invalid(&client.send(bearing("/", token)).await, reason);
        }
        client.send(bearing("/", &good)).await.assert_status(200);
        let seen = backend.last().headers;
        assert_eq!(seen.one("x-user"), "alice");
        assert_eq!(seen.one("authorization"), format!("Bearer {good}"));
    }
    assert_eq!(backend.requests().len(), 2);
}

#[tokio::test]
async fn claims_decide_admission_and_become_headers_that_no_client_can_supply() {
    let backend = Backend::echo().await;
    let yaml = "
        routes:
          - to: $backend
            filters:
              - jwt:
                  secret: '$secret'
                  audience: [books, films]
                  scopes: [read]
                  required_claims: { realm.roles: editor }
                  identity_header: x-user
                  claims_to_headers: { realm.roles: x-roles, note: x-note, email: x-email }
                  forward_token: false";
    let gateway = Setup::new(yaml).set("backend", &backend).set("secret", SECRET).start().await;
    let realm = json!({ "roles": ["reader", "editor"] });
    let note = "a\r\nx-admin: 1";
    let [good, elsewhere, unscoped, reader] = sign([
        claiming(json!({ "aud": ["x", "films"], "scp": ["read"], "realm": realm, "note": note })),
        claiming(json!({ "aud": "music", "scope": "read", "realm": realm })),
        claiming(json!({ "aud": "books", "scope": "readonly write", "realm": realm })),
        claiming(json!({ "aud": "books", "scope": "read", "realm": { "roles": ["reader"] } })),
    ])
    .await;
    assert_invalid(&gateway.send(bearing("/", &elsewhere)).await, "audience");
    assert_invalid(&gateway.send(bearing("/", &reader)).await, "claim");
    let refused = gateway.send(bearing("/", &unscoped)).await;
    assert_eq!(
        refused.assert_status(403).headers.one("www-authenticate"),
        r#"Bearer error="insufficient_scope", scope="read""#
    );

    let forged = ["x-user", "x-email", "x_email", "x-roles"].into_iter();
    let call = forged.fold(bearing("/", &good), |call, name| call.header(name, "root"));
    gateway.send(call).await.assert_status(200);
    let seen = backend.last().headers;
    assert_eq!(
        ["x-user", "x-roles", "x-note"].map(|name| seen.one(name)),
        ["alice", "reader,editor", "a%0D%0Ax-admin: 1"]
    );
    seen.assert_none(&["x-email", "x_email", "x-admin", "authorization"]);
    assert_eq!(backend.requests().len(), 1);
}

#[tokio::test]
async fn a_short_secret_is_warned_of_and_an_empty_one_refused() {
    let yaml = "routes: [{ filters: [jwt: { secret: '${env:KEY}' }, respond] }]";
    Setup::new(yaml).env("KEY", "").check().await.assert_error(&["secret", "must not be empty"]);
    let gateway = Setup::new(yaml).env("KEY", "sesame").start().await;
    gateway.logged(&["WARN", "jwt", "shorter than 32 bytes"]).await;
    let [token] = sign([order(&json!("sesame"), json!({ "alg": "HS256" }))]).await;
    gateway.send(bearing("/", &token)).await.assert_status(200);
}
