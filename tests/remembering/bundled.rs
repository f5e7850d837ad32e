//! The bundled filters give the same results with remembering on and off.

use std::time::UNIX_EPOCH;

use base64ct::{Base64, Encoding};

use super::*;
use crate::jwt::{SECRET, bearing, claiming, sign};

const REQUESTS: usize = 150;
/// Of `sesame`.
const HASH: &str = "$2a$04$7Jpsjs1dLdGYbcjNBpQkCek./ieRSdxp5yYIOXSslWlEayLdPtmki";

/// A header's name, and the values that it may have.
type Choice<'a> = (&'a str, &'a [&'a str]);

fn random_call(seed: u64, choices: &[Choice]) -> Call {
    let mut random = fastrand::Rng::with_seed(seed);
    let method = random.choice(["GET", "GET", "OPTIONS", "DELETE"]).unwrap();
    let query = random.choice(["", "", "?key=k1", "?a=1&key=bad"]).unwrap();
    let mut call = call(method, &format!("/api/{seed}{query}"));
    for (name, values) in choices {
        for _ in 0..random.choice([0, 0, 1, 1, 1, 1, 1, 2]).unwrap() {
            call = call.header(name, random.choice(*values).unwrap());
        }
    }
    call
}

/// Without what differs between any two gateways or exchanges.
fn lines(fields: &Fields) -> Vec<String> {
    let varying = [
        "date",
        "host",
        "x-forwarded-host",
        "x-forwarded-port",
        "x-request-id",
        "retry-after",
        "x-ratelimit-reset",
    ];
    let kept = fields.0.iter().filter(|(name, _)| !varying.contains(&name.as_str()));
    let mut lines: Vec<_> = kept.map(|(name, value)| (name.as_str(), value)).collect();
    lines.sort_by_key(|(name, _)| *name);
    lines.iter().map(|line| format!("{line:?}")).collect()
}

/// Returns how often the plugin's hooks were remembered.
async fn compare(plugin: &str, settings: &str, choices: &[Choice<'_>]) -> usize {
    let headers = [("vary", "Accept"), ("server", "a"), ("access-control-allow-origin", "*")];
    let backend = Backend::fixed(200, &headers, "{}").await;
    // The second filter shows the attributes.
    let filters = format!(
        "{plugin}: {{ {settings} }},
         headers: {{ response: {{ set: {{ x-who: '{{attribute.user}}' }} }} }}"
    );
    let start = |remember: bool| {
        let plugins =
            format!("{plugin}: {{ remember: {remember}, cpu_time: 20s, allow_upstreams: other }}");
        serving(&backend, &plugins, &filters).start()
    };
    let (on, off) = tokio::join!(start(true), start(false));
    let mut clients = [on.client(Protocol::Http1).await, off.client(Protocol::Http1).await];
    for seed in 0..REQUESTS as u64 {
        let mut results = Vec::new();
        for client in &mut clients {
            let before = backend.requests().len();
            let reply = client.send(random_call(seed, choices)).await;
            let forwarded = backend.requests().split_off(before);
            let forwarded: Vec<_> =
                forwarded.iter().map(|it| (&it.method, &it.target, lines(&it.headers))).collect();
            let response = (reply.status, lines(&reply.headers), reply.text());
            results.push(format!("{response:?} {forwarded:?}"));
        }
        assert_eq!(results[0], results[1], "{plugin}, seed {seed}");
    }
    assert_eq!(hits(&off, plugin).await, 0);
    hits(&on, plugin).await
}

#[tokio::test]
async fn the_authentication_filters_agree() {
    let forged: Choice = ("x_user", &["root"]);
    let keys: [Choice; 3] = [("x-api-key", &["k1", "k2", "bad"]), ("x_api_key", &["k2"]), forged];
    for more in ["", "query: key, forward_key: true"] {
        let settings = format!("keys: {{ a: k1, b: k2 }}, identity_header: x-user, {more}");
        assert!(compare("api-key", &settings, &keys).await > 0);
    }

    let [right, wrong] = ["alice:sesame", "alice:open"]
        .map(|login| format!("Basic {}", Base64::encode_string(login.as_bytes())));
    let settings = format!("users: {{ alice: '{HASH}' }}, identity_header: x-user");
    let logins = [("authorization", &[&*right, &*wrong][..]), forged];
    assert!(compare("basic-auth", &settings, &logins).await > 0);

    let orders = [json!({}), json!({ "sub": null }), json!({ "exp": 1 }), json!({ "nbf": 9e9 })];
    let tokens = sign(orders.map(claiming)).await.map(|token| format!("Bearer {token}"));
    let settings = format!("secret: '{SECRET}', identity_header: x-user, query: key");
    let tokens = tokens.each_ref().map(String::as_str);
    assert!(compare("jwt", &settings, &[("authorization", &tokens), forged]).await > 0);
}

#[tokio::test]
async fn the_traffic_filters_agree() {
    let choices: [Choice; 5] = [
        ("origin", &["https://a.test", "https://x.b.test", "https://evil.test"]),
        ("access-control-request-method", &["GET", "PUT"]),
        ("x-a", &["1", "2"]),
        ("x_a", &["3"]),
        ("x-b", &["4", ""]),
    ];
    for (plugin, settings) in [
        ("ip-filter", "allow: 127.0.0.0/8"),
        ("ip-filter", "deny: 127.0.0.0/8"),
        ("cors", "origins: [https://a.test, 'https://*.b.test'], methods: GET, refuse_unlisted: true"),
        (
            "headers",
            "request: { rename: { x-a: x-c }, set: { x-d: '{header.x-c}' }, add_if_absent: { x-b: b } },
             response: { remove: server, add: { vary: '{request.method}' }, status: 201 }",
        ),
        ("respond", "status: 202, headers: { x-a: '{header.x-a}' }, body: '{request.method}'"),
        ("rewrite", "path: /fixed, method: PUT, host: inner, location: true"),
        ("rewrite", "strip_prefix: 1, location: true"),
        ("rewrite", "strip_prefix: /other, add_prefix: '/v/{request.method}'"),
    ] {
        assert!(compare(plugin, settings, &choices).await > 0, "{plugin}");
    }
    for (plugin, settings) in [
        ("rewrite", "strip_prefix: 2"),
        ("rewrite", "merge_slashes: true"),
        ("respond", "body: '{request.path}'"),
        ("rate-limit", "requests: 50, per: 100d"),
        ("forward-auth", "upstream: other"),
        ("json-body", "response: { set: { a: 1 } }"),
    ] {
        assert_eq!(compare(plugin, settings, &choices).await, 0, "{plugin}");
    }
}

#[tokio::test]
async fn a_remembered_prefix_is_replaced_in_any_path_that_has_room() {
    let backend = Backend::echo().await;
    let yaml = "runtime: { workers: 1 }
admin: { bind: '127.0.0.1:0' }
limits: { max_header_size: 4KiB }
routes: [{ to: $backend, filters: [rewrite: { strip_prefix: /api, add_prefix: $added }] }]";
    let added = format!("/{}", "v".repeat(1000));
    let gateway = Setup::new(yaml).set("backend", &backend).set("added", &added).start().await;
    for (sent, rest) in [
        ("/api/1", "/1"),
        ("/api/2", "/2"),
        ("/api", ""),
        ("/api/", "/"),
        ("/api//a%2Fb/?q=/api", "//a%2Fb/?q=/api"),
        ("/apis/1", "/apis/1"),
        ("//api;v=1/1", "/1"),
        ("/", "/"),
    ] {
        gateway.get(sent).await.assert_status(200);
        assert_eq!(backend.last().target, format!("{added}{rest}"), "{sent}");
    }
    assert_eq!(hits(&gateway, "rewrite").await, 3);
    gateway.get(&format!("/api/{}", "a".repeat(3200))).await.assert_status(414);
}

#[tokio::test]
async fn a_remembered_token_still_expires() {
    let backend = Backend::echo().await;
    let filter = format!("jwt: {{ secret: '{SECRET}', leeway: 0s }}");
    let gateway = serving(&backend, "", &filter).start().await;
    let now = || UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let expiry = now() + 5.0;
    let [token] = sign([claiming(json!({ "exp": expiry }))]).await;
    loop {
        let sent = now();
        if gateway.send(bearing("/", &token)).await.status == 401 {
            return assert!(now() >= expiry);
        }
        assert!(sent < expiry, "admitted {} s late", sent - expiry);
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
}
