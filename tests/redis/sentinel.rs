//! Redis Sentinel.

use rustix::process::Signal;

use super::*;

async fn wait_for_primary(gateway: &Gateway, primary: &Redis) {
    gateway.logged(&["the sentinels name the store's primary", &format!("{primary}\"")]).await;
}

#[tokio::test]
async fn a_primary_that_dies_under_load_is_replaced() {
    let mut group = Monitored::new(3).await;
    let (first, second) = (start(&group.settings()).await, start(&group.settings()).await);
    use_up_limit(&first).await;
    group.wait_until_known().await;
    let mut replicated = 0;
    let load = Load::during(&[&first, &second], async |load| {
        replicated = load.highest();
        catch_up(&group.servers[0], &group.servers[1]).await;
        group.servers[0].stop();
        for sentinel in &group.sentinels {
            sentinel
                .cli("SENTINEL SET main down-after-milliseconds 1000 failover-timeout 4000")
                .await;
        }
        for gateway in [&first, &second] {
            wait_for_primary(gateway, &group.servers[1]).await;
            gateway.logged(&["the store is available again"]).await;
        }
    })
    .await;
    assert!(load.failures() > 0);
    assert!((replicated + 50..=load.calls()).contains(&stored(&group.servers[1]).await));
    second.get("/limited").await.assert_status(429);
}

#[tokio::test]
async fn a_planned_failover_is_followed_while_the_old_primary_still_takes_writes() {
    let group = Monitored::new(1).await;
    let (stale, [old, new]) = (group.cut_off_sentinel().await, &group.servers);
    let nodes = format!("{stale},{}", group.sentinels[0]);
    let gateway = start(&format!("sentinel: {{ master: main, nodes: '{nodes}' }}")).await;
    group.wait_until_known().await;
    let load = Load::during(&[&gateway], async |_| {
        group.sentinels[0].wait_for("SENTINEL FAILOVER main", "OK").await;
        wait_for_primary(&gateway, new).await;
    })
    .await;
    let total = stored(new).await;
    assert!(total <= load.calls());
    assert_eq!(count(&gateway).await, total + 1);
    assert_eq!(stored(new).await, total + 1);
    assert_eq!(
        stale.cli("SENTINEL GET-MASTER-ADDR-BY-NAME main").await.replace('\n', " "),
        old.words()
    );
}

#[tokio::test]
async fn it_starts_while_sentinels_are_down_and_outlives_them_all() {
    let mut group = Monitored::new(3).await;
    group.sentinels[0].signal(Signal::STOP);
    group.sentinels[1].stop();
    let gateway = start(&group.settings()).await;
    assert_eq!(count(&gateway).await, 1);

    group.sentinels.iter_mut().for_each(Redis::stop);
    gateway.logged(&["a sentinel cannot be used", &group.sentinels[2].to_string()]).await;
    assert_eq!(count(&gateway).await, 2);

    let late = start(&group.settings()).await;
    late.logged(&["the store is unavailable", "no sentinel names the primary"]).await;
    assert_eq!(metric(&late, "witgate_store_up").await, 0);
    assert_eq!(count(&late).await, "unavailable");
    group.sentinels[1].start().await;
    late.logged(&["the store is available again"]).await;
    assert_eq!(count(&late).await, 3);
}

#[tokio::test]
async fn the_sentinels_have_their_own_credentials_and_share_the_tls_settings() {
    let authority = Authority::new("redis");
    let options = format!("--user ann on >annes {RIGHTS}");
    let guards = Guards { tls: Some(&authority), options: &options };
    // What the manual says that a user on the sentinels needs.
    let users =
        "requirepass other\nuser sam on >sams +sentinel|master +sentinel|get-master-addr-by-name";
    let group = Monitored::with(guards, 1, users).await;
    let with = |own: &str| {
        let store = format!(
            "sentinel: {{ nodes: 'rediss://{}', {own} }}, username: ann, password: annes, \
             database: 3, tls: {{ ca: ca.pem, server_name: localhost, cert: a.pem, key: a.key }}",
            group.sentinels[0]
        );
        setup(&store, "get: n").certificates(&authority, &["a"]).start()
    };
    let gateway = with("master: main, username: sam, password: sams").await;
    assert_eq!(count(&gateway).await, 1);
    assert_eq!(group.servers[0].cli(&format!("-n 3 GET {COUNTER}")).await, "1");
    assert!(group.servers[0].cli("CLIENT LIST").await.contains("user=ann"));

    for (own, cause) in [
        ("master: main", "NOAUTH"),
        ("master: main, password: hunter2", "password"),
        ("master: mian, password: other", "no master named `mian`"),
    ] {
        let gateway = with(own).await;
        gateway.logged(&["the store is unavailable", cause]).await;
        assert_eq!(count(&gateway).await, "unavailable");
        assert_eq!(count_logged(&gateway, "hunter2"), 0);
    }
}

#[tokio::test]
async fn a_reload_moves_from_one_server_to_its_sentinels_and_back() {
    let group = Monitored::new(1).await;
    let (direct, through) = (at(&group.servers[0]), group.settings());
    let gateway = start(&direct).await;
    let load = Load::during(&[&gateway], async |load| {
        for (old, new) in [(&direct, &through), (&through, &through), (&through, &direct)] {
            edit(&gateway, old, new);
            assert!(reload(&gateway).await);
            load.served().await;
        }
    })
    .await;
    load.assert_exact();
    assert_eq!(count_logged(&gateway, "the sentinels name"), 1);
    group.sentinels[0].wait_for("INFO clients", "connected_clients:1\r").await;
}
