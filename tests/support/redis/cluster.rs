//! A real Redis Cluster of three primaries.

use tokio::net::TcpSocket;

use super::{Guards, Redis, hold_port, listed};

pub struct Cluster {
    /// The first holds the slots of `probe` and `rate-limit`.
    pub nodes: Vec<Redis>,
    /// The ports on which the nodes talk to each other.
    buses: Vec<TcpSocket>,
}

impl Cluster {
    pub async fn new() -> Self {
        Self::with(Guards::default()).await
    }

    pub async fn with(guards: Guards<'_>) -> Self {
        let mut cluster = Self { nodes: Vec::new(), buses: Vec::new() };
        for slots in ["2 16383", "0 0", "1 1"] {
            let node = cluster.start_node(guards).await;
            node.cli(&format!("CLUSTER ADDSLOTSRANGE {slots}")).await;
            node.cli(&format!("CLUSTER SET-CONFIG-EPOCH {}", cluster.nodes.len() + 1)).await;
            cluster.join(node).await;
        }
        for node in &cluster.nodes {
            node.wait_for("CLUSTER INFO", "cluster_state:ok").await;
        }
        cluster
    }

    /// The `store`'s settings.
    pub fn settings(&self) -> String {
        format!("cluster: {{ nodes: {} }}", listed(&self.nodes))
    }

    /// Adds a node that holds no slot.
    pub async fn grow(&mut self) {
        let node = self.start_node(Guards::default()).await;
        self.join(node).await;
        self.nodes.last().unwrap().wait_for("CLUSTER INFO", "cluster_state:ok").await;
    }

    /// Adds a replica of the first node.
    pub async fn replicate(&mut self) {
        self.grow().await;
        let (primary, replica) = (self.id(0).await, self.nodes.last().unwrap());
        replica.wait_for(&format!("CLUSTER REPLICATE {primary}"), "OK").await;
        replica.wait_for("INFO replication", "master_link_status:up").await;
        for node in &self.nodes {
            node.wait_for("CLUSTER NODES", &format!("slave {primary}")).await;
        }
    }

    pub async fn id(&self, index: usize) -> String {
        self.nodes[index].cli("CLUSTER MYID").await
    }

    async fn start_node(&mut self, guards: Guards<'_>) -> Redis {
        let bus = hold_port();
        // A busy machine must not cause a failover.
        let options = format!(
            "--cluster-enabled yes --cluster-port {} --cluster-node-timeout 60000
             --cluster-allow-replica-migration no",
            bus.local_addr().unwrap().port()
        );
        self.buses.push(bus);
        guards.start(Redis::stopped(), &options).await
    }

    async fn join(&mut self, node: Redis) {
        for (other, bus) in self.nodes.iter().zip(&self.buses) {
            let bus = bus.local_addr().unwrap().port();
            node.cli(&format!("CLUSTER MEET {} {bus}", other.words())).await;
        }
        let id = node.cli("CLUSTER MYID").await;
        for (index, other) in self.nodes.iter().enumerate() {
            other.wait_for("CLUSTER NODES", &id).await;
            node.wait_for("CLUSTER NODES", &self.id(index).await).await;
        }
        self.nodes.push(node);
    }
}
