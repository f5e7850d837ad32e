//! Redis Cluster.

use rustix::process::Signal;

use super::*;

/// Has the others notice a dead node soon.
async fn hasten(nodes: &[Redis]) {
    for node in nodes {
        node.cli("CONFIG SET cluster-node-timeout 1500").await;
    }
}

#[tokio::test]
async fn a_primary_that_dies_under_load_is_replaced() {
    let mut cluster = Cluster::new().await;
    cluster.replicate().await;
    // It knows of no node but the one that dies.
    let first = start(&format!("cluster: {{ nodes: '{}' }}", cluster.nodes[0])).await;
    let second = start(&cluster.settings()).await;
    use_up_limit(&first).await;
    let mut replicated = 0;
    let load = Load::during(&[&first, &second], async |load| {
        replicated = load.highest();
        catch_up(&cluster.nodes[0], &cluster.nodes[3]).await;
        cluster.nodes[0].stop();
        hasten(&cluster.nodes[1..]).await;
        for gateway in [&first, &second] {
            gateway.logged(&["the store is available again"]).await;
        }
        for node in &cluster.nodes[1..] {
            node.cli("CONFIG SET cluster-node-timeout 60000").await;
        }
    })
    .await;
    assert!(load.failures() > 0);
    assert!((replicated + 50..=load.calls()).contains(&stored(&cluster.nodes[3]).await));
    second.get("/limited").await.assert_status(429);
}

#[tokio::test]
async fn a_planned_failover_and_a_reload_lose_no_call() {
    let mut cluster = Cluster::new().await;
    let before = cluster.settings();
    cluster.replicate().await;
    let gateway = start(&before).await;
    let load = Load::during(&[&gateway], async |load| {
        cluster.nodes[3].cli("CLUSTER FAILOVER").await;
        cluster.nodes[3].wait_for("ROLE", "master").await;
        load.served().await;
        edit(&gateway, &before, &cluster.settings());
        assert!(reload(&gateway).await);
    })
    .await;
    load.assert_exact();
    assert_eq!(stored(&cluster.nodes[3]).await, load.calls());
    let is_left =
        async || cluster.nodes[0].cli("CLIENT LIST TYPE normal").await.lines().count() == 1;
    eventually("the old primary's connections to close", is_left).await;
}

#[tokio::test]
async fn it_starts_while_nodes_are_down_and_uses_those_that_are_up() {
    let guards = Guards { options: "--cluster-require-full-coverage no", tls: None };
    let mut cluster = Cluster::with(guards).await;
    let (refusing, hung) = (Redis::stopped(), Redis::new().await);
    hung.signal(Signal::STOP);
    cluster.nodes[1].stop();
    let nodes = format!("{refusing}, {hung}, {}, {}", cluster.nodes[1], cluster.nodes[2]);
    let store = "cluster: { nodes: '${env:NODES}' }";
    let gateway = setup(store, "get: n").env("NODES", &nodes).start().await;
    eventually("the first count", async || count(&gateway).await == 1).await;
    gateway.logged(&["the store is unavailable", "refused"]).await;
    wait_for_store(&gateway, false).await;
    cluster.nodes[1].start().await;
    wait_for_store(&gateway, true).await;

    cluster.nodes.iter_mut().for_each(Redis::stop);
    let late = start(&cluster.settings()).await;
    late.logged(&["the store is unavailable", "no node names the slots"]).await;
    assert_eq!(count(&late).await, "unavailable");
    for node in &mut cluster.nodes {
        node.start().await;
    }
    late.logged(&["the store is available again"]).await;
    assert_eq!(count(&late).await, 1);
}

#[tokio::test]
async fn each_plugin_has_its_keys_on_one_node_with_tls_and_a_user() {
    let authority = Authority::new("redis");
    // What the manual adds for a cluster.
    let options = format!("--user ann on >annes {RIGHTS} +cluster|info +cluster|slots +asking");
    let cluster = Cluster::with(Guards { tls: Some(&authority), options: &options }).await;
    // The slots of the last two are 0 and 1.
    let names = ["probe", "p77998", "p5319"];
    let yaml = "
        store:
          cluster: { nodes: 'rediss://$node' }
          username: ann
          password: annes
          timeout: 30s
          tls: { ca: ca.pem, server_name: localhost, cert: a.pem, key: a.key }
        plugins: { probe: &probe { path: $plugins/probe.wasm, cpu_time: 20s }, p77998: *probe, p5319: *probe }
        routes:
          - filters:
              - p77998: &steps { pre: [set: { key: '}{k', value: x }] }
              - p5319: *steps
              - probe: *steps
              - respond";
    let setup = Setup::new(yaml).set("node", &cluster.nodes[1]).certificates(&authority, &["a"]);
    let gateway = setup.start().await;
    gateway.get("/").await.assert_status(200);
    for (name, node) in names.into_iter().zip(&cluster.nodes) {
        assert_eq!(node.cli(&format!("GET witgate:v1:{{{name}}}:value:}}{{k")).await, "x");
        assert!(node.cli("CLIENT LIST").await.contains("user=ann"));
    }
}

#[tokio::test]
async fn a_setting_for_the_wrong_kind_of_server_is_explained() {
    let (cluster, lone) = (Cluster::new().await, Redis::new().await);
    for (store, cause) in [
        (at(&cluster.nodes[1]), "name it in store.cluster"),
        (format!("cluster: {{ nodes: '{lone}' }}"), "cluster support disabled"),
        (format!("sentinel: {{ master: a, nodes: '{lone}' }}"), "unknown command"),
    ] {
        start(&store).await.logged(&["the store is unavailable", cause]).await;
    }
}
