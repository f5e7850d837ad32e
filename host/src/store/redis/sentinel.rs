//! Follows the primary that the sentinels name.
//!
//! All are asked all the time. A demoted primary may take writes for seconds more, so waiting for
//! it to fail would lose them, and a sentinel that is cut off goes on naming it.

use std::{collections::HashMap, time::Duration};

use futures_util::future::join_all;
use parking_lot::Mutex;
use redis::aio::MultiplexedConnection;
use tokio::time::{sleep, timeout};

use super::{
    dial::{Login, SILENCE, drive, name},
    shared::is_due,
    topology::{ALL_SLOTS, Topology},
};
use crate::config::{ListedNode, RedisAddress, RedisSentinel};

const POLL_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Clone, PartialEq)]
struct Primary {
    address: RedisAddress,
    /// Each failover raises it.
    epoch: u64,
}

struct Watch<'a> {
    topology: &'a Topology,
    settings: &'a RedisSentinel,
    state: Mutex<State>,
}

struct State {
    /// Each sentinel's latest answer or fault, once it has given one.
    reports: Vec<Option<Result<Primary, String>>>,
    chosen: Option<Primary>,
}

/// Never returns.
pub async fn follow(topology: &Topology, settings: &RedisSentinel) {
    let nodes = topology.shared.dialer.settings.nodes();
    let state = State { reports: vec![None; nodes.len()], chosen: None };
    let watch = Watch { topology, settings, state: Mutex::new(state) };
    join_all(nodes.iter().enumerate().map(|(index, node)| watch.keep_asking(index, node))).await;
}

impl Watch<'_> {
    async fn keep_asking(&self, index: usize, node: &ListedNode) {
        let dialer = &self.topology.shared.dialer;
        let address = RedisAddress::Tcp(node.host.clone(), node.port);
        let mut warned = None;
        loop {
            let greet = async |connection| self.ask(connection).await;
            let opening = dialer.open(&address, Login::Sentinel(self.settings), greet);
            let fault = match opening.await {
                Ok((connection, mut driver, first)) => {
                    self.report(index, Ok(first));
                    let polling = self.poll(index, &connection);
                    drive(&mut driver, polling).await.unwrap_or_else(|fault| fault)
                }
                Err(fault) => fault,
            };
            if is_due(&mut warned) {
                let cause = dialer.describe(&fault);
                tracing::warn!(sentinel = node.name, cause, "a sentinel cannot be used");
            }
            self.report(index, Err(format!("sentinel {}: {fault}", node.name)));
            sleep(POLL_INTERVAL).await;
        }
    }

    /// Returns the first fault.
    async fn poll(&self, index: usize, connection: &MultiplexedConnection) -> String {
        loop {
            sleep(POLL_INTERVAL).await;
            match timeout(self.topology.shared.timeout(), self.ask(connection.clone())).await {
                Ok(Ok(primary)) => self.report(index, Ok(primary)),
                Ok(Err(fault)) => return fault,
                Err(_) => return SILENCE.to_owned(),
            }
        }
    }

    async fn ask(&self, mut connection: MultiplexedConnection) -> Result<Primary, String> {
        let about = |command| redis::cmd("SENTINEL").arg(command).arg(&self.settings.master).take();
        // The epoch comes first, so that it is never newer than the address. The address in this
        // answer lags during a failover, and a user who may not ask for it can do without.
        let facts: HashMap<String, String> =
            about("MASTER").query_async(&mut connection).await.unwrap_or_default();
        let epoch = facts.get("config-epoch").and_then(|epoch| epoch.parse().ok()).unwrap_or(0);
        match about("GET-MASTER-ADDR-BY-NAME").query_async(&mut connection).await {
            Ok(Some((host, port))) => Ok(Primary { address: RedisAddress::Tcp(host, port), epoch }),
            Ok(None) => Err(format!("it monitors no master named `{}`", self.settings.master)),
            Err(error) => Err(error.to_string()),
        }
    }

    fn report(&self, index: usize, report: Result<Primary, String>) {
        let State { reports, chosen } = &mut *self.state.lock();
        reports[index] = Some(report);
        let named = reports.iter().flatten().flatten();
        let Some(next) = choose(named, chosen.as_ref(), self.topology.is_up()).cloned() else {
            if let Some(Some(Err(fault))) = reports.first()
                && reports.iter().all(|report| matches!(report, Some(Err(_))))
            {
                self.topology.fail(&format!("no sentinel names the primary; {fault}"));
            }
            return;
        };
        if chosen.as_ref().is_none_or(|chosen| chosen.address != next.address) {
            tracing::info!(address = name(&next.address), "the sentinels name the store's primary");
            self.topology.assign(vec![(ALL_SLOTS, next.address.clone())]);
        }
        *chosen = Some(next);
    }
}

/// The newest that is named. An older one replaces only a primary that cannot be used, since
/// sentinels that are set up anew count from 0 again.
fn choose<'a>(
    named: impl Iterator<Item = &'a Primary>,
    chosen: Option<&Primary>,
    is_up: bool,
) -> Option<&'a Primary> {
    let newest = named.max_by_key(|primary| (primary.epoch, Some(*primary) == chosen))?;
    chosen.is_none_or(|chosen| newest.epoch >= chosen.epoch || !is_up).then_some(newest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_older_answer_replaces_only_a_primary_that_is_down() {
        let primary = |port, epoch| Primary { address: RedisAddress::Tcp("a".into(), port), epoch };
        let (old, new, rival) = (primary(1, 4), primary(2, 5), primary(3, 5));
        assert!(choose([&new, &old].into_iter(), Some(&old), true) == Some(&new));
        assert!(choose([&new, &rival].into_iter(), Some(&new), true) == Some(&new));
        assert!(choose([&old].into_iter(), Some(&new), true).is_none());
        assert!(choose([&old].into_iter(), Some(&new), false) == Some(&old));
    }
}
