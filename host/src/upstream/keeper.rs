//! An upstream's background work: following names, checking health, and tending the pools.
//!
//! It runs off the workers, but for opening connections, which must live on one.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::future::{join, join_all, join3};
use tokio::{runtime::Handle, task::JoinSet, time::sleep};

use super::{
    Upstream, now,
    roster::fixed_endpoint,
    server::{Posting, Server},
};
use crate::{
    config::{Member, Place},
    observe::connections::Census,
    transport::{Endpoint, dns::Unresolved},
};

/// One "no such name" may be a resolver's slip, so it takes this many to drop the servers.
const DENIALS_TO_BELIEVE: u32 = 2;

/// Each is dropped when that stage of the start is over.
pub struct Milestones<T> {
    pub resolved: T,
    pub warm: T,
}

impl Upstream {
    /// Never returns.
    pub async fn keep<T: Clone>(
        self: Arc<Self>,
        workers: Arc<[Handle]>,
        milestones: Milestones<T>,
    ) {
        let members = self.shared.config.servers.iter().enumerate();
        let names: Vec<_> = members
            .filter(|(_, it)| it.weight > 0 && fixed_endpoint(&it.url, &self.shared).is_none())
            .collect();
        let mut histories: Vec<_> = names.iter().map(|_| History::default()).collect();
        let first = names
            .iter()
            .zip(&mut histories)
            .map(|((index, member), history)| self.look_up(*index, member, history));
        join_all(first).await;
        drop(milestones.resolved);
        let following = names
            .iter()
            .zip(histories)
            .map(|((index, member), history)| self.follow(*index, member, history));
        join3(
            join_all(following),
            self.watch_health(milestones.warm.clone()),
            self.tend_pools(&workers, milestones.warm),
        )
        .await;
    }

    async fn follow(&self, index: usize, member: &Member, mut history: History) {
        loop {
            sleep(history.valid_for).await;
            self.look_up(index, member, &mut history).await;
        }
    }

    async fn look_up(&self, index: usize, member: &Member, history: &mut History) {
        let (dialer, url) = (&self.shared.dialer, &member.url);
        let (observer, started) = (&dialer.observer, Instant::now());
        let name: Arc<str> = dialer.redact(url).into();
        observer.event("resolve", &name, String::new());
        let answer = match &url.place {
            Place::Srv(service) => dialer.resolver.service(service).await,
            _ => dialer.resolver.host(&url.host, url.port).await,
        };
        observer.time("dns", started.elapsed());
        let mut report = |error: &Unresolved| {
            let reason = format!("cannot resolve {name}: {}", dialer.redact(error));
            observer.event("resolve_failed", &name, reason.clone());
            observer.count_error("resolve_failed");
            if !std::mem::replace(&mut history.is_failing, true) {
                tracing::warn!(upstream = &*observer.upstream, "{reason}");
            }
            reason
        };
        let found = match answer {
            Ok(answer) => {
                let addresses: Vec<_> = answer.targets.iter().map(|it| it.address).collect();
                if let Some(fault) = &answer.fault {
                    report(fault);
                } else {
                    let shown: Vec<_> = addresses.iter().map(ToString::to_string).collect();
                    observer.event("resolved", &name, shown.join(" "));
                    if std::mem::take(&mut history.is_failing) {
                        tracing::info!(upstream = &*observer.upstream, "{name} resolves again");
                    }
                }
                dialer.siblings.set(url, addresses);
                history.valid_for = answer.ttl;
                history.has_servers = true;
                history.denials = 0;
                let postings = answer.targets.into_iter().map(|target| Posting {
                    member: index,
                    endpoint: Endpoint::Address(target.address),
                    priority: target.priority,
                    weight: u32::from(member.weight) * u32::from(target.weight),
                });
                Ok(postings.collect())
            }
            Err(error) => {
                let reason = report(&error);
                history.valid_for = dialer.resolver.negative_ttl();
                let is_denial = matches!(error, Unresolved::NoAddress);
                history.denials = if is_denial { history.denials.saturating_add(1) } else { 0 };
                history.has_servers &= history.denials < DENIALS_TO_BELIEVE;
                if history.has_servers {
                    return;
                }
                Err(reason)
            }
        };
        // Only this task writes, so no change is lost between the load and the store.
        self.roster.store(Arc::new(self.roster.load().with_member(
            index,
            url,
            found,
            &self.shared,
        )));
    }

    async fn watch_health<T>(&self, warm: T) {
        let Some(policy) = &self.shared.config.health_check.0 else { return };
        let check_all = async || {
            join_all(self.roster.load_full().servers.iter().map(|server| server.check(policy)))
                .await;
        };
        check_all().await;
        drop(warm);
        loop {
            sleep(policy.interval.0).await;
            check_all().await;
        }
    }

    async fn tend_pools<T>(&self, workers: &[Handle], warm: T) {
        let interval = self.shared.config.pool.evict_interval.0;
        let evicting = async {
            loop {
                sleep(interval).await;
                self.roster.load().servers.iter().for_each(|server| server.connections.evict());
            }
        };
        let replenishing = async {
            self.replenish(workers).await;
            drop(warm);
            if self.shared.config.pool.min_connections == 0 {
                return;
            }
            loop {
                sleep(interval).await;
                self.replenish(workers).await;
            }
        };
        join(evicting, replenishing).await;
    }

    async fn replenish(&self, workers: &[Handle]) {
        let mut opening = JoinSet::new();
        let mut turns = workers.iter().cycle();
        for server in
            self.roster.load().servers.iter().filter(|server| health_state(server) == "up")
        {
            for worker in turns.by_ref().take(server.connections.shortfall()) {
                let server = server.clone();
                opening.spawn_on(async move { server.connections.open_spare().await }, worker);
            }
        }
        while let Some(outcome) = opening.join_next().await {
            if let Ok(Err(failure)) = outcome {
                self.count(&failure);
            }
        }
    }

    /// Brings the gauges up to date.
    pub fn publish(&self) {
        let roster = self.roster.load();
        let censuses = roster.servers.iter().map(|server| server.connections.census());
        let connections = censuses.fold(Census::default(), |sum, census| sum + census);
        let count = |state| {
            (state, roster.servers.iter().filter(|server| health_state(server) == state).count())
        };
        self.observer().publish(connections, &["up", "down", "ejected"].map(count));
    }
}

/// What the lookups of one name have found so far.
#[derive(Default)]
struct History {
    valid_for: Duration,
    has_servers: bool,
    is_failing: bool,
    /// "No such name" answers in a row.
    denials: u32,
}

pub(super) fn health_state(server: &Server) -> &'static str {
    match &server.health {
        health if health.is_down() => "down",
        health if health.is_ejected(now) => "ejected",
        _ => "up",
    }
}
