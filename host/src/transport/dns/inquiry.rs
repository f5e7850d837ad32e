//! The order in which one lookup asks: the hosts file, search domains, families, name servers.
//!
//! hickory only carries single queries. Its own order asks the search domains before the hosts
//! file, and takes a lost query for an empty answer, which would send traffic to another
//! family or another domain's servers. Here a query that fails keeps its earlier records, and
//! is passed over only if it had none.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Instant,
};

use hickory_resolver::{
    Hosts,
    lookup::Lookup,
    net::NetError,
    proto::{
        op::Query,
        rr::{
            Name, RData,
            RecordType::{self, A, AAAA},
        },
    },
};
use parking_lot::Mutex;

use super::{
    Resolver, Unresolved,
    client::{self, Client},
};
use crate::config::Family;

/// Groups of types. A group is asked for only if those before it have no records.
type Wanted<'a> = &'a [&'a [RecordType]];

/// By the query that they answer.
pub type Records = HashMap<(Name, RecordType), Vec<RData>>;

pub struct Inquiry<'a> {
    resolver: &'a Resolver,
    hosts: Hosts,
    /// One for each name server.
    clients: Vec<Client>,
    domains: Vec<Name>,
    ndots: usize,
    /// None for a name's first lookup. Requests may be waiting for that one, so it gives up
    /// sooner on name servers that seem to be dead.
    earlier: Option<Arc<Records>>,
    used: Mutex<Records>,
    fault: Mutex<Option<Unresolved>>,
}

pub struct Found {
    pub records: Vec<RData>,
    pub until: Instant,
}

impl<'a> Inquiry<'a> {
    pub fn new(resolver: &'a Resolver, earlier: Option<Arc<Records>>) -> Result<Self, Unresolved> {
        let config = &resolver.config;
        let system = resolver.resolv_conf().map_err(Unresolved::ResolvConf)?;
        let servers = if config.name_servers.is_empty() {
            system.name_servers
        } else {
            config.name_servers.iter().map(|server| server.0).collect()
        };
        let clients = servers.into_iter().map(|it| client::new(it, config.timeout.0, system.edns0));
        Ok(Self {
            resolver,
            hosts: resolver.hosts().map_err(Unresolved::HostsFile)?,
            clients: clients.collect::<Result<_, _>>().map_err(Unresolved::Failed)?,
            domains: resolver.search.clone().unwrap_or(system.search),
            ndots: config.ndots.map_or(system.ndots, usize::from),
            earlier,
            used: Mutex::default(),
            fault: Mutex::default(),
        })
    }

    /// For a failure that the lookup goes on after.
    pub fn note(&self, fault: Unresolved) {
        self.fault.lock().get_or_insert(fault);
    }

    pub fn finish(self) -> (Records, Option<Unresolved>) {
        (self.used.into_inner(), self.fault.into_inner())
    }

    pub async fn addresses(&self, name: &Name) -> Result<Found, Unresolved> {
        let wanted: Wanted = match self.resolver.config.family {
            Family::PreferIpv4 => &[&[A], &[AAAA]],
            Family::PreferIpv6 => &[&[AAAA], &[A]],
            Family::Ipv4 => &[&[A]],
            Family::Ipv6 => &[&[AAAA]],
            Family::Both => &[&[A, AAAA]],
        };
        let listed = |kind: &_| self.hosts.lookup_static_host(&Query::query(name.clone(), *kind));
        let in_hosts = wanted.iter().find_map(|kinds| {
            kinds.iter().filter_map(listed).filter_map(Found::of).reduce(Found::join)
        });
        match in_hosts {
            Some(found) => Ok(found),
            None => self.search(name, wanted).await,
        }
    }

    pub async fn search(&self, name: &Name, wanted: Wanted<'_>) -> Result<Found, Unresolved> {
        let mut failure = Unresolved::NoAddress;
        for candidate in self.candidates(name) {
            let is_whole = candidate.num_labels() == name.num_labels();
            match self.records(&candidate, wanted).await {
                Ok(Some(found)) => return Ok(found),
                Ok(None) => {}
                Err(Unresolved::Silence) if is_whole && self.earlier.is_none() => {
                    return Err(Unresolved::Silence);
                }
                // A domain that the name servers fail on does not hide the later ones.
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    fn candidates(&self, name: &Name) -> Vec<Name> {
        let mut whole = name.clone();
        whole.set_fqdn(true);
        if name.is_fqdn() || name.is_localhost() {
            return vec![whole];
        }
        let mut names: Vec<_> =
            self.domains.iter().filter_map(|it| name.clone().append_domain(it).ok()).collect();
        let place = if usize::from(name.num_labels()) > self.ndots { 0 } else { names.len() };
        names.insert(place, whole);
        names
    }

    async fn records(&self, name: &Name, wanted: Wanted<'_>) -> Result<Option<Found>, Unresolved> {
        let mut failure = None;
        for kinds in wanted {
            let mut parts = Vec::new();
            for kind in *kinds {
                match self.ask_or_recall(name, *kind).await {
                    Ok(found) => parts.extend(found),
                    // Some name servers that are well never answer for AAAA.
                    Err(Unresolved::Silence) if *kind != AAAA && self.earlier.is_none() => {
                        return Err(Unresolved::Silence);
                    }
                    Err(error) => failure = Some(error),
                }
            }
            if let Some(found) = parts.into_iter().reduce(Found::join) {
                if let Some(failure) = failure {
                    self.note(failure);
                }
                return Ok(Some(found));
            }
        }
        failure.map_or(Ok(None), Err)
    }

    async fn ask_or_recall(
        &self,
        name: &Name,
        kind: RecordType,
    ) -> Result<Option<Found>, Unresolved> {
        let query = (name.clone(), kind);
        let found = match self.ask(name, kind).await {
            Ok(lookup) => lookup.and_then(Found::of),
            Err(error) => {
                let Some(records) = self.earlier.as_ref().and_then(|it| it.get(&query)) else {
                    return Err(error);
                };
                self.note(error);
                Some(Found { records: records.clone(), until: Instant::now() })
            }
        };
        self.used.lock().extend(found.as_ref().map(|found| (query, found.records.clone())));
        Ok(found)
    }

    async fn ask(&self, name: &Name, kind: RecordType) -> Result<Option<Lookup>, Unresolved> {
        let Resolver { config, favourite, .. } = self.resolver;
        let turns = self.clients.iter().enumerate().cycle().skip(favourite.load(Relaxed));
        let mut failure = Unresolved::Silence;
        for (index, client) in turns.take(self.clients.len() * usize::from(config.attempts.get())) {
            match client.lookup(name.clone(), kind).await {
                Err(NetError::Timeout) => failure = Unresolved::Silence,
                Err(error) if !error.is_no_records_found() => failure = Unresolved::Failed(error),
                answer => {
                    favourite.store(index, Relaxed);
                    return Ok(answer.ok());
                }
            }
        }
        Err(failure)
    }
}

impl Found {
    fn of(lookup: Lookup) -> Option<Self> {
        let records = lookup.answers().iter().map(|record| record.data.clone());
        let records: Vec<_> = records.filter(|it| !matches!(it, RData::CNAME(_))).collect();
        (!records.is_empty()).then_some(Self { records, until: lookup.valid_until() })
    }

    fn join(mut self, other: Self) -> Self {
        self.records.extend(other.records);
        Self { records: self.records, until: self.until.min(other.until) }
    }

    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.records.iter().filter_map(RData::ip_addr)
    }
}
