//! The admin listener: read-only, and outside the request path.

mod certificates;
mod connections;
mod explain;
mod guard;
mod history;
mod page;
mod reply;
mod routes;
mod status;

use std::{
    convert::Infallible,
    sync::{Arc, Weak},
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};

use futures_util::FutureExt;
use http::{Method, Request, Response, StatusCode, request::Parts};
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::Semaphore;

use crate::{
    config::{self, Bind, Config},
    exchange::Body,
    listener::Acceptor,
    observe::metrics,
    proxy::{Current, Proxy},
};
pub use certificates::CertificateInfo;
use connections::OpenConnections;
use guard::Guard;
use history::History;
use reply::text;
use routes::Outlines;

const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// The most routes or upstreams in one reply.
const MAX_LISTED: usize = 100;
const PATHS: &str = "try /, /healthz, /readyz, /metrics, /status.json, /config or /explain\n";

pub struct Admin {
    guard: Guard,
    proxy: Current,
    started: Instant,
    state: Mutex<State>,
    in_force: Mutex<Option<Arc<InForce>>>,
    last_reload: Mutex<Option<Reload>>,
    history: History,
    /// Large replies are built one at a time, so that they take at most one core.
    builder: Arc<Semaphore>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Starting,
    Ready,
    Draining,
}

/// A config, and what was made of it.
struct InForce {
    config: Arc<Config>,
    /// Weak, since the pools close when the proxy is dropped.
    proxy: Weak<Proxy>,
    /// As bound, each with its listener's name.
    addresses: Vec<(String, Bind)>,
    certificates: Vec<CertificateInfo>,
    since: SystemTime,
    outlines: Outlines,
}

#[derive(Clone)]
struct Reload {
    time: SystemTime,
    /// The sections whose change needs a restart, or why it failed.
    outcome: Result<Vec<&'static str>, String>,
}

/// What a large reply is built from.
struct View {
    admin: Arc<Admin>,
    in_force: Arc<InForce>,
    proxy: Arc<Proxy>,
}

impl Admin {
    pub fn new(config: &config::Admin, proxy: Current) -> Self {
        Self {
            guard: Guard::new(config),
            proxy,
            started: Instant::now(),
            state: Mutex::new(State::Starting),
            in_force: Mutex::default(),
            last_reload: Mutex::default(),
            history: History::default(),
            builder: Arc::new(Semaphore::new(1)),
        }
    }

    pub fn enter(&self, state: State) {
        *self.state.lock() = state;
    }

    /// Takes the config that the current proxy was built from.
    pub fn show(
        &self,
        config: Arc<Config>,
        addresses: Vec<(String, Bind)>,
        certificates: Vec<CertificateInfo>,
    ) {
        let proxy = Arc::downgrade(&self.proxy.load());
        let (since, outlines) = (SystemTime::now(), Outlines::default());
        *self.in_force.lock() =
            Some(Arc::new(InForce { config, proxy, addresses, certificates, since, outlines }));
    }

    pub fn note_reload(&self, outcome: Result<Vec<&'static str>, String>) {
        *self.last_reload.lock() = Some(Reload { time: SystemTime::now(), outcome });
    }

    pub async fn serve(self: Arc<Self>, acceptor: Acceptor) {
        tokio::join!(self.history.record(), self.accept(acceptor));
    }

    async fn accept(self: &Arc<Self>, acceptor: Acceptor) {
        let mut open = OpenConnections::new();
        loop {
            let Ok((stream, _)) = acceptor.next().await.register() else { continue };
            let admin = self.clone();
            let service = service_fn(move |request: Request<_>| {
                let (admin, (request, _)) = (admin.clone(), request.into_parts());
                async move { Ok::<_, Infallible>(admin.answer(request).await) }
            });
            let connection = http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(HEADER_TIMEOUT)
                .serve_connection(TokioIo::new(stream), service);
            open.serve(connection.map(drop)).await;
        }
    }

    async fn answer(self: Arc<Self>, request: Parts) -> Response<Body> {
        if !matches!(request.method, Method::GET | Method::HEAD) {
            return text(StatusCode::METHOD_NOT_ALLOWED, "the admin listener is read-only\n");
        }
        let query = request.uri.query().unwrap_or_default().to_owned();
        match request.uri.path() {
            "/healthz" => text(StatusCode::OK, "ok\n"),
            "/readyz" if *self.state.lock() == State::Ready => text(StatusCode::OK, "ready\n"),
            "/readyz" => text(StatusCode::SERVICE_UNAVAILABLE, "starting or draining\n"),
            path if !self.guard.admits(&request.headers) => guard::challenge(path != "/metrics"),
            "/metrics" => {
                self.proxy.load().upstreams().for_each(|upstream| upstream.publish());
                let in_force = self.in_force.lock().clone();
                let page = move || {
                    in_force.iter().for_each(|it| certificates::publish(&it.certificates));
                    reply::typed(StatusCode::OK, prometheus::TEXT_FORMAT, metrics::render())
                };
                self.aside(page).await
            }
            _ if !self.guard.knows_host(&request.headers) => guard::foreign_host(),
            "/status.json" => self.build(move |view| status::reply(view, &query)).await,
            "/explain" => self.build(move |view| explain::reply(view, &query)).await,
            "/config" => self.build(|view| reply::json(&view.in_force.config.effective())).await,
            path => page::file(path).unwrap_or_else(|| text(StatusCode::NOT_FOUND, PATHS)),
        }
    }

    async fn build(
        self: Arc<Self>,
        reply: impl FnOnce(&View) -> Response<Body> + Send + 'static,
    ) -> Response<Body> {
        let admin = self.clone();
        self.aside(move || {
            let in_force = admin.in_force.lock().clone();
            match in_force.and_then(|it| Some((it.proxy.upgrade()?, it))) {
                Some((proxy, in_force)) => reply(&View { admin, in_force, proxy }),
                None => text(StatusCode::SERVICE_UNAVAILABLE, "starting or stopping\n"),
            }
        })
        .await
    }

    /// On another thread, since this one answers the probes and checks the servers' health.
    async fn aside(
        &self,
        reply: impl FnOnce() -> Response<Body> + Send + 'static,
    ) -> Response<Body> {
        let turn = self.builder.clone().acquire_owned().await;
        let built = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            reply()
        });
        built.await.unwrap_or_else(reply::failed)
    }
}

/// Whole milliseconds, as a browser counts time.
fn unix_ms(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}
