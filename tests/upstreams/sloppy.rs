//! Responses that break HTTP/1.1's rules, as curl gets them over HTTP/1.1 and 2.

use super::*;

const OK: &str = "HTTP/1.1 200 OK\r\n";
const SIZED: &str = "Content-Length: 2\r\n\r\nok";
const CHUNKS: &str = "\r\n\r\n2\r\nok\r\n0\r\n\r\n";

/// Answers `/N` with the Nth response, and closes.
async fn serving(responses: Vec<String>) -> (Backend, Gateway) {
    let responses = Arc::new(responses);
    let backend = Backend::raw(move |mut wire| {
        let responses = responses.clone();
        async move {
            let (line, _) = wire.head().await.unwrap();
            let number: usize = line.split([' ', '/']).nth(2).unwrap().parse().unwrap();
            wire.send(&responses[number]).await;
        }
    })
    .await;
    let gateway = books(&[&backend], "ejection: false, pool: { enabled: false }").await;
    (backend, gateway)
}

/// The head, the body and any trailers, in lower case.
async fn fetched(gateway: &Gateway, number: usize, arguments: &[&str]) -> String {
    let url = format!("http://127.0.0.1:{}/{number}", gateway.address("web").port());
    curl(&[arguments, &["--include", &url]].concat()).await.assert_success().to_lowercase()
}

#[tokio::test]
async fn a_response_with_one_meaning_is_repaired() {
    let status = |line: &str| format!("{line}\r\nX-A: b c\r\n{SIZED}");
    let lines = |lines: &str| format!("{OK}{lines}\r\n{SIZED}");
    let framed = |rest: &str| format!("{OK}X-A: b c\r\n{rest}");
    let responses = vec![
        status("HTTP/1.1  200  OK"),
        status("http/1.1 200 \x01"),
        status("HTTP/1.1 200.1 OK"),
        status("HTTP/1.1 200OK"),
        status("\r\nHTTP/1.2 200"),
        status("HTTP/2.0 200 OK"),
        lines("X-A : b c"),
        lines("X-A\t: b c"),
        lines("X-A: b\r\n \t c"),
        lines("X-A: b\x01c"),
        lines("X-A: b c\r"),
        lines("nonsense\r\nHTTP/1.1 200 OK\r\nX A: d\r\n more\r\nX(A): d\r\n: d\r\nX-A: b c"),
        framed("Content-Length : 2\r\n\r\nok"),
        framed("Content-Length: 2\r\nContent-Length: 2\r\n\r\nok"),
        framed("Content-Length: 2, 2\r\n\r\nok"),
        framed("Content-Length: +2\r\n\r\nok"),
        framed("Content-Length: -1\r\nConnection: close\r\n\r\nok"),
        framed(&format!("Transfer-Encoding: identity\r\n{SIZED}")),
        framed(&format!("Transfer-Encoding : chunked{CHUNKS}")),
        framed(&format!("Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked{CHUNKS}")),
        framed(&format!("Transfer-Encoding: chunked, chunked{CHUNKS}")),
        framed("Transfer-Encoding: chunked\n\n2\nok\n0\n\n"),
        framed("Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nX-B : c\r\n\r\n"),
        framed("Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nConnection: close\r\n\r\n"),
    ];
    let (_backend, gateway) = serving(responses.clone()).await;
    for (number, response) in responses.iter().enumerate() {
        for protocol in ["--http1.1", "--http2-prior-knowledge"] {
            let text = fetched(&gateway, number, &[protocol]).await;
            let (head, body) = text.split_once("\r\n\r\n").unwrap();
            let is_right = head.contains(" 200")
                && head.contains("\r\nx-a: b c")
                && head.matches("\r\nx").count() == 1
                && head.matches("content-length").count() <= 1
                && body.starts_with("ok");
            assert!(is_right, "{response:?} became {text:?}");
        }
    }
}

#[tokio::test]
async fn a_response_with_two_meanings_is_refused_with_its_reason_and_server() {
    let cases = [
        (format!("{OK}Content-Length: 1\r\n{SIZED}"), "two lengths"),
        (format!("{OK}Content-Length : 1\r\n{SIZED}"), "two lengths"),
        (format!("{OK}Content-Length: -1\r\n\r\nok"), "does not say that it closes"),
        (format!("{OK}X-A: b\r\n {SIZED}"), "two ways"),
        (format!("{OK}Transfer-Encoding:\r\n chunked{CHUNKS}"), "two ways"),
        (format!("{OK}Transfer-Encoding chunked{CHUNKS}"), "two ways"),
        (format!("{OK}Transfer-Encoding : chunked\r\n{SIZED}"), "sloppy transfer coding"),
        (format!("{OK}X-A: b\rSet-Cookie: c\r\n{SIZED}"), "CR or a NUL"),
        (format!("HTTP/1.1 2000 OK\r\n{SIZED}"), "status line"),
        ("SSH-2.0-server\r\n".into(), "status line"),
    ];
    for (response, reason) in cases {
        let (backend, gateway) = serving(vec![response]).await;
        gateway.get("/0").await.assert_failure(502, "upstream_broken");
        gateway.logged(&[reason, &backend.address.to_string()]).await;
    }
}

#[tokio::test]
async fn a_response_without_a_body_keeps_one_length() {
    let lengths = "Content-Length: 2\r\nContent-Length: 2\r\n\r\n";
    let responses = vec![format!("{OK}{lengths}"), format!("HTTP/1.1 304 Same\r\n{lengths}")];
    let (_backend, gateway) = serving(responses).await;
    for number in 0..2 {
        let head = fetched(&gateway, number, &["--http2-prior-knowledge", "--head"]).await;
        assert_eq!(head.matches("content-length: 2\r\n").count(), 1, "{head}");
    }
}

#[tokio::test]
async fn a_post_without_a_body_states_its_length() {
    let backend = Backend::echo().await;
    let gateway = books(&[&backend], "").await;
    fetched(&gateway, 0, &["--http2-prior-knowledge", "--request", "POST"]).await;
    assert_eq!(backend.last().headers.one("content-length"), "0");
}

#[tokio::test]
async fn a_close_without_close_notify_ends_only_a_body_that_has_no_length() {
    let authority = Authority::new("test");
    let server = PythonServer::start("upstreams/abrupt.py", &authority).await;
    let yaml = "upstreams: { books: { servers: 'https://127.0.0.1:$port', tls: { ca: ca.pem } } }
routes: [to: books]";
    let setup = Setup::new(yaml).set("port", server.tls_port).certificates(&authority, &[]);
    let gateway = setup.start().await;
    let url = |path: &str| format!("http://127.0.0.1:{}{path}", gateway.address("web").port());
    assert_eq!(curl(&[&url("/whole")]).await.assert_success(), "ok");
    assert_ne!(curl(&["--fail", &url("/short")]).await.code, Some(0));
}
