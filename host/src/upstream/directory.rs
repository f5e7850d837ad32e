//! All the upstreams of one config.

use std::{collections::HashMap, sync::Arc};

use super::{
    Environment, Upstream,
    breaker::{Breaker, Owner},
    on_demand::OnDemand,
    target::{Fallback, Overrides, Substitute, Target},
};
use crate::{
    config::{self, Config, Destination, List, Origin, OtlpProtocol, Protocol, ServerUrl},
    exchange::Failure,
    observe::connections::Observer,
};

pub struct Directory {
    named: HashMap<String, Arc<Target>>,
    /// Routes with the same URL in `to` share one pool.
    by_url: HashMap<ServerUrl, Arc<Target>>,
    /// Where spans go.
    collector: Option<Collector>,
    on_demand: OnDemand,
    /// Those of routes.
    breakers: HashMap<Owner, Breaker>,
}

enum Collector {
    Named(String),
    /// From a URL. Its protocol is not that of a route with the same one.
    Own(Arc<Target>),
}

type Upstreams<'a> = HashMap<&'a str, Arc<Upstream>>;

impl Directory {
    /// An upstream that has not changed since `previous` is kept, with its connections and health.
    pub fn new(
        config: &Config,
        environment: Environment,
        previous: Option<&Self>,
    ) -> Result<Self, config::Error> {
        let obtain =
            |name: &str, settings: config::Upstream, former: Option<&Arc<Target>>| match former
                .map(|it| &it.upstream)
                .filter(|it| it.is_made_from(&settings, environment))
            {
                Some(unchanged) => Ok(unchanged.clone()),
                None => Upstream::new(name, settings, environment).map(Arc::new),
            };
        let mut upstreams = Upstreams::new();
        for (name, upstream) in &config.upstreams {
            let former = previous.and_then(|it| it.named(name));
            upstreams.insert(name, obtain(name, upstream.clone(), former)?);
        }
        let fallback = |config::Upstream { fallback, origin, .. }: &config::Upstream| {
            compile_fallback(fallback.0.as_ref(), origin, |name| upstreams.get(name))
        };
        let target = |upstream: Arc<Upstream>| {
            let fallback = fallback(&upstream.shared.config)?;
            Ok(Arc::new(Target { upstream, fallback }))
        };
        let defaults = &config.upstream_defaults;
        let mut directory = Self {
            named: HashMap::new(),
            by_url: HashMap::new(),
            collector: None,
            on_demand: OnDemand::new(defaults, fallback(defaults)?, environment),
            breakers: HashMap::new(),
        };
        for (owner, settings) in config.routes.iter().filter_map(own_breaker) {
            let former = previous.and_then(|it| it.breakers.get(&owner));
            directory.breakers.insert(owner.clone(), Breaker::new(owner, settings, former));
        }
        for (name, upstream) in &upstreams {
            directory.named.insert((*name).to_owned(), target(upstream.clone())?);
        }
        for (destination, _) in
            config.routes.iter().flat_map(|route| &route.to).flat_map(|to| &to.0)
        {
            if let Destination::Url(url) = destination
                && !directory.by_url.contains_key(url)
            {
                let settings = config::Upstream {
                    servers: List(vec![url.clone().into()]),
                    ..config.upstream_defaults.clone()
                };
                // Two URLs that are secrets would have one name, and so one set of metrics.
                let name = match settings.origin.redact(&url.to_string()) {
                    name if name == url.to_string() => name,
                    hidden => format!("{hidden}#{}", directory.by_url.len() + 1),
                };
                let former = previous.and_then(|it| it.by_url.get(url));
                directory.by_url.insert(url.clone(), target(obtain(&name, settings, former)?)?);
            }
        }
        if let Some(tracing) = &config.observe.tracing.0 {
            directory.collector = Some(match &tracing.endpoint {
                Destination::Upstream(name) => Collector::Named(name.clone()),
                Destination::Url(url) => {
                    let settings = collector_settings(url, tracing, config);
                    let former = previous.and_then(Self::own_collector);
                    Collector::Own(target(obtain("<collector>", settings, former)?)?)
                }
            });
        }
        Ok(directory)
    }

    pub fn named(&self, name: &str) -> Option<&Arc<Target>> {
        self.named.get(name)
    }

    pub fn upstream(&self, name: &str) -> Option<&Arc<Upstream>> {
        self.named(name).map(|target| &target.upstream)
    }

    pub fn collector(&self) -> Option<&Arc<Upstream>> {
        match self.collector.as_ref()? {
            Collector::Named(name) => self.upstream(name),
            Collector::Own(target) => Some(&target.upstream),
        }
    }

    fn own_collector(&self) -> Option<&Arc<Target>> {
        match self.collector.as_ref()? {
            Collector::Named(_) => None,
            Collector::Own(target) => Some(target),
        }
    }

    pub fn find(&self, destination: &Destination) -> Option<&Arc<Target>> {
        match destination {
            Destination::Upstream(name) => self.named(name),
            Destination::Url(url) => self.by_url.get(url),
        }
    }

    /// For a URL that a request has named, and that is allowed.
    pub async fn for_url(
        &self,
        url: ServerUrl,
        observer: &Arc<Observer>,
    ) -> Result<Arc<Target>, Failure> {
        match self.by_url.get(&url) {
            Some(target) => Ok(target.clone()),
            None => self.on_demand.obtain(url, observer).await,
        }
    }

    pub fn tidy(&self) {
        self.on_demand.tidy();
    }

    pub fn overrides(&self, route: &config::Route) -> Result<Overrides, config::Error> {
        let compile = |own: &config::Switch<_>| {
            compile_fallback(own.0.as_ref(), &route.origin, |name| self.upstream(name))
        };
        let breaker = own_breaker(route).map(|(owner, settings)| {
            Breaker::new(owner.clone(), settings, self.breakers.get(&owner))
        });
        Ok(Overrides {
            breaker: route.breaker.as_ref().map(|_| breaker),
            timeouts: route.timeouts,
            retry: route.retry.as_ref().map(|own| own.0.clone()),
            fallback: route.fallback.as_ref().map(compile).transpose()?,
        })
    }

    pub fn all(&self) -> impl Iterator<Item = &Arc<Upstream>> {
        self.named
            .values()
            .chain(self.by_url.values())
            .chain(self.own_collector())
            .map(|target| &target.upstream)
    }
}

fn own_breaker(route: &config::Route) -> Option<(Owner, &config::Breaker)> {
    let settings = route.breaker.as_ref()?.0.as_ref()?;
    let owner =
        settings.group.clone().map_or_else(|| Owner::Route(route.name.clone()), Owner::Group);
    Some((owner, settings))
}

/// `upstream_defaults` are for the servers behind the gateway, whose health checks and client
/// certificates are not a collector's.
fn collector_settings(
    url: &ServerUrl,
    tracing: &config::Tracing,
    config: &Config,
) -> config::Upstream {
    // Each export adds it, and collectors' own guides give their URLs both ways.
    let prefix = url.prefix.strip_suffix("/v1/traces").unwrap_or(&url.prefix).to_owned();
    config::Upstream {
        servers: List(vec![ServerUrl { prefix, ..url.clone() }.into()]),
        protocol: (tracing.protocol == OtlpProtocol::Grpc).then_some(Protocol::Http2),
        tls: tracing.env.tls.clone(),
        origin: config.origin.key("observe").key("tracing"),
        ..config::Upstream::default()
    }
}

fn compile_fallback<'a>(
    config: Option<&config::Fallback>,
    owner: &Origin,
    find: impl Fn(&str) -> Option<&'a Arc<Upstream>>,
) -> Result<Option<Fallback>, config::Error> {
    let Some(config) = config else { return Ok(None) };
    let substitute = match (&config.reply, &config.reroute) {
        (_, Some(path)) => Some(Substitute::Reroute(path.clone())),
        (Some(reply), _) => Some(Substitute::reply(reply, &owner.key("fallback").key("reply"))?),
        _ => config.upstream.as_deref().and_then(find).cloned().map(Substitute::Upstream),
    };
    Ok(substitute.map(|substitute| Fallback {
        statuses: config.statuses.clone(),
        failures: config.failures.clone(),
        substitute,
    }))
}
