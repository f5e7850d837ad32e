//! The caps on connections, and running out of descriptors.

use std::time::Duration;

use super::*;

/// A connection that has been served, or None if it was closed unanswered.
async fn admitted(address: &Address) -> Option<Client> {
    let mut client = address.client(Protocol::Http1).await;
    client.try_send(get("/")).await.ok()?.assert_status(200);
    Some(client)
}

/// Opens connections until one is refused.
async fn fill(address: &Address) -> Vec<Client> {
    let mut clients = Vec::new();
    while let Some(client) = admitted(address).await {
        clients.push(client);
        assert!(clients.len() < 200, "no limit was met");
    }
    clients
}

async fn readmitted(address: &Address) -> Client {
    within("a free place", async {
        loop {
            match admitted(address).await {
                Some(client) => return client,
                None => tokio::time::sleep(Duration::from_millis(20)).await,
            }
        }
    })
    .await
}

#[tokio::test]
async fn each_cap_is_exact_across_workers_and_a_closed_connection_frees_its_place() {
    let backend = Backend::echo().await;
    let yaml = "
        runtime: { workers: 3 }
        limits: { max_connections: 5 }
        admin: { bind: '127.0.0.1:0' }
        listeners:
          web: { bind: ['127.0.0.1:0', 'unix:$folder/web.sock'], max_connections: 2 }
          other: { bind: '127.0.0.1:0', max_connections: 4 }
        routes: [{ to: $backend }]";
    let gateway = Gateway::before(&backend, yaml).await;
    let (web, other) = (gateway.addresses("web"), gateway.address("other"));
    let mut first = fill(&web[0]).await;
    assert_eq!((first.len(), fill(&web[1]).await.len()), (2, 0));
    gateway.logged(&["listener's max_connections (2)", "web"]).await;
    let mut second = fill(&other).await;
    assert_eq!(second.len(), 3);
    gateway.logged(&["limits.max_connections (5)", "other"]).await;

    for client in first.iter_mut().chain(&mut second) {
        client.get("/").await.assert_status(200);
    }
    gateway.address("admin").client(Protocol::Http1).await.get("/healthz").await.assert_status(200);
    first.pop();
    readmitted(&other).await;
}

#[tokio::test]
async fn the_default_cap_leaves_each_client_an_upstream_connection() {
    let gate = Gate::default();
    let (backend, slow) = (Backend::echo().await, Backend::behind(&gate).await);
    let yaml = "
        runtime: { workers: 1 }
        routes: [{ match: { path: /slow }, to: $slow }, { to: $backend }]";
    let setup = Setup::new(yaml).set("backend", &backend).set("slow", &slow);
    let gateway = setup.descriptors(128).start().await;
    let mut clients = fill(&gateway.address("web")).await;
    gateway.logged(&["limits.max_connections (48)"]).await;
    let exchanges = join_all(clients.iter_mut().map(|client| client.get("/slow")));
    let (replies, ()) = tokio::join!(exchanges, async {
        slow.wait_for_requests(48).await;
        gate.open();
    });
    assert!(replies.iter().all(|reply| reply.status == 200));
}

#[tokio::test]
async fn out_of_descriptors_it_refuses_at_once_serves_on_rests_and_recovers() {
    let backend = Backend::echo().await;
    let yaml = "
        runtime: { workers: 2, accept: $accept }
        limits: { max_connections: 1000 }
        listeners: { web: { bind: '127.0.0.1:0', timeouts: { header: 1h } } }
        upstream_defaults: { pool: { max_connections: 1 } }
        routes: [{ to: $backend }]";
    for accept in ["workers", "dedicated"] {
        let setup = Setup::new(yaml).set("backend", &backend).set("accept", accept);
        let gateway = setup.descriptors(64).start().await;
        let web = gateway.address("web");
        let mut clients = fill(&web).await;
        gateway.logged(&["out of file descriptors"]).await;
        join_all((0..100).map(async |_| assert_eq!(gateway.wire().await.rest().await, b""))).await;
        for client in &mut clients {
            client.get("/").await.assert_status(200);
        }
        plateau(|| cpu_ticks(&gateway)).await;
        clients.clear();
        readmitted(&web).await;
        assert!(!fill(&web).await.is_empty());
    }
}

/// Plus one, so that it is never zero.
fn cpu_ticks(gateway: &Gateway) -> usize {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", gateway.pid())).unwrap();
    let user_and_system = stat.split(' ').skip(13).take(2);
    1 + user_and_system.map(|ticks| ticks.parse::<usize>().unwrap()).sum::<usize>()
}
