//! The gateway's own forwarding headers are there for every setting that can name a header.

use crate::support::*;

const CLIENT: &str = "127.0.0.1";

/// What the backend got for the last of some requests on one connection, by when hooks are
/// remembered.
async fn forwarded(yaml: &str) -> Fields {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, yaml).await;
    let mut client = gateway.client(Protocol::Http1).await;
    let mut seen = Vec::new();
    for _ in 0..4 {
        client.send(get("/").header("x-forwarded-for", "10.0.0.1")).await.assert_status(200);
        seen.push(format!("{:?}", backend.last().headers));
    }
    assert!(seen.iter().all(|lines| *lines == seen[0]), "{seen:#?}");
    backend.last().headers
}

async fn filtered(filters: &str) -> Fields {
    forwarded(&format!("routes: [{{ to: $backend, filters: [{filters}] }}]")).await
}

#[tokio::test]
async fn routes_and_whens_see_them() {
    let is_ours = "headers: { x-forwarded-for: 127.0.0.1 }";
    for condition in [is_ours.to_owned(), format!("all: [{{ {is_ours} }}]")] {
        let sent =
            forwarded(&format!("routes: [{{ match: {{ {condition} }}, to: $backend }}]")).await;
        assert_eq!(sent.one("x-forwarded-for"), CLIENT);
    }
    let filter =
        format!("{{ headers: {{ request: {{ set: {{ x-a: b }} }} }}, when: {{ {is_ours} }} }}");
    assert_eq!(filtered(&filter).await.one("x-a"), "b");
}

#[tokio::test]
async fn a_routes_template_sees_them() {
    let yaml = "routes:
      - { match: { path: /http }, to: $backend }
      - { match: { path: / }, reroute: '/{header.x-forwarded-proto}' }";
    assert_eq!(forwarded(yaml).await.one("x-forwarded-for"), CLIENT);
}

#[tokio::test]
async fn filters_read_replace_extend_and_remove_them() {
    let edit = async |edits| filtered(&format!("headers: {{ request: {{ {edits} }} }}")).await;
    let values =
        |sent: &Fields| sent.0.get_all("x-forwarded-for").iter().cloned().collect::<Vec<_>>();
    assert_eq!(edit("set: { x-a: '{header.X-Forwarded-For}' }").await.one("x-a"), CLIENT);
    assert_eq!(values(&edit("set: { x-forwarded-for: other }").await), ["other"]);
    assert_eq!(values(&edit("add: { x-forwarded-for: other }").await), [CLIENT, "other"]);
    assert_eq!(values(&edit("add_if_absent: { x-forwarded-for: other }").await), [CLIENT]);
    let sent = edit("remove: x-forwarded-for").await;
    assert!(values(&sent).is_empty());
    assert_eq!(sent.one("x-forwarded-proto"), "http");
}

#[tokio::test]
async fn they_reach_an_http2_upstream() {
    let yaml = "upstreams: { books: { servers: $backend, protocol: http2 } }\nroutes: [to: books]";
    assert_eq!(forwarded(yaml).await.one("x-forwarded-for"), CLIENT);
}
