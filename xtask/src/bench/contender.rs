//! Who is measured.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::client::Client;
use super::credentials::{TOKEN_COUNT, Users};
use super::process::Server;
use super::requests::Requests;
use super::site::Site;
use super::traffic::Traffic;
use super::{
    BOTH_CORES, Bench, PROXY_CORE, caddy, check, envoy, haproxy, load, nginx, spring, witgate,
};

const NEW_KEYS: Users = Users::OnceEach(20_000);
const NEW_TOKENS: Users = Users::OnceEach(TOKEN_COUNT);

/// In the order of the tables.
#[rustfmt::skip]
pub const ALL: &[Contender] = &[
    proxy("nginx", "nginx", nginx::proxy),
    proxy("haproxy", "HAProxy", haproxy::proxy),
    ours("witgate", "witgate"),
    ours("witgate-api-key", "witgate with `api-key`").doing(Work::ApiKey),
    ours("witgate-api-key-miss", "witgate with `api-key`, misses").doing(Work::ApiKey).for_users(NEW_KEYS),
    ours("witgate-remember-off", "witgate with `api-key`, remembering off").doing(Work::RememberOff),
    ours("witgate-five-filters", "witgate with five filters").doing(Work::FiveFilters),
    ours("witgate-five-filters-miss", "witgate with five filters, misses").doing(Work::FiveFilters).for_users(NEW_KEYS),
    ours("witgate-jwt", "witgate with `jwt`").doing(Work::Jwt),
    ours("witgate-jwt-miss", "witgate with `jwt`, misses").doing(Work::Jwt).for_users(NEW_TOKENS),
    ours("witgate-js", "witgate with JavaScript").doing(Work::JavaScript),
    ours("witgate-js-miss", "witgate with JavaScript, misses").doing(Work::JavaScript).for_users(NEW_KEYS),
    ours("witgate-one-key", "witgate with one key").doing(Work::ApiKey).for_users(Users::InTurn(1)),
    ours("witgate-many-keys", "witgate with 10,000 keys").doing(Work::ApiKey).for_users(Users::InTurn(10_000)),
    ours("witgate-routes", "witgate with 10,000 routes").doing(Work::ManyRoutes),
    ours("witgate-access-log", "witgate with the access log").doing(Work::AccessLog),
    ours("witgate-api-key-isolated", "witgate with one key, isolated").doing(Work::Isolated).for_users(Users::InTurn(1)),
    proxy("envoy", "Envoy", envoy::proxy),
    proxy("envoy-api-key", "Envoy with its key filter", envoy::proxy).doing(Work::ApiKey),
    proxy("caddy", "Caddy", caddy::proxy),
    proxy(spring::NAME, "Spring Cloud Gateway", spring::proxy),
    proxy("nginx-http2", "nginx, TLS with HTTP/2", nginx::proxy).under(Traffic::Http2),
    ours("witgate-http2", "witgate, TLS with HTTP/2").under(Traffic::Http2),
    proxy("nginx-handshakes", "nginx, new TLS connections", nginx::proxy).under(Traffic::Handshakes),
    ours("witgate-handshakes", "witgate, new TLS connections").under(Traffic::Handshakes),
    proxy("nginx-large", "nginx, 1 MiB responses", nginx::proxy).under(Traffic::Large),
    ours("witgate-large", "witgate, 1 MiB responses").under(Traffic::Large),
    proxy("nginx-upload", "nginx, 1 MiB uploads", nginx::proxy).under(Traffic::Upload),
    ours("witgate-upload", "witgate, 1 MiB uploads").under(Traffic::Upload),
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
    pub users: Users,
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
    /// The same, with `remember: false`.
    RememberOff,
    /// The same, in JavaScript.
    JavaScript,
    /// The same, in a new instance for each request.
    Isolated,
    FiveFilters,
    Jwt,
    ManyRoutes,
    AccessLog,
}

impl Work {
    pub fn authenticates(self) -> bool {
        !matches!(self, Self::Nothing | Self::ManyRoutes | Self::AccessLog)
    }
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
    pub requests: Requests,
    pub version: String,
    /// From its start to its first answer, or with TLS to its first connection.
    pub start_up: Duration,
}

const fn proxy(name: &'static str, label: &'static str, prepare: Prepare) -> Contender {
    let (work, traffic, users) = (Work::Nothing, Traffic::Small, Users::InTurn(1_000));
    Contender { name, label, work, traffic, users, workers: 1, cores: PROXY_CORE, prepare }
}

const fn ours(name: &'static str, label: &'static str) -> Contender {
    proxy(name, label, witgate::proxy)
}

impl Contender {
    const fn doing(self, work: Work) -> Self {
        Self { work, ..self }
    }

    const fn for_users(self, users: Users) -> Self {
        Self { users, ..self }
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

    pub fn only_misses(&self) -> bool {
        matches!(self.users, Users::OnceEach(_))
    }

    pub fn enter(&'static self, bench: &Bench) -> Result<Entrant> {
        self.enter_by(bench, |command, site| Server::start(command, self.cores, site))
    }

    pub fn enter_by(
        &'static self,
        bench: &Bench,
        start: impl FnOnce(&Command, &Site) -> Result<Server>,
    ) -> Result<Entrant> {
        if self.traffic == Traffic::Http3 {
            load::install_http3_client()?;
        }
        let site = Site::new(bench.dir.join(self.name))?;
        let requests = Requests::of(bench, self, site.address)?;
        let Launch { command, version } = (self.prepare)(bench, self, &site)?;
        let started = Instant::now();
        let server = start(&command, &site)?;
        if self.traffic == Traffic::Small {
            Client::connect(site.address)?.exchange(&requests.head(0), &self.traffic.body())?;
        }
        let start_up = started.elapsed();
        let entrant = Entrant { contender: self, site, server, requests, version, start_up };
        check::does_its_work(bench, &entrant)?;
        Ok(entrant)
    }
}
