//! A primary and its replica, which real sentinels monitor as `main`.

use std::fs;

use super::{Guards, Redis, listed};

pub struct Monitored {
    /// The first starts as the primary.
    pub servers: [Redis; 2],
    pub sentinels: Vec<Redis>,
}

impl Monitored {
    pub async fn new(sentinels: usize) -> Self {
        Self::with(Guards::default(), sentinels, "").await
    }

    /// `lines` are added to each sentinel's config.
    pub async fn with(guards: Guards<'_>, count: usize, lines: &str) -> Self {
        let primary = guards.start(Redis::stopped(), "").await;
        let follow = format!("--replicaof {}", primary.words());
        let replica = guards.start(Redis::stopped(), &follow).await;
        replica.wait_for("INFO replication", "master_link_status:up").await;
        let mut group = Self { servers: [primary, replica], sentinels: Vec::new() };
        for _ in 0..count {
            group.sentinels.push(group.start_sentinel(guards, count / 2 + 1, lines).await);
        }
        group
    }

    /// One that hears of no failover, and changes nothing.
    pub async fn cut_off_sentinel(&self) -> Redis {
        let lines = ["SUBSCRIBE", "PUBLISH", "SLAVEOF"]
            .map(|command| format!("sentinel rename-command main {command} NONE\n"));
        self.start_sentinel(Guards::default(), 9, &lines.concat()).await
    }

    async fn start_sentinel(&self, guards: Guards<'_>, quorum: usize, lines: &str) -> Redis {
        // A busy machine must not cause a failover.
        let config = format!(
            "sentinel monitor main {} {quorum}\nsentinel down-after-milliseconds main 60000\n{lines}\n",
            self.servers[0].words(),
        );
        let mut sentinel = Redis::stopped();
        sentinel.is_sentinel = true;
        fs::write(sentinel.path("sentinel.conf"), config).unwrap();
        guards.start(sentinel, "").await
    }

    /// The `store`'s settings.
    pub fn settings(&self) -> String {
        format!("sentinel: {{ master: main, nodes: {} }}", listed(&self.sentinels))
    }

    /// Waits until the sentinels know the replica and each other.
    pub async fn wait_until_known(&self) {
        let others = format!("num-other-sentinels\n{}", self.sentinels.len() - 1);
        for sentinel in &self.sentinels {
            sentinel.wait_for("SENTINEL REPLICAS main", "master-link-status\nok").await;
            sentinel.wait_for("SENTINEL MASTER main", &others).await;
        }
    }
}
