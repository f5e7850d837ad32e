//! Keys that are fetched from the provider.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::*;

const YAML: &str = "
    runtime: { workers: 2 }
    upstreams: { id: { servers: $provider } }
    plugins: { jwt: { allow_upstreams: [id] } }
    routes:
      - filters: [jwt: { jwks: { upstream: id, path: /keys, timeout: 20s, $more } }, respond]";

/// Serves a key set once its gate is open, or a 500 while it has none.
struct Publisher {
    backend: Backend,
    set: Arc<Mutex<Option<Value>>>,
    gate: Gate,
}

impl Publisher {
    async fn new() -> Self {
        let (set, gate) = (Arc::new(Mutex::new(None::<Value>)), Gate::default());
        let shared = (set.clone(), gate.clone());
        let backend = Backend::new(move |_| {
            let (set, gate) = shared.clone();
            async move {
                gate.pass().await;
                match &*set.lock() {
                    Some(set) => response(200, &[], body::whole(set.to_string())),
                    None => response(500, &[], body::whole("")),
                }
            }
        });
        Self { backend: backend.await, set, gate }
    }

    fn publish(&self, keys: &[&Value]) {
        *self.set.lock() = Some(json!({ "keys": keys }));
    }

    async fn gateway(&self, more: &str) -> Gateway {
        Setup::new(YAML).set("provider", &self.backend).set("more", more).start().await
    }

    fn fetches(&self) -> usize {
        self.backend.requests().len()
    }
}

/// A published key with this `kid`, and a token that it has signed.
pub async fn signer(kid: &str) -> (Value, String) {
    let [mut key] = make_keys(["P-256"]).await;
    let [token] = sign([order(&key["private"], json!({ "alg": "ES256", "kid": kid }))]).await;
    key["jwk"]["kid"] = kid.into();
    (key["jwk"].take(), token)
}

async fn status_becomes(gateway: &Gateway, token: &str, status: u16) {
    within("the status to change", async {
        while gateway.send(bearing("/", token)).await.status != status {
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    })
    .await;
}

#[tokio::test]
async fn the_first_requests_share_one_fetch_and_a_new_key_is_picked_up_at_once() {
    let ((old_key, old), (new_key, new)) = tokio::join!(signer("old"), signer("new"));
    let publisher = Publisher::new().await;
    publisher.publish(&[&json!({ "kty": "future" }), &old_key]);
    let gateway = publisher.gateway("").await;
    let crowd = |token| join_all((0..20).map(|_| gateway.send(bearing("/", token))));
    let slow_provider = async {
        publisher.backend.wait_for_requests(1).await;
        gateway.get("/").await.assert_status(401);
        publisher.gate.open();
    };
    let (replies, ()) = tokio::join!(crowd(&old), slow_provider);
    assert!(replies.iter().all(|reply| reply.status == 200), "{replies:?}");
    assert_eq!((publisher.fetches(), &*publisher.backend.last().target), (1, "/keys"));

    publisher.publish(&[&new_key]);
    assert!(crowd(&new).await.iter().all(|reply| reply.status == 200));
    assert_eq!(publisher.fetches(), 2);
    status_becomes(&gateway, &old, 401).await;
}

#[tokio::test]
async fn a_flood_of_unknown_keys_is_no_flood_of_fetches() {
    let ((key, good), [stranger]) = tokio::join!(signer("good"), make_keys(["P-256"]));
    let orders = (0..100).map(|kid| {
        order(&stranger["private"], json!({ "alg": "ES256", "kid": format!("bogus-{kid}") }))
    });
    let bogus: Vec<String> = provider("sign", orders.collect()).await;
    let publisher = Publisher::new().await;
    publisher.publish(&[&key]);
    publisher.gate.open();
    let gateway = publisher.gateway("").await;
    let start = Instant::now();
    for wave in bogus.chunks(10) {
        for reply in join_all(wave.iter().map(|token| gateway.send(bearing("/", token)))).await {
            assert_invalid(&reply, "signature");
        }
    }
    gateway.send(bearing("/", &good)).await.assert_status(200);
    assert!(publisher.fetches() as u64 <= 2 + start.elapsed().as_secs() / 3);
}

#[tokio::test]
async fn the_last_good_set_outlives_an_outage_and_without_one_the_answer_is_503() {
    let (key, token) = signer("only").await;
    let publisher = Publisher::new().await;
    publisher.gate.open();
    let gateway = publisher.gateway("refresh: 100ms").await;
    gateway.send(bearing("/", &token)).await.assert_status(503);
    gateway.logged(&["cannot fetch", "500"]).await;

    publisher.publish(&[&key]);
    status_becomes(&gateway, &token, 200).await;
    for broken in [None, Some(json!({ "error": "not a key set" }))] {
        *publisher.set.lock() = broken;
        let before = publisher.fetches();
        within("a refresh", async {
            while publisher.fetches() == before {
                gateway.send(bearing("/", &token)).await.assert_status(200);
                tokio::time::sleep(std::time::Duration::from_millis(20)).await;
            }
        })
        .await;
        gateway.send(bearing("/", &token)).await.assert_status(200);
    }

    // A refresh also withdraws a key, though its signature has been remembered.
    publisher.publish(&[]);
    status_becomes(&gateway, &token, 401).await;
}

#[tokio::test]
async fn a_published_secret_is_never_used() {
    let (key, good) = signer("good").await;
    let publisher = Publisher::new().await;
    publisher.publish(&[&key, &json!({ "kty": "oct", "kid": "shared", "k": "c2VzYW1l" })]);
    publisher.gate.open();
    let gateway = publisher.gateway("").await;
    gateway.send(bearing("/", &good)).await.assert_status(200);
    let [token] = sign([order(&json!("sesame"), json!({ "alg": "HS256", "kid": "shared" }))]).await;
    gateway.send(bearing("/", &token)).await.assert_status(401);
}

#[tokio::test]
async fn check_asks_for_the_grant() {
    let setup = Setup::new(&YAML.replace("[id]", "[]")).set("provider", DeadPort::refusing());
    setup.set("more", "").check().await.assert_error(&["jwks.upstream", "allow_upstreams"]);
}

#[tokio::test]
async fn keys_are_fetched_while_the_store_is_away() {
    let ((key, token), (_, stranger)) = tokio::join!(signer("known"), signer("unknown"));
    let (publisher, redis) = (Publisher::new().await, Redis::stopped());
    publisher.publish(&[&key]);
    publisher.gate.open();
    let yaml = format!("{YAML}\n    store: {{ redis: 'unix:{}' }}", redis.socket().display());
    let setup = Setup::new(&yaml).set("provider", &publisher.backend).set("more", "");
    let gateway = setup.start().await;
    let mut client = gateway.client(Protocol::Http1).await;
    for _ in 0..20 {
        client.send(bearing("/", &token)).await.assert_status(200);
    }
    assert_eq!(publisher.fetches(), 1);
    client.send(bearing("/", &stranger)).await.assert_status(401);
}

#[tokio::test]
async fn an_abandoned_first_fetch_is_taken_over_at_once() {
    let ((key, token), publisher) = (signer("only").await, Publisher::new().await);
    publisher.publish(&[&key]);
    // Waiting out the abandoned fetch's time would fail the test.
    let yaml = YAML.replace("20s", "10m").replace("[id] }", "[id], timeout: 1h }");
    let gateway =
        Setup::new(&yaml).set("provider", &publisher.backend).set("more", "").start().await;
    let mut leaver = gateway.wire().await;
    leaver
        .send(format!("GET / HTTP/1.1\r\nhost: a\r\nauthorization: Bearer {token}\r\n\r\n"))
        .await;
    publisher.backend.wait_for_requests(1).await;
    let provider = async {
        drop(leaver);
        publisher.backend.wait_for_requests(2).await;
        publisher.gate.open();
    };
    let (reply, ()) = tokio::join!(gateway.send(bearing("/", &token)), provider);
    reply.assert_status(200);
}

#[tokio::test]
async fn another_provider_under_the_same_name_revokes_the_first_ones_tokens() {
    let ((old_key, old), (new_key, new)) = tokio::join!(signer("k"), signer("k"));
    let (first, second, redis) =
        (Publisher::new().await, Publisher::new().await, Redis::new().await);
    let without_keys = Backend::fixed(404, &[], "").await;
    for (publisher, key) in [(&first, &old_key), (&second, &new_key)] {
        publisher.publish(&[key]);
        publisher.gate.open();
    }
    for store in [String::new(), format!("store: {{ redis: 'redis://{redis}', timeout: 30s }}")] {
        let yaml = format!("{YAML}\n    {store}");
        let start = |provider| Setup::new(&yaml).set("provider", provider).set("more", "").start();
        let gateway = start(&first.backend).await;
        gateway.send(bearing("/", &old)).await.assert_status(200);
        edit(&gateway, &first.backend.to_string(), &second.backend.to_string());
        assert!(reload(&gateway).await);
        assert_invalid(&gateway.send(bearing("/", &old)).await, "signature");
        gateway.send(bearing("/", &new)).await.assert_status(200);

        // Tuning the upstream keeps its keys.
        let fetches = second.fetches();
        edit(&gateway, "id: { servers", "id: { pool: { max_connections: 7 }, servers");
        assert!(reload(&gateway).await);
        gateway.send(bearing("/", &new)).await.assert_status(200);
        assert_eq!(second.fetches(), fetches);

        edit(&gateway, &second.backend.to_string(), &without_keys.to_string());
        assert!(reload(&gateway).await);
        for gateway in [gateway, start(&without_keys).await] {
            for token in [&old, &new] {
                gateway.send(bearing("/", token)).await.assert_status(503);
            }
        }
    }
}
