//! Clients that count without end, while a test does something to Redis.

use std::cell::{Cell, RefCell};

use super::*;

const CLIENTS: usize = 4;

#[derive(Default)]
pub struct Load {
    counts: RefCell<Vec<u64>>,
    failures: Cell<u64>,
    /// Successes since the last failure.
    streak: Cell<usize>,
    is_over: Cell<bool>,
}

impl Load {
    /// The load is under way before `story` starts, and is served again before it ends.
    pub async fn during(gateways: &[&Gateway], story: impl AsyncFnOnce(&Self)) -> Self {
        let load = Self::default();
        let clients = gateways.repeat(CLIENTS).into_iter().map(|gateway| load.count(gateway));
        let story = async {
            load.served().await;
            story(&load).await;
            load.served().await;
            load.is_over.set(true);
        };
        tokio::join!(story, join_all(clients));
        load
    }

    /// Waits for a run of successes from now on.
    pub async fn served(&self) {
        self.streak.set(0);
        wait_until("the load to be served", || self.streak.get() >= 50).await;
    }

    pub fn highest(&self) -> u64 {
        self.counts.borrow().iter().copied().max().unwrap()
    }

    pub fn calls(&self) -> u64 {
        self.counts.borrow().len() as u64 + self.failures.get()
    }

    pub fn failures(&self) -> u64 {
        self.failures.get()
    }

    /// No call has failed, been lost or counted twice.
    #[track_caller]
    pub fn assert_exact(&self) {
        assert_eq!(self.failures(), 0);
        let mut counts = self.counts.borrow().clone();
        counts.sort_unstable();
        assert_eq!(counts, (1..=self.calls()).collect::<Vec<_>>());
    }

    async fn count(&self, gateway: &Gateway) {
        let mut client = gateway.client(Protocol::Http1).await;
        while !self.is_over.get() {
            let reply = client.get("/count").await;
            let report: Value = serde_json::from_str(reply.headers.one("x-probe")).unwrap();
            if report["outcomes"][0] == "ok" {
                self.counts.borrow_mut().push(report["notes"][0].as_u64().unwrap());
                self.streak.update(|streak| streak + 1);
            } else {
                assert_eq!(report["outcomes"][0], "unavailable");
                self.failures.update(|failures| failures + 1);
                self.streak.set(0);
            }
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }
}
