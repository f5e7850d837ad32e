//! An upstream's servers at one moment. It is replaced whole when a name's addresses change.

use std::{net::SocketAddr, sync::Arc};

use super::{
    Shared,
    balance::{self, Balancer, Candidate},
    now,
    server::{Posting, Server},
};
use crate::{
    config::{Place, ServerUrl},
    exchange::{Failure, FailureKind},
    transport::Endpoint,
};

pub struct Roster {
    pub servers: Vec<Arc<Server>>,
    rota: Vec<usize>,
    /// Those that the servers have, lowest first.
    priorities: Vec<u16>,
    /// Why the latest lookup found nothing.
    unresolved: Option<String>,
}

/// Where a URL leads, if that takes no lookup.
pub fn fixed_endpoint(url: &ServerUrl, shared: &Shared) -> Option<Endpoint> {
    match (&url.place, url.host.parse()) {
        (Place::Unix(path), _) => Some(Endpoint::Unix(path.clone())),
        (Place::Host, Ok(address)) => Some(Endpoint::Address(SocketAddr::new(address, url.port))),
        (Place::Host, _) if shared.dialer.is_proxied(url) => {
            Some(Endpoint::Name(url.host.clone(), url.port))
        }
        _ => None,
    }
}

impl Roster {
    fn new(servers: Vec<Arc<Server>>, unresolved: Option<String>) -> Self {
        let mut priorities: Vec<_> = servers.iter().map(|server| server.posting.priority).collect();
        priorities.sort_unstable();
        priorities.dedup();
        let rota = balance::rota(&servers.iter().map(Candidate::weight).collect::<Vec<_>>());
        Self { servers, rota, priorities, unresolved }
    }

    pub fn of_fixed_members(shared: &Arc<Shared>) -> Self {
        let members =
            shared.config.servers.iter().enumerate().filter(|(_, member)| member.weight > 0);
        let servers = members.filter_map(|(index, member)| {
            let posting = Posting {
                member: index,
                endpoint: fixed_endpoint(&member.url, shared)?,
                priority: 0,
                weight: member.weight.into(),
            };
            Some(Server::new(&member.url, posting, shared))
        });
        Self::new(servers.collect(), None)
    }

    /// Replaces one member's servers. Those that stay keep their connections and health.
    pub fn with_member(
        &self,
        member: usize,
        url: &ServerUrl,
        found: Result<Vec<Posting>, String>,
        shared: &Arc<Shared>,
    ) -> Self {
        let unresolved = found.as_ref().err().cloned();
        let own = found.unwrap_or_default().into_iter().map(|posting| {
            let known = self.servers.iter().find(|server| server.posting == posting);
            known.cloned().unwrap_or_else(|| Server::new(url, posting, shared))
        });
        let others = self.servers.iter().filter(|server| server.posting.member != member).cloned();
        let mut servers: Vec<_> = others.chain(own).collect();
        servers.sort_by_key(|server| server.posting.member);
        Self::new(servers, unresolved)
    }

    /// Prefers a server that this request has not tried, and then one that is not ejected.
    /// Only a failed health check rules a server out.
    pub fn choose(
        &self,
        balancer: &Balancer,
        key: Option<u64>,
        tried: &[usize],
    ) -> Option<&Arc<Server>> {
        if let [only] = self.servers.as_slice() {
            return Some(only).filter(|server| !server.health.is_down());
        }
        let preferences = [(false, false), (false, true), (true, false), (true, true)];
        preferences.into_iter().find_map(|(was_tried, is_ejected)| {
            self.priorities.iter().find_map(|priority| {
                balancer.choose(&self.servers, &self.rota, key, !tried.is_empty(), |server| {
                    server.posting.priority == *priority
                        && !server.health.is_down()
                        && tried.contains(&server.id) == was_tried
                        && server.health.is_ejected(now) == is_ejected
                })
            })
        })
    }

    pub fn why_none(&self) -> Failure {
        match &self.unresolved {
            _ if !self.servers.is_empty() => {
                FailureKind::NoHealthyServer.because("every server has failed its health check")
            }
            Some(reason) => FailureKind::UpstreamUnreachable.because(reason),
            None => {
                FailureKind::UpstreamUnreachable.because("no server's name has been resolved yet")
            }
        }
    }
}
