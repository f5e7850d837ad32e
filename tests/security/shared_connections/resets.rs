//! Streams that a server resets because of their request.

use std::{fmt, process::Stdio};

use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

use super::*;

/// Displays as its URL.
pub struct Node {
    port: String,
    _child: Child,
}

impl Node {
    pub async fn start(header_limit: usize) -> Self {
        let mut command = Command::new("node");
        command.arg(checkout("tests/security/shared_connections/node_server.mjs"));
        command.arg(header_limit.to_string()).stdout(Stdio::piped()).kill_on_drop(true);
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let port = within("Node to listen", lines.next_line()).await.unwrap().unwrap();
        Self { port, _child: child }
    }
}

impl Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "http://127.0.0.1:{}", self.port)
    }
}

/// With one empty message.
fn rpc(target: &str) -> Call {
    post(target, vec![0; 5]).header("content-type", "application/grpc").header("te", "trailers")
}

fn grpc_status(reply: &Reply) -> String {
    [reply.headers.all("grpc-status"), reply.trailers.all("grpc-status")].concat().join(" ")
}

#[tokio::test]
async fn too_many_lines_for_node_are_no_verdict_on_it() {
    let node = Node::start(0).await;
    let gateway = strict(&[&node], "protocol: http2").await;
    for mut client in gateway.all_clients().await {
        client.send(with_lines("/lines", 140)).await.assert_failure(431, "headers_too_large");
    }
    assert_eq!(gateway.access("/lines").await["attempts"], 1);
    assert_no_verdict(&gateway).await;
}

#[tokio::test]
async fn a_deadline_that_passes_at_grpcio_is_no_verdict_on_it() {
    let server = PythonServer::start("grpc/server.py", &Authority::new("Test CA")).await;
    let gateway = strict(&[&format!("http://127.0.0.1:{}", server.port)], "protocol: http2").await;
    let mut client = gateway.client(Protocol::Http2).await;
    for timeout in ["1n", "1m"].repeat(5) {
        let (_open, upload) = body::fed();
        for call in [rpc("/Test/Join").body(upload), rpc("/Test/Hang")] {
            let reply = client.send(call.header("grpc-timeout", timeout)).await;
            assert!(matches!(&*grpc_status(&reply), "1" | "4"), "{reply:?}");
        }
    }
    assert_eq!(grpc_status(&client.send(rpc("/Test/Unary")).await), "0");
    assert_eq!(count_logged(&gateway, "ejected"), 0);
}

#[tokio::test]
async fn requests_that_grpcio_cannot_read_are_no_verdict_on_it() {
    let server = PythonServer::start("grpc/server.py", &Authority::new("Test CA")).await;
    let gateway = strict(&[&format!("http://127.0.0.1:{}", server.port)], "protocol: http2").await;
    let mut client = gateway.client(Protocol::Http2).await;
    for (number, call) in [
        get("/Test/Unary"),
        call("DELETE", "/Test/Unary"),
        post("/Test/Unary", "no te"),
        rpc("/Test/Unary").header("x-blob-bin", "!"),
        rpc("/Test/Unary").header("x-a!b", "a"),
        rpc("/Test/Unary").header("grpc-timeout", "soon"),
        rpc("/Test/Unary").header("grpc-encoding", "unknown"),
        rpc("/Test/Unary").header("x-large", "a".repeat(12_000)),
        rpc("/Test/Unary").body(body::whole("no frame")),
    ]
    .into_iter()
    .enumerate()
    {
        client.send(call).await;
        assert_eq!(grpc_status(&client.send(rpc("/Test/Unary")).await), "0", "after {number}");
    }
}

#[tokio::test]
async fn http2_reset_codes_become_grpc_statuses() {
    let node = Node::start(0).await;
    let yaml = "
        upstream_defaults: { protocol: http2 }
        routes: [{ to: $backend }]";
    let gateway = Gateway::before(&node, yaml).await;
    for (code, status) in [(0, 13), (1, 13), (2, 13), (7, 14), (8, 1), (11, 8), (12, 7), (13, 13)] {
        let reply = gateway.send(rpc(&format!("/reset/{code}"))).await;
        assert_eq!(grpc_status(&reply), status.to_string(), "code {code}");
    }
}

#[tokio::test]
async fn http3_reset_codes_become_grpc_statuses_and_are_no_verdict() {
    for (code, status) in
        [(0x100u32, "13"), (0x102, "13"), (0x107, "8"), (0x10c, "1"), (0x10e, "13")]
    {
        let server = QuicServer::raw(move |number, _, mut stream| async move {
            stream.rest().await.unwrap();
            match number {
                0 | 1 => stream.send.reset(code.into()).unwrap(),
                _ => stream.write(&h3_head(&[(":status", "200")])).await,
            }
        });
        let gateway = strict(&[&server], &format!("retry: false, {QUIC_UPSTREAM}")).await;
        assert_eq!(grpc_status(&gateway.send(rpc("/Test/Call")).await), status);
        gateway.get("/").await.assert_failure(502, "upstream_broken");
        assert_no_verdict(&gateway).await;
    }
}

#[tokio::test]
async fn a_reset_is_no_verdict_and_only_a_refused_stream_is_sent_again() {
    let node = Node::start(0).await;
    let gateway = strict(&[&node], "protocol: http2, retry: false").await;
    for target in ["/reset/1", "/reset/2", "/reset/8", "/reset/11"] {
        gateway.get(target).await.assert_failure(502, "upstream_broken");
        assert_eq!(gateway.access(target).await["attempts"], 1);
    }
    assert_no_verdict(&gateway).await;
    gateway.get("/reset/7").await.assert_failure(502, "upstream_broken");
    assert!(gateway.access("/reset/7").await["attempts"].as_u64() > Some(1));
}

#[tokio::test]
async fn a_reset_is_no_verdict_and_is_still_retried_where_the_operator_asks() {
    let (node, sound) = (Node::start(0).await, Backend::echo().await);
    let gateway = strict(&[&node, &sound], "protocol: http2").await;
    for _ in 0..2 {
        gateway.get("/reset/2").await.assert_status(200);
    }
    assert_no_verdict(&gateway).await;
    assert!(gateway.accesses().iter().any(|entry| entry["attempts"] == 2));
}
