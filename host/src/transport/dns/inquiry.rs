//! The order in which one lookup asks: the hosts file, search domains, families, name servers.
//!
//! hickory only carries single queries. Its own order asks the search domains before the hosts
//! file, and takes a lost query for an empty answer, which would send traffic to another
//! family or another domain's servers.

use std::{
    net::IpAddr,
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

use hickory_resolver::{
    Hosts, TokioResolver,
    config::{NameServerConfig, ResolveHosts, ResolverConfig, ResolverOpts},
    lookup::Lookup,
    net::{NetError, runtime::TokioRuntimeProvider},
    proto::{
        op::Query,
        rr::{
            Name, RData,
            RecordType::{self, A, AAAA},
        },
    },
    system_conf::read_system_conf,
};

use super::{Resolver, Unresolved};
use crate::config::{Family, NameServer};

/// Groups of types. A group is asked for only if those before it have no records.
type Wanted<'a> = &'a [&'a [RecordType]];

pub struct Inquiry<'a> {
    resolver: &'a Resolver,
    hosts: Hosts,
    /// One for each name server.
    clients: Vec<TokioResolver>,
    domains: Vec<Name>,
    ndots: usize,
}

pub struct Found {
    pub records: Vec<RData>,
    pub until: Instant,
}

impl<'a> Inquiry<'a> {
    pub fn new(resolver: &'a Resolver) -> Result<Self, Unresolved> {
        let config = &resolver.config;
        // Without a resolv.conf the hosts file still works.
        let (system, options) = read_system_conf().unwrap_or_else(|_| {
            (ResolverConfig::from_name_servers(Vec::new()), ResolverOpts::default())
        });
        let servers = if config.name_servers.is_empty() {
            system.name_servers
        } else {
            config.name_servers.iter().map(name_server).collect()
        };
        let clients = servers.into_iter().map(|it| client(it, options.clone(), config.timeout.0));
        let domains = match &resolver.search {
            Some(own) => own.clone(),
            None if system.search.is_empty() => system.domain.into_iter().collect(),
            None => system.search,
        };
        Ok(Self {
            resolver,
            hosts: resolver.hosts().map_err(Unresolved::HostsFile)?,
            clients: clients.collect::<Result<_, _>>().map_err(Unresolved::Failed)?,
            domains,
            ndots: config.ndots.map_or(options.ndots, usize::from),
        })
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
        let in_hosts =
            wanted.iter().find_map(|kinds| Found::among(kinds.iter().filter_map(listed).collect()));
        match in_hosts {
            Some(found) => Ok(found),
            None => self.search(name, wanted).await,
        }
    }

    pub async fn search(&self, name: &Name, wanted: Wanted<'_>) -> Result<Found, Unresolved> {
        let mut failure = Unresolved::NoAddress;
        for candidate in self.candidates(name) {
            match self.records(&candidate, wanted).await {
                Ok(Some(found)) => return Ok(found),
                Ok(None) => {}
                // As in libc, a domain that its server fails on does not hide the later ones.
                Err(error @ Unresolved::Failed(NetError::Dns(_))) => failure = error,
                Err(error) => return Err(error),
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
        for kinds in wanted {
            let mut lookups = Vec::new();
            for kind in *kinds {
                lookups.extend(self.ask(name, *kind).await?);
            }
            if let Some(found) = Found::among(lookups) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    async fn ask(&self, name: &Name, kind: RecordType) -> Result<Option<Lookup>, Unresolved> {
        let Resolver { config, favourite, .. } = self.resolver;
        let turns = self.clients.iter().enumerate().cycle().skip(favourite.load(Relaxed));
        let mut failure = Unresolved::NoNameServer;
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
    fn among(lookups: Vec<Lookup>) -> Option<Self> {
        let until = lookups.iter().map(Lookup::valid_until).min()?;
        let records = lookups.iter().flat_map(Lookup::answers).map(|record| record.data.clone());
        let records: Vec<_> = records.filter(|it| !matches!(it, RData::CNAME(_))).collect();
        (!records.is_empty()).then_some(Self { records, until })
    }

    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.records.iter().filter_map(RData::ip_addr)
    }
}

fn name_server(NameServer(address): &NameServer) -> NameServerConfig {
    let mut server = NameServerConfig::udp_and_tcp(address.ip());
    server.connections.iter_mut().for_each(|connection| connection.port = address.port());
    server
}

fn client(
    server: NameServerConfig,
    mut options: ResolverOpts,
    timeout: Duration,
) -> Result<TokioResolver, NetError> {
    options.timeout = timeout;
    // hickory counts the tries after the first.
    options.attempts = 0;
    options.cache_size = 0;
    options.use_hosts_file = ResolveHosts::Never;
    let config = ResolverConfig::from_name_servers(vec![server]);
    TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
        .with_options(options)
        .build()
}
