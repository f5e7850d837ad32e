//! Algorithms, and the forms that an inline key may take.

use super::*;

/// A route `/NAME` for each of these settings.
fn routes(settings: &Value) -> String {
    let route = |(name, settings)| {
        let filters = json!([{ "jwt": settings }, "respond"]);
        json!({ "match": { "path": format!("/{name}") }, "filters": filters })
    };
    format!("routes: {}", Value::from_iter(settings.as_object().unwrap().iter().map(route)))
}

#[tokio::test]
async fn every_algorithm_works_with_every_form_of_its_key_and_with_no_other_key() {
    let kinds = ["RSA", "RSA-4096", "P-256", "P-384", "Ed25519"];
    let (own, others) = tokio::join!(make_keys(kinds), make_keys(kinds));
    let settings = |keys: &[Value], form: &str, secret: &str| json!({ "secret": secret, "keys": Value::from_iter(keys.iter().map(|it| it[form].clone())) });
    let mut mixed = settings(&own, "jwk", SECRET);
    mixed["keys"][0] = own[0]["pkcs1"].clone();
    mixed["keys"][2] = own[2]["public"].as_str().unwrap().replace('\n', "\\n").into();
    mixed["keys"][3] = json!({ "keys": [own[3]["jwk"]] }).to_string().into();
    let gateway = Gateway::start(&routes(&json!({
        "pem": settings(&own, "public", SECRET),
        "certificate": settings(&own, "certificate", SECRET),
        "jwk": settings(&own, "jwk", SECRET),
        "mixed": mixed,
        "others": settings(&others, "public", &SECRET.to_uppercase()),
    })))
    .await;

    let secret = json!(SECRET);
    let [rsa, large, p256, p384, edwards] = own.each_ref().map(|key| &key["private"]);
    let mut signers = vec![("RS256", large), ("ES256", p256), ("ES384", p384), ("EdDSA", edwards)];
    signers.extend(["HS256", "HS384", "HS512"].map(|name| (name, &secret)));
    signers.extend(["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"].map(|name| (name, rsa)));
    let orders = signers.iter().map(|(name, key)| order(key, json!({ "alg": name })));
    let tokens: Vec<String> = provider("sign", orders.collect()).await;
    for (token, (name, _)) in tokens.iter().zip(&signers) {
        // The second time, the filter remembers the signature.
        for form in ["/pem", "/certificate", "/jwk", "/mixed", "/pem"] {
            assert_eq!(gateway.send(bearing(form, token)).await.status, 200, "{name} {form}");
        }
        assert_invalid(&gateway.send(bearing("/others", token)).await, "signature");
        let (message, _) = token.rsplit_once('.').unwrap();
        for signature in ["", &"A".repeat(token.len() - message.len() - 1)] {
            let reply = gateway.send(bearing("/pem", &format!("{message}.{signature}"))).await;
            assert_invalid(&reply, "signature");
        }
    }
}

#[tokio::test]
async fn a_token_cannot_choose_how_it_is_checked() {
    let [rsa, stranger] = make_keys(["RSA", "RSA"]).await;
    let mut bound = rsa["jwk"].clone();
    bound["alg"] = "RS256".into();
    let gateway = Gateway::start(&routes(&json!({
        "rsa": { "keys": rsa["public"] },
        "both": { "keys": rsa["public"], "secret": SECRET },
        "listed": { "keys": rsa["public"], "algorithms": "RS256" },
        "bound": { "keys": bound },
    })))
    .await;
    let [unsigned, self_vouched, rs256, rs512] = sign([
        order(&Value::Null, json!({ "alg": "none" })),
        order(&stranger["private"], json!({ "alg": "RS256", "jwk": stranger["jwk"] })),
        order(&rsa["private"], json!({ "alg": "RS256" })),
        order(&rsa["private"], json!({ "alg": "RS512" })),
    ])
    .await;
    let misused = json!([
        order(&rsa["public"], json!({ "alg": "HS256" })),
        order(&json!(""), json!({ "alg": "HS256" })),
        order(&json!(SECRET), json!({ "alg": "RS256" })),
        order(&json!(SECRET), json!({ "alg": "None" })),
        order(&json!(SECRET), json!({ "alg": "HS256", "crit": ["x"], "x": 1 })),
    ]);
    let misused: Vec<String> = provider("misuse", misused).await;
    for (route, any_hash) in [("/rsa", 200), ("/both", 200), ("/listed", 401), ("/bound", 401)] {
        gateway.send(bearing(route, &rs256)).await.assert_status(200);
        gateway.send(bearing(route, &rs512)).await.assert_status(any_hash);
        for token in misused.iter().chain([&unsigned, &self_vouched]) {
            gateway.send(bearing(route, token)).await.assert_status(401);
        }
    }
}

#[tokio::test]
async fn an_unfit_key_is_an_error_at_load() {
    let [good, weak, odd] = make_keys(["P-256", "RSA-1024", "P-521"]).await;
    let chain = good["certificate"].as_str().unwrap().repeat(2);
    let outcome = check(&routes(&json!({
        "a": { "keys": [good["public"], good["private"]] },
        "b": { "keys": [weak["public"]] },
        "c": { "keys": [odd["jwk"]] },
        "d": { "keys": [chain] },
        "e": { "secret": good["public"] },
    })))
    .await;
    let reasons = ["a private key", "2048", "P-384 or Ed25519", "several PEM", "is no secret"];
    outcome.assert_error(&reasons);
    outcome.assert_error(&["keys[1]"]);
}
