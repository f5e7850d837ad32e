//! A cluster moves a plugin's slot, with the commands that `redis-cli --cluster` uses.

use super::*;

const LEDGER: &str = "witgate:v1:{probe}:ledger";

/// From the first node to the last.
struct Move<'a> {
    cluster: &'a Cluster,
    slot: String,
}

impl<'a> Move<'a> {
    async fn begin(cluster: &'a Cluster, plugin: &str) -> Self {
        let slot = cluster.nodes[0].cli(&format!("CLUSTER KEYSLOT {plugin}")).await;
        let (last, moving) = (cluster.nodes.len() - 1, Self { cluster, slot });
        moving.set(last, "IMPORTING", 0).await;
        moving.set(0, "MIGRATING", last).await;
        moving
    }

    async fn carry(&self, key: &str) {
        let target = self.cluster.nodes.last().unwrap().words();
        let answer = self.cluster.nodes[0].cli(&format!("MIGRATE {target} {key} 0 60000")).await;
        assert!(answer == "OK" || answer == "NOKEY", "{answer}");
    }

    async fn finish(self) {
        let left = format!("CLUSTER GETKEYSINSLOT {} 1000", self.slot);
        for key in self.cluster.nodes[0].cli(&left).await.lines() {
            self.carry(key).await;
        }
        let last = self.cluster.nodes.len() - 1;
        for node in (0..=last).rev() {
            self.set(node, "NODE", last).await;
        }
    }

    async fn set(&self, node: usize, state: &str, other: usize) {
        let words =
            format!("CLUSTER SETSLOT {} {state} {}", self.slot, self.cluster.id(other).await);
        assert_eq!(self.cluster.nodes[node].cli(&words).await, "OK");
    }
}

#[tokio::test]
async fn no_call_is_lost_at_any_stage_of_a_move_to_a_new_node() {
    for order in [[COUNTER, LEDGER], [LEDGER, COUNTER]] {
        let mut cluster = Cluster::new().await;
        let gateway = start(&cluster.settings()).await;
        cluster.grow().await;
        let load = Load::during(&[&gateway], async |load| {
            let moving = Move::begin(&cluster, "probe").await;
            for key in order {
                load.served().await;
                moving.carry(key).await;
            }
            load.served().await;
            moving.finish().await;
        })
        .await;
        load.assert_exact();
        let (target, size) = (&cluster.nodes[3], 97 + load.calls().to_string().len());
        assert_eq!(stored(target).await, load.calls());
        assert_eq!(
            target.cli(&format!("ZRANGE {LEDGER} 0 -1")).await,
            format!("total\n{size}:value:n")
        );
        assert_eq!(target.cli(&format!("ZSCORE {LEDGER} total")).await, format!("-{size}"));
    }
}

#[tokio::test]
async fn a_rate_limit_holds_exactly_while_its_slot_moves() {
    let cluster = Cluster::new().await;
    let gateway = start(&cluster.settings()).await;
    gateway.get("/limited").await.assert_status(200);
    let moving = Move::begin(&cluster, "rate-limit").await;
    // The first has its bucket on the old node, and the second makes one on the new.
    for (path, left) in [("/limited", 24), ("/lenient", 25)] {
        let replies = join_all((0..40).map(|_| gateway.get(path))).await;
        let with = |status: u16| replies.iter().filter(|reply| reply.status == status).count();
        assert_eq!((with(200), with(429)), (left, 40 - left), "{path}");
    }
    moving.finish().await;
    for path in ["/limited", "/lenient"] {
        gateway.get(path).await.assert_status(429);
    }
    assert_eq!(cluster.nodes[2].cli("ZCARD witgate:v1:{rate-limit}:ledger").await, "3");
}

#[tokio::test]
async fn format_1_and_the_size_limit_hold_while_a_slot_moves() {
    let cluster = Cluster::new().await;
    let steps = "
        get: old, set: { key: big, value: x, times: 1000 }, set: { key: new, value: abc },
        set: { key: new, value: abcd }, delete: old, get: new, lock: { name: a }";
    let gateway = setup(&cluster.settings(), steps).start().await;
    cluster.nodes[0].cli("SET witgate:v1:{probe}:value:old hello").await;
    // 500 bytes are free.
    cluster.nodes[0].cli(&format!("ZADD {LEDGER} -67108364 total inf 104:value:old")).await;
    let moving = Move::begin(&cluster, "probe").await;
    let report = report(&gateway, "/").await;
    assert_eq!(report["outcomes"], json!(["ok", "limit", "ok", "ok", "ok", "ok", "ok", "ok"]));
    assert_eq!(report["notes"], json!(["hello", true, "abcd", true]));
    moving.finish().await;
    assert_eq!(
        cluster.nodes[2].cli(&format!("ZRANGE {LEDGER} 0 -1 WITHSCORES")).await,
        "total\n-67108363\n103:value:new\ninf"
    );
}
