//! Looking names up. Callers keep an answer for its TTL, so nothing is cached here, and each
//! lookup sees the current `resolv.conf` and hosts file.

mod inquiry;

use std::{
    io,
    net::SocketAddr,
    sync::atomic::AtomicUsize,
    time::{Duration, Instant},
};

use futures_util::future::join_all;
use hickory_resolver::{
    Hosts,
    net::NetError,
    proto::rr::{Name, RData, RecordType},
};

use crate::config::{self, Dns, Origin};
use inquiry::{Found, Inquiry};

pub struct Resolver {
    config: Dns,
    search: Option<Vec<Name>>,
    /// The name server that answered last. It is asked first, so that a dead one costs one wait.
    favourite: AtomicUsize,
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
pub enum Unresolved {
    /// A name server said so, as opposed to not answering.
    #[error("the name has no address")]
    NoAddress,
    #[error("it is not a valid name")]
    Malformed,
    #[error("cannot read dns.hosts_file: {0}")]
    HostsFile(io::Error),
    #[error("neither resolv.conf nor dns.name_servers has a name server")]
    NoNameServer,
    #[error("no name server answered within dns.timeout")]
    Silence,
    #[error(transparent)]
    Failed(NetError),
}

impl Resolver {
    pub fn new(config: &Dns, origin: &Origin) -> Result<Self, config::Error> {
        let parse = |domain: &String| {
            parse_name(domain)
                .map_err(|_| origin.key("search").error(format_args!("`{domain}` is not a domain")))
        };
        let search = config
            .search
            .as_ref()
            .map(|domains| domains.iter().map(parse).collect())
            .transpose()?;
        let resolver = Self { config: config.clone(), search, favourite: AtomicUsize::new(0) };
        if config.hosts_file.is_some() {
            resolver.hosts().map_err(|error| {
                origin.key("hosts_file").error(format_args!("cannot read it: {error}"))
            })?;
        }
        Ok(resolver)
    }

    pub fn negative_ttl(&self) -> Duration {
        self.config.negative_ttl.0
    }

    pub async fn host(&self, name: &str, port: u16) -> Result<Answer, Unresolved> {
        let found = Inquiry::new(self)?.addresses(&parse_name(name)?).await?;
        let targets = found.addresses().map(|ip| Target {
            address: SocketAddr::new(ip, port),
            priority: 0,
            weight: 1,
        });
        self.answer(targets.collect(), found.until)
    }

    pub async fn service(&self, name: &str) -> Result<Answer, Unresolved> {
        let inquiry = Inquiry::new(self)?;
        let Found { records, mut until } =
            inquiry.search(&parse_name(name)?, &[&[RecordType::SRV]]).await?;
        let services = records.iter().filter_map(|record| match record {
            RData::SRV(service) if !service.target.is_root() => Some(service),
            _ => None,
        });
        let lookups =
            services.map(async |service| (service, inquiry.addresses(&service.target).await));
        let mut targets = Vec::new();
        for (service, found) in join_all(lookups).await {
            let found = match found {
                Err(Unresolved::NoAddress) => continue,
                // Half an answer would drop servers that are still there.
                found => found?,
            };
            until = until.min(found.until);
            targets.extend(found.addresses().map(|ip| Target {
                address: SocketAddr::new(ip, service.port),
                priority: service.priority,
                weight: service.weight.max(1),
            }));
        }
        self.answer(targets, until)
    }

    fn answer(&self, mut targets: Vec<Target>, until: Instant) -> Result<Answer, Unresolved> {
        if targets.is_empty() {
            return Err(Unresolved::NoAddress);
        }
        targets.sort_unstable();
        targets.dedup_by_key(|target| target.address);
        let ttl = until.saturating_duration_since(Instant::now());
        Ok(Answer { targets, ttl: ttl.max(self.config.min_ttl.0).min(self.config.max_ttl.0) })
    }

    fn hosts(&self) -> io::Result<Hosts> {
        let Some(path) = &self.config.hosts_file else {
            return Ok(Hosts::from_system().unwrap_or_default());
        };
        let mut hosts = Hosts::default();
        hosts.read_hosts_conf(&*crate::input::read(path, crate::input::HOSTS)?)?;
        Ok(hosts)
    }
}

/// Relaxed, since the names of containers often have underscores.
fn parse_name(name: &str) -> Result<Name, Unresolved> {
    Name::from_str_relaxed(name).map_err(|_| Unresolved::Malformed)
}
