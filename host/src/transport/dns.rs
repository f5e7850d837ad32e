//! Looking names up. Callers keep an answer for its TTL, so nothing is cached here, and each
//! lookup sees the current `resolv.conf` and hosts file.

use std::{
    fs::File,
    io,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::future::join_all;
use hickory_resolver::{
    Hosts, TokioResolver,
    config::{LookupIpStrategy, NameServerConfig, ResolveHosts, ResolverConfig},
    net::{NetError, runtime::TokioRuntimeProvider},
    proto::rr::{Name, RData},
    system_conf::read_system_conf,
};

use crate::config::{self, Dns, Family, NameServer, Origin};

pub struct Resolver {
    config: Dns,
    search: Option<Vec<Name>>,
}

pub struct Answer {
    pub targets: Vec<Target>,
    pub ttl: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Target {
    pub address: SocketAddr,
    /// An SRV record's. Lower comes first.
    pub priority: u16,
    pub weight: u16,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Unresolved {
    /// The resolver said so, as opposed to not answering.
    pub no_such_name: bool,
    message: String,
}

impl From<NetError> for Unresolved {
    fn from(error: NetError) -> Self {
        let message = if error.is_no_records_found() {
            "the name has no address".to_owned()
        } else {
            error.to_string()
        };
        Self { no_such_name: error.is_nx_domain(), message }
    }
}

impl Resolver {
    pub fn new(config: &Dns, origin: &Origin) -> Result<Self, config::Error> {
        let parse = |domain: &String| {
            Name::from_utf8(domain)
                .map_err(|_| origin.key("search").error(format_args!("`{domain}` is not a domain")))
        };
        let search = config
            .search
            .as_ref()
            .map(|domains| domains.iter().map(parse).collect())
            .transpose()?;
        let resolver = Self { config: config.clone(), search };
        resolver.own_hosts().map_err(|error| {
            origin.key("hosts_file").error(format_args!("cannot read it: {error}"))
        })?;
        Ok(resolver)
    }

    pub fn negative_ttl(&self) -> Duration {
        self.config.negative_ttl.0
    }

    pub async fn host(&self, name: &str, port: u16) -> Result<Answer, Unresolved> {
        let found = self.client()?.lookup_ip(name).await?;
        let targets = found.iter().map(|ip| Target {
            address: SocketAddr::new(ip, port),
            priority: 0,
            weight: 1,
        });
        Ok(self.answer(targets.collect(), found.valid_until()))
    }

    pub async fn service(&self, name: &str) -> Result<Answer, Unresolved> {
        let client = self.client()?;
        let found = client.srv_lookup(name).await?;
        let records = found.answers().iter().filter_map(|record| match &record.data {
            RData::SRV(service) if !service.target.is_root() => Some(service),
            _ => None,
        });
        let lookups =
            records.map(async |service| (service, client.lookup_ip(service.target.clone()).await));
        let (mut targets, mut until) = (Vec::new(), found.valid_until());
        for (service, addresses) in join_all(lookups).await {
            let addresses = match addresses {
                Ok(addresses) => addresses,
                Err(error) if error.is_no_records_found() => continue,
                // Half an answer would drop servers that are still there.
                Err(error) => return Err(error.into()),
            };
            until = until.min(addresses.valid_until());
            let (priority, weight) = (service.priority, service.weight.max(1));
            targets.extend(addresses.iter().map(|ip| Target {
                address: SocketAddr::new(ip, service.port),
                priority,
                weight,
            }));
        }
        if targets.is_empty() {
            return Err(Unresolved {
                no_such_name: true,
                message: "no SRV record leads to an address".to_owned(),
            });
        }
        Ok(self.answer(targets, until))
    }

    fn answer(&self, mut targets: Vec<Target>, until: Instant) -> Answer {
        targets.sort_unstable();
        targets.dedup_by_key(|target| target.address);
        let ttl = until.saturating_duration_since(Instant::now());
        Answer { targets, ttl: ttl.max(self.config.min_ttl.0).min(self.config.max_ttl.0) }
    }

    fn own_hosts(&self) -> io::Result<Option<Hosts>> {
        let Some(path) = &self.config.hosts_file else { return Ok(None) };
        let mut hosts = Hosts::default();
        hosts.read_hosts_conf(File::open(path)?)?;
        Ok(Some(hosts))
    }

    fn client(&self) -> Result<TokioResolver, NetError> {
        let Dns { name_servers, timeout, attempts, ndots, family, .. } = &self.config;
        // Without a resolv.conf the hosts file still works.
        let (mut system, mut options) = read_system_conf().unwrap_or_else(|_| {
            (ResolverConfig::from_name_servers(Vec::new()), Default::default())
        });
        if !name_servers.is_empty() {
            system.name_servers = name_servers.iter().map(name_server).collect();
        }
        if let Some(search) = &self.search {
            (system.domain, system.search) = (None, search.clone());
        }
        options.timeout = timeout.0;
        options.attempts = usize::from(attempts.get() - 1);
        options.ndots = ndots.map_or(options.ndots, usize::from);
        options.cache_size = 0;
        options.ip_strategy = match family {
            Family::PreferIpv4 => LookupIpStrategy::Ipv4thenIpv6,
            Family::PreferIpv6 => LookupIpStrategy::Ipv6thenIpv4,
            Family::Ipv4 => LookupIpStrategy::Ipv4Only,
            Family::Ipv6 => LookupIpStrategy::Ipv6Only,
            Family::Both => LookupIpStrategy::Ipv4AndIpv6,
        };
        let own_hosts = self.own_hosts()?;
        options.use_hosts_file =
            if own_hosts.is_some() { ResolveHosts::Never } else { ResolveHosts::Always };
        let mut client =
            TokioResolver::builder_with_config(system, TokioRuntimeProvider::default())
                .with_options(options)
                .build()?;
        if let Some(hosts) = own_hosts {
            client.set_hosts(Arc::new(hosts));
        }
        Ok(client)
    }
}

fn name_server(NameServer(address): &NameServer) -> NameServerConfig {
    let mut server = NameServerConfig::udp_and_tcp(address.ip());
    server.connections.iter_mut().for_each(|connection| connection.port = address.port());
    server
}
