//! Looking names up. Callers keep an answer for its TTL, so each lookup asks anew, and sees the
//! current `resolv.conf` and hosts file. Earlier records serve only where a query fails.

mod client;
mod inquiry;
mod system;

use std::{
    collections::HashMap,
    io,
    net::SocketAddr,
    path::Path,
    sync::{Arc, atomic::AtomicUsize},
    time::{Duration, Instant},
};

use futures_util::future::join_all;
use hickory_resolver::{
    Hosts,
    net::NetError,
    proto::rr::{Name, RData, RecordType},
};
use parking_lot::Mutex;

use crate::{
    config::{self, Dns, Origin},
    input,
};
use inquiry::{Found, Inquiry, Records};
use system::ResolvConf;

pub struct Resolver {
    config: Dns,
    search: Option<Vec<Name>>,
    /// The name server that answered last. It is asked first, so that a dead one costs one wait.
    favourite: AtomicUsize,
    /// What the latest lookup of each name has used.
    earlier: Mutex<HashMap<String, Arc<Records>>>,
}

pub struct Answer {
    pub targets: Vec<Target>,
    pub ttl: Duration,
    /// Why a part of it is missing or old.
    pub fault: Option<Unresolved>,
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
    #[error("cannot read dns.resolv_conf: {0}")]
    ResolvConf(io::Error),
    #[error("no name server answered within dns.timeout")]
    Silence,
    #[error("its target {0}: {1}")]
    Target(String, Box<Self>),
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
        let resolver = Self {
            config: config.clone(),
            search,
            favourite: AtomicUsize::new(0),
            earlier: Mutex::default(),
        };
        let unreadable =
            |key, error| origin.key(key).error(format_args!("cannot read it: {error}"));
        if config.hosts_file.is_some() {
            resolver.hosts().map_err(|error| unreadable("hosts_file", error))?;
        }
        if config.resolv_conf.is_some() {
            resolver.resolv_conf().map_err(|error| unreadable("resolv_conf", error))?;
        }
        Ok(resolver)
    }

    pub fn negative_ttl(&self) -> Duration {
        self.config.negative_ttl.0
    }

    pub async fn host(&self, name: &str, port: u16) -> Result<Answer, Unresolved> {
        let inquiry = self.inquiry(name)?;
        let found = inquiry.addresses(&parse_name(name)?).await.map(|found| {
            let target = |ip| Target { address: SocketAddr::new(ip, port), priority: 0, weight: 1 };
            (found.addresses().map(target).collect(), found.until)
        });
        self.answer(name, inquiry, found)
    }

    pub async fn service(&self, name: &str) -> Result<Answer, Unresolved> {
        let inquiry = self.inquiry(name)?;
        let found = service_targets(&inquiry, &parse_name(name)?).await;
        self.answer(name, inquiry, found)
    }

    fn inquiry(&self, name: &str) -> Result<Inquiry<'_>, Unresolved> {
        let earlier = self.earlier.lock().get(name).cloned();
        Inquiry::new(self, earlier)
    }

    fn answer(
        &self,
        name: &str,
        inquiry: Inquiry,
        found: Result<(Vec<Target>, Instant), Unresolved>,
    ) -> Result<Answer, Unresolved> {
        let (used, fault) = inquiry.finish();
        self.earlier.lock().insert(name.to_owned(), used.into());
        let (mut targets, until) = found?;
        if targets.is_empty() {
            return Err(fault.unwrap_or(Unresolved::NoAddress));
        }
        targets.sort_unstable();
        targets.dedup_by_key(|target| target.address);
        let left = until.saturating_duration_since(Instant::now());
        let ttl = match fault {
            Some(_) => self.negative_ttl(),
            None => left.max(self.config.min_ttl.0).min(self.config.max_ttl.0),
        };
        Ok(Answer { targets, ttl, fault })
    }

    fn hosts(&self) -> io::Result<Hosts> {
        let bytes = read(self.config.hosts_file.as_deref(), "/etc/hosts", input::HOSTS)?;
        let mut hosts = Hosts::default();
        // One byte that is not UTF-8, even in a comment, would discard the file.
        hosts.read_hosts_conf(String::from_utf8_lossy(&bytes).as_bytes())?;
        Ok(hosts)
    }

    fn resolv_conf(&self) -> io::Result<ResolvConf> {
        let own = self.config.resolv_conf.as_deref();
        Ok(ResolvConf::parse(&read(own, "/etc/resolv.conf", input::RESOLV_CONF)?))
    }
}

async fn service_targets(
    inquiry: &Inquiry<'_>,
    name: &Name,
) -> Result<(Vec<Target>, Instant), Unresolved> {
    let Found { records, mut until } = inquiry.search(name, &[&[RecordType::SRV]]).await?;
    let services = records.iter().filter_map(|record| match record {
        RData::SRV(service) if !service.target.is_root() => Some(service),
        _ => None,
    });
    let lookups = services.map(async |service| (service, inquiry.addresses(&service.target).await));
    let mut targets = Vec::new();
    for (service, found) in join_all(lookups).await {
        match found {
            Ok(found) => {
                until = until.min(found.until);
                targets.extend(found.addresses().map(|ip| Target {
                    address: SocketAddr::new(ip, service.port),
                    priority: service.priority,
                    weight: service.weight.max(1),
                }));
            }
            Err(Unresolved::NoAddress) => {}
            Err(error) => inquiry.note(Unresolved::Target(service.target.to_ascii(), error.into())),
        }
    }
    Ok((targets, until))
}

/// A file that the config names must be there. The system may do without its own.
fn read(own: Option<&Path>, system: &str, limit: input::Limit) -> io::Result<Vec<u8>> {
    match own {
        Some(path) => input::read(path, limit),
        None => Ok(input::read(Path::new(system), limit).unwrap_or_default()),
    }
}

/// Relaxed, since the names of containers often have underscores.
fn parse_name(name: &str) -> Result<Name, Unresolved> {
    Name::from_str_relaxed(name).map_err(|_| Unresolved::Malformed)
}
