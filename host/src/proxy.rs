//! The life of an exchange, the same on every protocol.

mod collector;
mod compress;
mod forwarded;
mod intake;
mod methods;
mod observing;
mod pace;
mod reply;
mod report;
mod request_body;
mod request_id;
mod reroute;
mod route;
mod template;
mod to_url;
mod tunnel;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use http::{Request, Response};

use crate::{
    config::{self, Config},
    exchange::{Body, Connection, Exchange, Failure, FailureKind},
    filter::{self, Plugins, Services},
    router::{Router, Unroutable},
    store::Store,
    upstream::{Directory, Environment, Target, Upstream},
};
pub use intake::{admit, origin_form};
pub use methods::{RefusedMethods, unanswered_preflight};
use observing::Observing;
pub use reply::Reply;
use report::Report;
use route::Route;
pub use tunnel::Tunnel;

/// The proxy in force. Each request takes it anew, so open connections see a reload.
pub type Current = Arc<arc_swap::ArcSwap<Proxy>>;

/// An exchange that has begun. Dropping it records that the client left.
pub struct Admitted(Box<Report>);

/// A config compiled for serving. It never changes.
pub struct Proxy {
    router: Router,
    routes: Vec<Route>,
    upstreams: Directory,
    plugins: Plugins,
    max_header_size: usize,
    /// Some setting names a forwarding header, and will look for it among the others.
    names_forwarding: bool,
    observing: Observing,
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
        crate::observe::forget_unused();
        let mut router = Router::new(&config.routes)?;
        let upstreams = Directory::new(config, environment, previous.map(|it| &it.upstreams))?;
        let services = Services { runtime, store, upstreams: &upstreams, environment };
        let (plugins, chains) = Plugins::load(config, &mut router, services).await?;
        let routes = config.routes.iter().zip(chains);
        let routes = routes.map(|(route, chain)| Route::new(route, chain, config, &upstreams));
        let routes: Vec<_> = routes.collect::<Result<_, _>>()?;
        let observing = Observing::new(config, &upstreams)?;
        let is_forwarding = forwarded::is_forwarding;
        Ok(Self {
            names_forwarding: router.reads_header(is_forwarding)
                || routes.iter().any(|route| route.chain.names_header(is_forwarding))
                || observing.id_header().is_some_and(is_forwarding),
            router,
            routes,
            observing,
            upstreams,
            plugins,
            max_header_size: environment.max_header_size,
        })
    }

    pub async fn handle(
        &self,
        connection: Arc<Connection>,
        request: Request<Body>,
    ) -> Response<Reply> {
        self.complete(self.admit(connection, request)).await
    }

    /// Apart from `complete`, so that no future has to make room for the request.
    pub fn admit(&self, connection: Arc<Connection>, request: Request<Body>) -> Admitted {
        let exchange = admit(connection, request, self.max_header_size);
        if self.names_forwarding {
            exchange.lock().request.all_headers();
        }
        Admitted(self.observing.begin(exchange))
    }

    pub async fn complete(&self, Admitted(mut report): Admitted) -> Response<Reply> {
        let route = self.find_route(&mut report.exchange.lock());
        if let Some(route) = route {
            report.enter(&route.traffic, &route.chain);
            let upstream_time = self.serve(route, &report).await;
            report.note_upstream_time(upstream_time);
        }
        self.observing.sign(&report);
        reply::finish(report)
    }

    /// Without a route the exchange is settled here, by a redirect or a failure.
    fn find_route(&self, exchange: &mut Exchange) -> Option<&Route> {
        if exchange.is_settled() || reply::redirect_to_https(exchange) {
            return None;
        }
        let subject = filter::subject(exchange, exchange.request.target.path());
        let matched = self.router.find_for(&subject, exchange.arrival.connection.certificate());
        let matched = matched.map_err(|reason| exchange.fail(reason.into())).ok()?;
        let route = self.routes.get(matched.route)?;
        route.enter(exchange, matched);
        Some(route)
    }

    /// Returns how long the upstream took, if that will be logged.
    async fn serve(&self, route: &Route, report: &Report) -> Option<Duration> {
        let exchange = &report.exchange;
        let compression = route.compression(exchange);
        let filters = route.chain.on(exchange, report.trace());
        if filters.precede() {
            filters.pre().await;
            filters.route().await;
        }
        let upstream_time = self.forward(route, report).await;
        if exchange.lock().response.is_none() {
            Box::pin(filters.error()).await;
        }
        if filters.follow() {
            filters.post().await;
        }
        if let Some(compression) = compression {
            compression.apply(&mut exchange.lock());
        }
        upstream_time
    }

    async fn forward(&self, route: &Route, report: &Report) -> Option<Duration> {
        let shared = &report.exchange;
        // An upstream that a filter chose goes before all that the route says.
        let is_open = || {
            let exchange = shared.lock();
            !exchange.is_settled() && exchange.upstream.is_none()
        };
        if let Some(path) = route.reroute.as_ref().filter(|_| is_open()) {
            if !route.leave(&mut shared.lock()) {
                return None;
            }
            return self.reroute(route, path, report).await;
        }
        let mut by_url = None;
        if let Some(to_url) = route.to_url.as_ref().filter(|_| is_open()) {
            let chosen = Box::pin(to_url.choose(shared, &self.upstreams)).await;
            by_url = chosen.map_err(|failure| shared.lock().fail(failure)).ok()?;
        }
        let (upstream, body) = {
            let mut exchange = shared.lock();
            if exchange.is_settled() || !route.leave(&mut exchange) {
                return None;
            }
            if exchange.must_not_forward {
                exchange.fail(unanswered_preflight());
                return None;
            }
            let chosen =
                by_url.as_deref().map_or_else(|| self.choose_upstream(route, &exchange), Ok);
            (chosen.map_err(|failure| exchange.fail(failure)).ok()?, exchange.request_body.take())
        };
        let started = report.is_logged().then(Instant::now);
        match upstream.forward(shared, body, &route.overrides, report.trace()).await {
            Ok(Ok((head, body))) => shared.lock().respond(head, body),
            Ok(Err(failure)) => shared.lock().fail(failure),
            Err(setback) => self.fall_back(route, *setback, report).await,
        }
        started.map(|started| started.elapsed())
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
        upstream.map(|upstream| &**upstream).ok_or_else(|| match route.to_url {
            Some(_) => FailureKind::BadRequest.because("the request makes no URL for to_url"),
            None => FailureKind::NoUpstream
                .because("the route has no `to`, and no filter replied or chose an upstream"),
        })
    }

    pub fn router(&self) -> &Router {
        &self.router
    }

    pub fn chains(&self) -> impl Iterator<Item = &filter::Chain> {
        self.routes.iter().map(|route| &*route.chain)
    }

    pub fn plugins(&self) -> impl Iterator<Item = filter::Usage> {
        self.plugins.usage()
    }

    /// The filters' own, and those that follow from what they declare.
    pub fn warnings(&self) -> &[config::Error] {
        &self.plugins.warnings
    }

    pub fn upstreams(&self) -> impl Iterator<Item = &Arc<Upstream>> {
        self.upstreams.all()
    }

    pub fn target(&self, destination: &config::Destination) -> Option<&Arc<Target>> {
        self.upstreams.find(destination)
    }

    /// The tasks that tell filters of connections.
    pub fn watchers(&self) -> impl Iterator<Item = impl Future<Output = ()> + Send + use<>> {
        self.plugins.watchers()
    }

    /// Lets go of idle instances and unused upstreams. To be called about once a second.
    pub fn tidy(&self) {
        self.plugins.tidy();
        self.upstreams.tidy();
    }
}

impl From<Unroutable> for Failure {
    fn from(reason: Unroutable) -> Self {
        match reason {
            Unroutable::NoRoute => FailureKind::NoRoute.because("no route matches"),
            Unroutable::Refused(reason) => FailureKind::BadRequest.because(reason),
        }
    }
}
