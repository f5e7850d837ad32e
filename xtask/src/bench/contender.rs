//! Who is measured.

use std::process::Command;

use anyhow::{Context, Result};

use super::process::Server;
use super::site::Site;
use super::traffic::Traffic;
use super::{BOTH_CORES, Bench, PROXY_CORE, caddy, check, envoy, haproxy, load, nginx, witgate};

/// In the order of the tables.
pub const ALL: &[Contender] = &[
    proxy("nginx", "nginx", nginx::proxy),
    proxy("haproxy", "HAProxy", haproxy::proxy),
    ours("witgate", "witgate"),
    ours("witgate-api-key", "witgate with `api-key`").doing(Work::ApiKey),
    ours("witgate-five-filters", "witgate with five filters").doing(Work::FiveFilters),
    ours("witgate-routes", "witgate with 10,000 routes").doing(Work::ManyRoutes),
    ours("witgate-access-log", "witgate with the access log").doing(Work::AccessLog),
    ours("witgate-jwt", "witgate with `jwt`").doing(Work::Jwt),
    ours("witgate-api-key-isolated", "witgate with `api-key`, isolated").doing(Work::Isolated),
    proxy("envoy", "Envoy", envoy::proxy),
    proxy("envoy-api-key", "Envoy with its key filter", envoy::proxy).doing(Work::ApiKey),
    proxy("caddy", "Caddy", caddy::proxy),
    proxy("nginx-http2", "nginx, TLS with HTTP/2", nginx::proxy).under(Traffic::Http2),
    ours("witgate-http2", "witgate, TLS with HTTP/2").under(Traffic::Http2),
    proxy("nginx-large", "nginx, 1 MiB bodies", nginx::proxy).under(Traffic::Large),
    ours("witgate-large", "witgate, 1 MiB bodies").under(Traffic::Large),
    proxy("caddy-http3", "Caddy, HTTP/3", caddy::proxy).under(Traffic::Http3),
    ours("witgate-http3", "witgate, HTTP/3").under(Traffic::Http3),
    ours("witgate-one-worker", "witgate, one worker").doing(Work::ApiKey).on_both_cores(1),
    ours("witgate-two-workers", "witgate, two workers").doing(Work::ApiKey).on_both_cores(2),
];

pub struct Contender {
    pub name: &'static str,
    pub label: &'static str,
    pub work: Work,
    pub traffic: Traffic,
    pub workers: u32,
    pub cores: &'static str,
    prepare: Prepare,
}

/// Installs or builds the proxy, and writes its config.
type Prepare = fn(&Bench, &Contender, &Site) -> Result<Launch>;

/// What a proxy does besides forwarding.
#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    Nothing,
    /// A filter checks the key, removes it, and names its owner to the origin.
    ApiKey,
    /// The same, in a new instance for each request.
    Isolated,
    FiveFilters,
    Jwt,
    ManyRoutes,
    AccessLog,
}

pub struct Launch {
    /// Its program, arguments and added environment are used. It must stay in the foreground.
    pub command: Command,
    pub version: String,
}

/// A contender that is running and checked.
pub struct Entrant {
    pub contender: &'static Contender,
    pub site: Site,
    pub server: Server,
    pub version: String,
}

const fn proxy(name: &'static str, label: &'static str, prepare: Prepare) -> Contender {
    let (work, traffic) = (Work::Nothing, Traffic::Small);
    Contender { name, label, work, traffic, workers: 1, cores: PROXY_CORE, prepare }
}

const fn ours(name: &'static str, label: &'static str) -> Contender {
    proxy(name, label, witgate::proxy)
}

impl Contender {
    const fn doing(self, work: Work) -> Self {
        Self { work, ..self }
    }

    const fn under(self, traffic: Traffic) -> Self {
        Self { traffic, ..self }
    }

    const fn on_both_cores(self, workers: u32) -> Self {
        Self { workers, cores: BOTH_CORES, ..self }
    }

    pub fn named(name: &str) -> Result<&'static Self> {
        ALL.iter().find(|it| it.name == name).with_context(|| format!("no contender `{name}`"))
    }

    /// The contender that has the same traffic and cores, and so counts as 1.
    pub fn peer(&self) -> &Self {
        ALL.iter().find(|it| it.traffic == self.traffic && it.cores == self.cores).unwrap_or(self)
    }

    pub fn is_witgate(&self) -> bool {
        self.name.starts_with("witgate")
    }

    pub fn set_up(&self, bench: &Bench) -> Result<(Site, Launch)> {
        let site = Site::new(bench.dir.join(self.name))?;
        let launch = (self.prepare)(bench, self, &site)?;
        Ok((site, launch))
    }

    pub fn enter(&'static self, bench: &Bench) -> Result<Entrant> {
        if self.traffic == Traffic::Http3 {
            load::install_http3_client()?;
        }
        let (site, Launch { command, version }) = self.set_up(bench)?;
        let server = Server::start(&command, self.cores, &site)?;
        let entrant = Entrant { contender: self, site, server, version };
        check::does_its_work(bench, &entrant)?;
        Ok(entrant)
    }
}
