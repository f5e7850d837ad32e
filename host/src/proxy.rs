//! The life of an exchange, the same on every protocol.

mod compress;
mod forwarded;
mod intake;
mod pace;
mod reply;
mod report;
mod request_body;
mod route;
mod tunnel;

use std::sync::Arc;

use http::{Request, Response};

use crate::{
    config::{self, Config},
    exchange::{Body, Connection, Exchange, Failure, FailureKind, SharedExchange},
    filter::{self, Plugins, Services},
    router::{Router, Unroutable},
    store::Store,
    upstream::{Directory, Environment, Target, Upstream},
};
pub use reply::Reply;
use report::Report;
use route::Route;
pub use tunnel::Tunnel;

/// The proxy in force. Each request takes it anew, so open connections see a reload.
pub type Current = Arc<arc_swap::ArcSwap<Proxy>>;

/// A config compiled for serving. It never changes.
pub struct Proxy {
    router: Router,
    routes: Vec<Route>,
    upstreams: Directory,
    plugins: Plugins,
    max_header_size: usize,
    access_log: bool,
}

impl Proxy {
    pub async fn build(
        config: &Config,
        runtime: &filter::Runtime,
        store: &Store,
        workers: usize,
        previous: Option<&Self>,
    ) -> Result<Self, config::Errors> {
        let environment =
            Environment { workers, max_header_size: config.limits.max_header_size.bytes() };
        let router = Router::new(&config.routes)?;
        let upstreams = Directory::new(config, environment, previous.map(|it| &it.upstreams))?;
        let (plugins, chains) =
            Plugins::load(config, Services { runtime, store, upstreams: &upstreams, environment })
                .await?;
        let routes = config.routes.iter().zip(chains);
        let routes = routes.map(|(route, chain)| Route::new(route, chain, config, &upstreams));
        Ok(Self {
            router,
            routes: routes.collect::<Result<_, _>>()?,
            upstreams,
            plugins,
            max_header_size: environment.max_header_size,
            access_log: config.observe.access_log,
        })
    }

    pub async fn handle(
        &self,
        connection: Arc<Connection>,
        request: Request<Body>,
    ) -> Response<Reply> {
        let exchange = intake::admit(connection, request, self.max_header_size);
        let mut report = Report::begin(exchange.clone(), self.access_log);
        let route = self.find_route(&mut exchange.lock());
        if let Some(route) = route {
            report.audience = route.chain.wants_end().then(|| route.chain.clone());
            let compression = route.compression(&exchange);
            let filters = route.chain.on(&exchange);
            filters.pre().await;
            filters.route().await;
            self.forward(route, &exchange).await;
            filters.error().await;
            filters.post().await;
            if let Some(compression) = compression {
                compression.apply(&mut exchange.lock());
            }
        }
        reply::finish(report)
    }

    /// Without a route the exchange is settled here, by a redirect or a failure.
    fn find_route(&self, exchange: &mut Exchange) -> Option<&Route> {
        if exchange.is_settled() || reply::redirect_to_https(exchange) {
            return None;
        }
        let failure =
            match self.router.find(&filter::subject(exchange, exchange.request.target.path())) {
                Ok(matched) => {
                    let route = self.routes.get(matched.route)?;
                    route.enter(exchange, matched.captures);
                    return Some(route);
                }
                Err(Unroutable::NoRoute) => FailureKind::NoRoute.because("no route matches"),
                Err(Unroutable::BadPath(reason)) => FailureKind::BadRequest.because(reason),
            };
        exchange.fail(failure);
        None
    }

    async fn forward(&self, route: &Route, shared: &SharedExchange) {
        let (upstream, body) = {
            let mut exchange = shared.lock();
            if exchange.is_settled() {
                return;
            }
            match self.choose_upstream(route, &exchange) {
                Ok(upstream) => (upstream, exchange.request_body.take()),
                Err(failure) => return exchange.fail(failure),
            }
        };
        match upstream.forward(shared, body, &route.overrides).await {
            Ok((head, body)) => shared.lock().respond(head, body),
            Err(failure) => shared.lock().fail(failure),
        }
    }

    fn choose_upstream<'a>(
        &'a self,
        route: &'a Route,
        exchange: &Exchange,
    ) -> Result<&'a Target, Failure> {
        let upstream = match &exchange.upstream {
            Some(name) => self.upstreams.named(name),
            None => route.draw_upstream(),
        };
        upstream.map(|upstream| &**upstream).ok_or_else(|| {
            FailureKind::NoUpstream
                .because("the route has no `to`, and no filter replied or chose an upstream")
        })
    }

    pub fn router(&self) -> &Router {
        &self.router
    }

    pub fn chains(&self) -> impl Iterator<Item = &filter::Chain> {
        self.routes.iter().map(|route| &*route.chain)
    }

    /// Of the first plugin.
    pub fn usage(&self) -> filter::Usage {
        self.plugins.usage().next().unwrap_or_default()
    }

    pub fn upstreams(&self) -> impl Iterator<Item = &Arc<Upstream>> {
        self.upstreams.all()
    }

    /// The tasks that tell filters of connections.
    pub fn watchers(&self) -> impl Iterator<Item = impl Future<Output = ()> + Send + use<>> {
        self.plugins.watchers()
    }

    /// Lets go of idle instances. To be called about once a second.
    pub fn tidy(&self) {
        self.plugins.tidy();
    }
}
