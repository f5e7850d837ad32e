//! Filters get and give plain bytes, whatever the `Content-Encoding`.

use async_compression::{Level, tokio::bufread};
use bytes::Bytes;
use tokio::io::AsyncReadExt;

use super::*;

const CODINGS: [&str; 4] = ["gzip", "deflate", "br", "zstd"];
const PLAIN: &str = r#"{"plain":true}"#;
const SHOUTED: &str = r#"{"PLAIN":TRUE}"#;
const DESCRIPTION: [(&str, &str); 2] = [("etag", "\"v1\""), ("content-digest", "sha-256=:AAAA:")];

pub(super) async fn compress(coding: &str, plain: impl AsRef<[u8]>) -> Bytes {
    let (plain, level, mut coded) = (plain.as_ref(), Level::Precise(2), Vec::new());
    let read = match coding {
        "gzip" => bufread::GzipEncoder::with_quality(plain, level).read_to_end(&mut coded).await,
        "deflate" => bufread::ZlibEncoder::with_quality(plain, level).read_to_end(&mut coded).await,
        "br" => bufread::BrotliEncoder::with_quality(plain, level).read_to_end(&mut coded).await,
        _ => bufread::ZstdEncoder::with_quality(plain, level).read_to_end(&mut coded).await,
    };
    read.map(|_| coded.into()).unwrap()
}

/// Answers with the request's body, in the coding that `x-coding` names.
async fn coding_backend() -> Backend {
    Backend::new(async |request: http::Request<hyper::body::Incoming>| {
        let coding = request.headers()["x-coding"].to_str().unwrap().to_owned();
        let (content, _) = body::collect(request.into_body()).await.unwrap();
        let headers = [DESCRIPTION[0], DESCRIPTION[1], ("content-encoding", &coding)];
        response(200, &headers, body::whole(content))
    })
    .await
}

fn upload(coding: &str, coded: impl Into<Bytes>) -> Call {
    post("/", coded).header("content-encoding", coding)
}

fn download(coding: &str, coded: impl Into<Bytes>) -> Call {
    post("/", coded).header("x-coding", coding)
}

#[tokio::test]
async fn a_coded_body_that_is_only_read_is_seen_plain_and_left_untouched() {
    let backend = coding_backend().await;
    let script = "pre: [read_body: request], post: [read_body: response, report]";
    let gateway = scripted(&backend, "", script).await;
    for coding in CODINGS {
        let coded = compress(coding, PLAIN).await;
        let reply = gateway.send(upload(coding, coded.clone()).header("x-coding", coding)).await;
        assert_eq!((notes(&reply), &reply.body), (json!([PLAIN, PLAIN]), &coded), "{coding}");
        assert_eq!(backend.last().headers.one("content-encoding"), coding);
        assert_eq!(reply.headers.one("content-encoding"), coding);
        assert_eq!(reply.headers.one("content-length"), coded.len().to_string());
        assert_eq!(reply.headers.one("etag"), DESCRIPTION[0].1);
    }
}

#[tokio::test]
async fn a_changed_response_is_described_as_what_is_sent() {
    let backend = coding_backend().await;
    for (script, length) in [
        ("post: [shout_body: response]", &["14"][..]),
        ("post: [transform_body: response], transform: [shout]", &[]),
    ] {
        let gateway = scripted(&backend, "", script).await;
        for coding in CODINGS {
            let reply = gateway.send(download(coding, compress(coding, PLAIN).await)).await;
            assert_eq!((reply.text(), &*reply.headers.all("content-length")), (SHOUTED, length));
            reply.headers.assert_none(&["content-encoding", "etag", "content-digest"]);
        }
    }
}

#[tokio::test]
async fn a_changed_request_is_described_as_what_is_sent() {
    let backend = Backend::echo().await;
    for script in
        ["pre: [shout_body: request]", "pre: [transform_body: request], transform: [shout]"]
    {
        let gateway = scripted(&backend, "", script).await;
        for coding in CODINGS {
            let call = upload(coding, compress(coding, PLAIN).await);
            assert_eq!(gateway.send(call.header("content-md5", "AAAA")).await.text(), SHOUTED);
            backend.last().headers.assert_none(&["content-encoding", "content-md5"]);
        }
        let twice = compress("br", compress("gzip", PLAIN).await).await;
        assert_eq!(gateway.send(upload("GZIP, br", twice)).await.text(), SHOUTED);
    }
}

#[tokio::test]
async fn a_body_that_inflates_past_the_cap_is_refused() {
    let backend = coding_backend().await;
    let script = "pre: [strict, read_body: request], post: [strict, read_body: response]";
    let gateway = scripted(&backend, "max_body_buffer: 64KiB", script).await;
    for coding in CODINGS {
        let bomb = compress(coding, vec![0; 2 << 20]).await;
        assert!(bomb.len() < 64 << 10);
        gateway.send(upload(coding, bomb.clone())).await.assert_failure(413, "body_too_large");
        gateway.send(download(coding, bomb)).await.assert_failure(502, "response_too_large");
    }
}

#[tokio::test]
async fn a_stream_that_inflates_without_measure_is_cut() {
    let backend = Backend::behind(&Gate::opened()).await;
    let script = "pre: [transform_body: request], transform: [copy]";
    let gateway = scripted(&backend, "max_body_buffer: 64KiB", script).await;
    let bomb = compress("zstd", vec![0; 32 << 20]).await;
    gateway.send(upload("zstd", bomb)).await.assert_failure(413, "body_too_large");
    // Ordinary content may be any size.
    let text: String = (0..50_000).map(|number| format!("{number}\n")).collect();
    let reply = gateway.send(upload("zstd", compress("zstd", &text).await)).await;
    assert_eq!(reply.text(), text.len().to_string());
}

#[tokio::test]
async fn a_body_that_cannot_be_decoded_never_passes_for_plain() {
    let backend = coding_backend().await;
    let script = "pre: [strict, read_body: request], post: [strict, read_body: response]";
    let gateway = scripted(&backend, "", script).await;
    let gzip = compress("gzip", PLAIN).await;
    for (coding, content, status) in [
        ("compress", PLAIN.into(), 415),
        ("gzip, gzip, gzip", gzip.clone(), 415),
        ("gzip", PLAIN.into(), 400),
        ("gzip", gzip.slice(..gzip.len() - 9), 400),
        ("gzip", [&gzip[..], b"and more"].concat().into(), 400),
    ] {
        gateway.send(upload(coding, content.clone())).await.assert_status(status);
        gateway.send(download(coding, content)).await.assert_failure(502, "upstream_broken");
    }
}

#[tokio::test]
async fn an_unknown_coding_cannot_be_streamed_but_can_be_read_raw() {
    let backend = coding_backend().await;
    let script =
        "pre: [transform_body: request], post: [transform_body: response], transform: [copy]";
    let gateway = scripted(&backend, "", script).await;
    gateway.send(upload("compress", PLAIN)).await.assert_failure(415, "unsupported_encoding");
    gateway.send(download("compress", PLAIN)).await.assert_failure(502, "upstream_broken");

    let script = "pre: [read_raw_body: request], post: [read_raw_body: response, report]";
    let gateway = scripted(&backend, "", script).await;
    let reply = gateway.send(upload("compress", "raw").header("x-coding", "compress")).await;
    assert_eq!(notes(&reply), json!(["raw", "raw"]));
}
