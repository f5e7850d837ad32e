//! NTLM and Negotiate log a connection in, so that connection must serve only one client.

mod multiplexed;
mod pool;
mod server;

use std::fmt::Display;

use crate::support::*;
use server::{first_step, last_step, windows};

/// With one worker, every client would get the same pooled connection.
fn setup(workers: usize, servers: &[&dyn Display], settings: &str) -> Setup {
    let servers: Vec<_> = servers.iter().map(ToString::to_string).collect();
    Setup::new(&format!(
        "
        runtime: {{ workers: {workers} }}
        upstreams: {{ site: {{ servers: [{}], {settings} }} }}
        routes: [{{ name: all, to: site }}]",
        servers.join(", ")
    ))
}

fn showing(credentials: &str) -> Call {
    get("/").header("authorization", credentials)
}

async fn log_in(client: &mut Client, user: &str) {
    client.send(showing(&first_step())).await.assert_status(401);
    assert_eq!(client.send(showing(&last_step(user))).await.text(), user);
}

async fn assert_strangers_are_nobody(gateway: &Gateway) {
    for mut stranger in gateway.clients().await {
        assert_eq!(stranger.get("/open").await.text(), "nobody");
    }
}

#[tokio::test]
async fn curl_logs_in_across_several_servers_and_workers() {
    let (one, two) = (windows().await, windows().await);
    let gateway = setup(3, &[&one, &two], "").start().await;
    let url = format!("http://127.0.0.1:{}/", gateway.address("web").port());
    for (user, scheme) in [("alice", "--ntlm"), ("bob", "--anyauth"), ("carol", "--ntlm")] {
        let outcome = curl(&[scheme, "--user", &format!("{user}:secret"), &url, &url, &url]).await;
        assert_eq!(outcome.assert_success(), user.repeat(3));
        gateway.get("/").await.assert_status(401);
    }
    one.wait_for_all_closed().await;
    two.wait_for_all_closed().await;
}

#[tokio::test]
async fn each_client_keeps_its_own_login_on_every_protocol_until_it_leaves() {
    let (one, two) = (windows().await, windows().await);
    let gateway = setup(1, &[&one, &two], "pool: { max_idle_time: 1h }").start().await;
    let (mut clients, users) = (gateway.all_clients().await, ["alice", "bob", "carol"]);
    for (client, user) in clients.iter_mut().zip(users) {
        log_in(client, user).await;
    }
    for _ in 0..4 {
        for (client, user) in clients.iter_mut().zip(users) {
            assert_eq!(client.get("/").await.text(), user);
            gateway.get("/").await.assert_status(401);
        }
    }
    drop(clients);
    one.wait_for_all_closed().await;
    two.wait_for_all_closed().await;
}

#[tokio::test]
async fn a_login_is_recognised_in_any_spelling_and_on_any_line() {
    let backend = windows().await;
    let gateway = setup(1, &[&backend], "").start().await;
    for call in [
        showing("Negotiate alice"),
        showing("nEGOTIATE alice"),
        showing("Negotiate\talice"),
        showing("Basic YTpi").header("authorization", "negotiate alice"),
    ] {
        let mut client = gateway.client(Protocol::Http1).await;
        assert_eq!(client.send(call).await.text(), "alice");
        assert_strangers_are_nobody(&gateway).await;
        assert_eq!(client.get("/").await.text(), "alice");
    }
}

#[tokio::test]
async fn a_connection_on_which_the_server_gave_a_challenge_is_not_pooled() {
    let backend = windows().await;
    let gateway = setup(1, &[&backend], "pool: { max_idle_time: 1h }").start().await;
    let mut client = gateway.client(Protocol::Http1).await;
    for step in [first_step(), last_step("alice")] {
        client.send(get("/").header("x-authorization", step)).await.assert_status(401);
        backend.wait_for_all_closed().await;
    }
}

#[tokio::test]
async fn concurrent_streams_take_turns_on_their_clients_login() {
    let backend = windows().await;
    let gateway = setup(1, &[&backend], "pool: { acquire_timeout: 1m }").start().await;
    for protocol in [Protocol::Http2, Protocol::Http3] {
        let mut client = gateway.client(protocol).await;
        log_in(&mut client, "alice").await;
        for reply in join_all((0..20).map(async |_| client.share().unwrap().get("/").await)).await {
            assert_eq!(reply.text(), "alice");
        }
    }
    assert_eq!(backend.connections(), 2);
}

#[tokio::test]
async fn one_step_logins_on_one_connection_run_side_by_side() {
    let gate = Gate::default();
    let backend = Backend::behind(&gate).await;
    let gateway = setup(1, &[&backend], "").start().await;
    let client = gateway.client(Protocol::Http2).await;
    let calls = (0..5).map(async |_| client.share().unwrap().send(showing("Negotiate a")).await);
    let (replies, ()) = tokio::join!(join_all(calls), async {
        backend.wait_for_requests(5).await;
        gate.open();
    });
    assert!(replies.iter().all(|reply| reply.status == 200));
    drop(client);
    backend.wait_for_all_closed().await;
}

#[tokio::test]
async fn a_retry_stays_with_the_login_and_a_dead_server_is_left() {
    let (one, two) = (windows().await, windows().await);
    let gateway = setup(1, &[&one, &two], "retry: true").start().await;
    let mut client = gateway.client(Protocol::Http1).await;
    log_in(&mut client, "alice").await;
    assert_eq!(client.get("/busy").await.assert_status(503).text(), "alice");
    assert_eq!(gateway.access("/busy").await["attempts"], 3);
    let (used, _other) = if one.connections() == 1 { (one, two) } else { (two, one) };
    drop(used);
    client.get("/").await.assert_status(401);
    log_in(&mut client, "alice").await;
}

#[tokio::test]
async fn a_websocket_handshake_logs_in_too() {
    let (one, two) = (windows().await, windows().await);
    let gateway = setup(1, &[&one, &two], "").start().await;
    let handshake = |step: String| {
        format!(
            "GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: websocket\r\n\
             authorization: {step}\r\n\r\n"
        )
    };
    let mut wire = gateway.wire().await;
    wire.send(handshake(first_step())).await;
    wire.reply().await.assert_status(401);
    gateway.raw(handshake(last_step("mallory"))).await.assert_status(401);
    wire.send(handshake(last_step("alice"))).await;
    wire.reply().await.assert_status(101);
    assert_eq!(wire.take(5).await, b"alice");
}

#[tokio::test]
async fn a_login_outlives_a_reload_unless_its_upstream_changes() {
    let backend = windows().await;
    let gateway = setup(1, &[&backend], "pool: { max_idle_time: 1h }").start().await;
    let mut client = gateway.client(Protocol::Http1).await;
    log_in(&mut client, "alice").await;
    edit(&gateway, "name: all", "name: every");
    assert!(reload(&gateway).await);
    assert_eq!(client.get("/").await.text(), "alice");
    edit(&gateway, "1h", "2h");
    assert!(reload(&gateway).await);
    backend.wait_for_all_closed().await;
    client.get("/").await.assert_status(401);
    log_in(&mut client, "alice").await;
}

#[tokio::test]
async fn a_filters_call_that_carried_a_login_closes_its_connection() {
    let backend = windows().await;
    let yaml = "
        runtime: { workers: 1 }
        upstreams: { auth: { servers: $backend, pool: { max_idle_time: 1h } } }
        plugins: { forward-auth: { allow_upstreams: auth } }
        routes: [{ filters: [forward-auth: { upstream: auth }, respond] }]";
    let gateway = Gateway::before(&backend, yaml).await;
    gateway.send(showing("Negotiate alice")).await.assert_status(200);
    backend.wait_for_all_closed().await;
    gateway.get("/").await.assert_status(401);
}

#[tokio::test]
async fn through_a_trusted_proxy_a_login_serves_one_request() {
    let (one, two) = (windows().await, windows().await);
    let yaml = "
        listeners: { web: { bind: '127.0.0.1:0', trusted_proxies: [127.0.0.1] } }
        upstreams: { site: { servers: [$one, $two], pool: { max_idle_time: 1h } } }
        routes: [{ to: site }]";
    let gateway = Setup::new(yaml).set("one", &one).set("two", &two).start().await;
    let from = |address, call: Call| call.header("x-forwarded-for", address);
    for mut proxy in gateway.clients().await {
        proxy.send(from("192.0.2.1", showing(&first_step()))).await.assert_status(401);
        proxy.send(from("192.0.2.2", showing(&last_step("mallory")))).await.assert_status(401);
        let reply = proxy.send(from("192.0.2.1", showing(&last_step("alice")))).await;
        assert_eq!(reply.text(), "alice");
        proxy.send(from("192.0.2.1", get("/"))).await.assert_status(401);
        assert_eq!(proxy.send(showing("Negotiate bob")).await.text(), "bob");
        proxy.get("/").await.assert_status(401);
        one.wait_for_all_closed().await;
        two.wait_for_all_closed().await;
    }
}
