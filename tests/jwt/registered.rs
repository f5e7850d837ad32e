//! The types that RFC 7519 gives its claims, and tokens that name no key.

use super::*;

#[tokio::test]
async fn a_registered_claim_of_the_wrong_type_fits_nothing() {
    let yaml = "
        routes:
          - { match: { path: /any }, filters: [jwt: { secret: '$secret' }, respond] }
          - filters: [jwt: { secret: '$secret', issuer: [id, '7'], audience: [api, '7'] }, respond]";
    let gateway = Setup::new(yaml).set("secret", SECRET).start().await;
    let cases = [
        ("/", json!({ "iss": "7", "aud": ["x", "7"], "iat": 1.5 }), ""),
        ("/", json!({ "iss": ["id"], "aud": "api" }), "issuer"),
        ("/any", json!({ "iss": ["id", "other"] }), "issuer"),
        ("/", json!({ "iss": 7, "aud": "api" }), "issuer"),
        ("/", json!({ "iss": "id", "aud": 7 }), "audience"),
        ("/", json!({ "iss": "id", "aud": ["api", 7] }), "audience"),
        ("/any", json!({ "iat": "yesterday" }), "not a number"),
    ];
    let orders = cases.iter().map(|(_, claims, _)| claiming(claims.clone()));
    let tokens: Vec<String> = provider("misuse", orders.collect()).await;
    for ((path, _, reason), token) in cases.iter().zip(tokens) {
        let reply = gateway.send(bearing(path, &token)).await;
        match *reason {
            "" => assert_eq!(reply.status, 200),
            reason => assert_invalid(&reply, reason),
        }
    }
}

#[tokio::test]
async fn among_more_than_32_keys_of_its_type_a_token_must_name_its_own() {
    let [key, unused] = make_keys(["Ed25519", "P-256"]).await;
    let named = |key: &Value, count| {
        let copies = (0..count).map(|kid| {
            let mut jwk = key["jwk"].clone();
            jwk["kid"] = format!("k{kid}").into();
            jwk
        });
        copies.collect::<Vec<_>>()
    };
    let [with_kid, without] = sign([
        order(&key["private"], json!({ "alg": "EdDSA", "kid": "k31" })),
        order(&key["private"], json!({ "alg": "EdDSA" })),
    ])
    .await;
    let yaml = "routes: [{ filters: [jwt: { keys: $keys }, respond] }]";
    for (count, status) in [(32, 200), (33, 401)] {
        let keys = json!([named(&key, count), named(&unused, 40)].concat());
        let gateway = Setup::new(yaml).set("keys", keys).start().await;
        gateway.send(bearing("/", &with_kid)).await.assert_status(200);
        gateway.send(bearing("/", &without)).await.assert_status(status);
    }
    // No token can name these, so they must all be tried.
    let gateway = Setup::new(yaml).set("keys", json!(vec![&key["public"]; 33])).start().await;
    gateway.logged(&["WARN", "more than 32 keys"]).await;
    gateway.send(bearing("/", &without)).await.assert_status(200);
}
