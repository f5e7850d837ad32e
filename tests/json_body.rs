//! The bundled `json-body`.

use async_compression::tokio::bufread::GzipEncoder;
use tokio::io::AsyncReadExt;

use crate::support::*;

const JSON: (&str, &str) = ("content-type", "application/json");

const EDITING: &str = "
    routes:
      - to: $backend
        filters:
          - json-body:
              request: { remove: '**.role', set: { via: '{route.name}' } }
              response: { mask: ['**.password', items.*.card] }
          - cors: { origins: '*' }
        name: shop";

fn post_json(content: impl Into<bytes::Bytes>) -> Call {
    post("/", content).header(JSON.0, JSON.1)
}

async fn gzip(plain: &str) -> Vec<u8> {
    let mut packed = Vec::new();
    GzipEncoder::new(plain.as_bytes()).read_to_end(&mut packed).await.unwrap();
    packed
}

async fn serving(headers: &'static [(&str, &str)], content: impl Into<bytes::Bytes>) -> Backend {
    let content = content.into();
    Backend::new(move |_| std::future::ready(response(200, headers, body::whole(content.clone()))))
        .await
}

#[tokio::test]
async fn a_request_is_edited_however_it_is_sent() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, EDITING).await;
    let (sent, edited) = (r#"{"role":1,"n":1.10,"role":2}"#, r#"{"n":1.10,"via":"shop"}"#);
    for mut client in gateway.clients().await {
        let packed = post_json(gzip(sent).await).header("content-encoding", "gzip");
        for call in [post_json(sent), post_json("").body(body::chunked(sent)), packed] {
            client.send(call).await.assert_status(200);
            let seen = backend.last();
            assert_eq!(seen.body, edited);
            assert_eq!(seen.headers.one("content-length"), edited.len().to_string());
            seen.headers.assert_none(&["content-encoding"]);
        }
        client.get("/").await.assert_status(200);
    }
}

#[tokio::test]
async fn a_request_that_cannot_be_edited_never_reaches_the_upstream() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, EDITING).await;
    let bomb = gzip(&" ".repeat(5 << 20)).await;
    for (call, status) in [
        (post_json(r#"{"role":1"#), 400),
        (post_json("plain").header("content-encoding", "gzip"), 400),
        (post_json(bomb).header("content-encoding", "gzip"), 413),
        (post("/", r#"{"role":1}"#).header("content-type", "text/plain"), 415),
        (post("/", "").body(body::chunked(r#"{"role":1}"#)), 415),
    ] {
        gateway.send(call).await.assert_status(status);
    }
    assert!(backend.requests().is_empty());
}

#[tokio::test]
async fn the_headers_of_a_gzipped_response_describe_what_is_sent() {
    let headers = &[JSON, ("content-encoding", "gzip"), ("etag", "\"v1\"")];
    let backend = serving(headers, gzip(r#"{"items":[{"card":4111,"id":1}]}"#).await).await;
    let gateway = Gateway::before(&backend, EDITING).await;
    for mut client in gateway.clients().await {
        let reply = client.get("/").await;
        assert_eq!(reply.text(), r#"{"items":[{"card":"***","id":1}]}"#);
        assert_eq!(reply.headers.one("content-length"), reply.body.len().to_string());
        reply.headers.assert_none(&["content-encoding", "etag"]);
        let head = client.send(call("HEAD", "/")).await;
        head.assert_status(200).headers.assert_none(&[
            "content-length",
            "content-encoding",
            "etag",
        ]);
    }
}

#[tokio::test]
async fn a_response_with_nothing_to_edit_passes_as_it_came() {
    for (status, media, text) in [
        (200, JSON.1, "{ }"),
        (200, JSON.1, ""),
        (204, JSON.1, ""),
        (304, JSON.1, ""),
        (200, "text/html", "{"),
    ] {
        let backend = Backend::fixed(status, &[(JSON.0, media), ("etag", "\"v1\"")], text).await;
        let reply = Gateway::before(&backend, EDITING).await.get("/").await;
        assert_eq!(
            (reply.status, reply.text(), reply.headers.one("etag")),
            (status, text, "\"v1\"")
        );
    }
}

#[tokio::test]
async fn a_response_that_cannot_be_edited_is_withheld() {
    let strict = EDITING.replace("mask:", "other_types: reject, mask:");
    for (yaml, status, headers, text) in [
        (EDITING, 200, &[JSON][..], r#"{"password":"hush""#),
        (EDITING, 206, &[JSON, ("content-range", "bytes 12-17/19")], r#""hush""#),
        (EDITING, 206, &[(JSON.0, "multipart/byteranges; boundary=b")], "hush"),
        (&strict, 200, &[(JSON.0, "application/xml")], "<password>hush</password>"),
    ] {
        let backend = Backend::fixed(status, headers, text).await;
        let gateway = Gateway::before(&backend, yaml).await;
        let reply = gateway.send(get("/").header("origin", "https://app.test")).await;
        assert!(!reply.assert_status(502).text().contains("hush"));
        assert_eq!(reply.headers.one("access-control-allow-origin"), "*");
        gateway.logged(&["json-body", "withheld"]).await;
    }
}

#[tokio::test]
async fn a_range_of_bytes_is_not_asked_of_the_upstream() {
    let backend = serving(&[JSON], r#"{"password":"hush"}"#).await;
    let gateway = Gateway::before(&backend, EDITING).await;
    let reply = gateway.send(get("/").header("range", "Bytes=12-17")).await;
    assert_eq!(reply.assert_status(200).json(), json!({ "password": "***" }));
    backend.last().headers.assert_none(&["range"]);
    gateway.send(get("/").header("range", "items=0-9")).await;
    assert_eq!(backend.last().headers.one("range"), "items=0-9");
}

#[tokio::test]
async fn a_body_of_the_default_max_body_buffer_is_edited_and_a_larger_one_refused() {
    // As many values as will fit, since the work is per value.
    let dense = |size: usize| {
        format!(r#"{{"password":"hushhush","a":[{}0]}}"#, "0,".repeat((size - 31) / 2))
    };
    let fits = dense(4 << 20);
    assert!(((4 << 20) - 1..=4 << 20).contains(&fits.len()));
    let backend = serving(&[JSON], fits.clone()).await;
    let reply = Gateway::before(&backend, EDITING).await.get("/").await;
    assert!(reply.assert_status(200).text() == fits.replace("hushhush", "***"));

    let backend = serving(&[JSON], dense(5 << 20)).await;
    Gateway::before(&backend, EDITING)
        .await
        .get("/")
        .await
        .assert_failure(502, "response_too_large");
}
