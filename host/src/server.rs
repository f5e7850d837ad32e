//! Runs a gateway: start, reloads and shutdown.

mod accept;
mod certificates;
mod generation;
mod posts;
mod warm_up;
mod watch;
mod workers;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::Result;
use tokio::signal::unix::{SignalKind, signal};

use crate::{
    admin::{Admin, State},
    config::{self, Config},
    filter,
    listener::Socket,
    observe::{self, connections, metrics},
    proxy::{Current, Proxy},
};
pub use generation::Generation;
use generation::{Foundation, Load};
use posts::Posts;
use warm_up::Background;
use watch::Watcher;
use workers::Workers;

const TIDY_INTERVAL: Duration = Duration::from_secs(1);
const HANG_UP_TIMEOUT: Duration = Duration::from_secs(2);

/// Serves until SIGTERM or SIGINT, then lets running exchanges finish.
pub async fn run(load: impl Load, watch: bool) -> Result<()> {
    raise_file_limit();
    // Before loading, so that an early SIGHUP does not end the process.
    let mut hangup = signal(SignalKind::hangup())?;
    let generation = Generation::first(load()?).await?;
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut watcher = Watcher::new(watch, &generation.config);
    let mut gateway = Gateway::start(generation).await?;

    let reloading = async {
        loop {
            tokio::select! {
                _ = hangup.recv() => watcher.note(&gateway.config),
                () = watcher.changed(&gateway.config) => {}
            }
            let outcome = gateway.reload(load.clone()).await;
            gateway.report(outcome);
            watcher.follow(&gateway.config);
        }
    };
    tokio::select! {
        () = reloading => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    tokio::select! {
        () = gateway.drain() => {}
        _ = interrupt.recv() => {}
    }
    Ok(())
}

struct Gateway {
    foundation: Arc<Foundation>,
    config: Arc<Config>,
    /// The parts of the first config that only a restart can change.
    fixed: (config::Runtime, Option<config::Admin>),
    proxy: Current,
    workers: Arc<Workers>,
    posts: Posts,
    background: Background,
    admin: Option<(Arc<Admin>, Socket)>,
}

impl Gateway {
    async fn start(generation: Generation) -> Result<Self> {
        let Generation { foundation, config, listeners, certificates, proxy, store, .. } =
            generation;
        let proxy = Arc::new(arc_swap::ArcSwap::new(proxy));
        let workers = Arc::new(Workers::start(foundation.workers, proxy.clone())?);
        let mut posts = Posts::new(config.runtime.accept, workers.clone())?;
        let plan = posts.plan(&config, listeners)?;
        let admin = config.admin.as_ref().map(|admin| start_admin(admin, &proxy)).transpose()?;
        observe::access::start(foundation.workers);
        let background =
            Background::start(&proxy.load(), workers.runtimes().cloned().collect(), None);
        store.connect(workers.runtimes()).await;
        foundation.store.store(store);
        background.names_resolved().await;
        // Before warming up, since one of our own listeners may be an upstream.
        posts.apply(plan);
        background.warm().await;
        tokio::spawn(tidy(proxy.clone(), foundation.clone()));
        let config = Arc::new(config);
        if let Some((admin, _)) = &admin {
            admin.show(config.clone(), posts.addresses(), certificates);
            admin.enter(State::Ready);
        }
        tracing::info!(workers = foundation.workers, "ready");
        let fixed = (config.runtime.clone(), config.admin.clone());
        Ok(Self { foundation, config, fixed, proxy, workers, posts, background, admin })
    }

    /// Everything that can fail comes before anything changes. Returns the sections whose
    /// change needs a restart.
    async fn reload(&mut self, load: impl Load) -> Result<Vec<&'static str>> {
        let next = Generation::next(load, self.foundation.clone(), self.proxy.load_full()).await?;
        let plan = self.posts.plan(&next.config, next.listeners)?;
        let background = Background::start(
            &next.proxy,
            self.workers.runtimes().cloned().collect(),
            Some(&self.background),
        );
        background.names_resolved().await;
        background.warm().await;
        next.store.connect(self.workers.runtimes()).await;

        self.foundation.store.store(next.store);
        self.proxy.store(next.proxy);
        self.posts.apply(plan);
        (self.config, self.background) = (Arc::new(next.config), background);
        if let Some((admin, _)) = &self.admin {
            admin.show(self.config.clone(), self.posts.addresses(), next.certificates);
        }
        self.foundation.runtime.forget_unused();
        let runtime = config::Runtime {
            drain_timeout: self.fixed.0.drain_timeout,
            ..self.config.runtime.clone()
        };
        let sections =
            [("runtime", runtime != self.fixed.0), ("admin", self.config.admin != self.fixed.1)];
        Ok(sections.into_iter().filter_map(|(name, differs)| differs.then_some(name)).collect())
    }

    fn report(&self, outcome: Result<Vec<&'static str>>) {
        let outcome = outcome.map_err(|error| format!("{error:#}"));
        metrics::RELOADS.with_label_values(&[if outcome.is_ok() { "ok" } else { "failed" }]).inc();
        self.admin.iter().for_each(|(admin, _)| admin.note_reload(outcome.clone()));
        match outcome {
            Ok(needing_restart) => {
                for section in needing_restart {
                    tracing::warn!("the change to `{section}` needs a restart");
                }
                tracing::info!("reloaded");
            }
            Err(error) => {
                for line in error.lines() {
                    tracing::error!("reload failed, so the old config goes on serving: {line}");
                }
            }
        }
    }

    async fn drain(mut self) {
        self.admin.iter().for_each(|(admin, _)| admin.enter(State::Draining));
        tracing::info!("draining");
        self.posts.close();
        let finished = async {
            self.workers.drained().await;
            filter::ends_finished().await;
        };
        if tokio::time::timeout(self.config.runtime.drain_timeout.0, finished).await.is_err() {
            tracing::warn!(
                "cutting the connections that are still open after runtime.drain_timeout"
            );
            return;
        }
        self.hang_up().await;
    }

    /// Closes the pools in good order. Tasks that outlive draining hold the proxy, so an empty
    /// one takes its place.
    async fn hang_up(self) {
        let Foundation { workers, runtime, store } = &*self.foundation;
        let store = &store.load_full();
        if let Ok(empty) = Proxy::build(&Config::default(), runtime, store, *workers, None).await {
            self.proxy.store(Arc::new(empty));
        }
        drop(self.background);
        let deadline = Instant::now() + HANG_UP_TIMEOUT;
        while connections::any_open() && Instant::now() < deadline {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }
}

async fn tidy(proxy: Current, foundation: Arc<Foundation>) {
    loop {
        tokio::time::sleep(TIDY_INTERVAL).await;
        proxy.load().tidy();
        foundation.store.load().tidy();
    }
}

/// It runs on the calling thread, so it answers however busy the workers are.
fn start_admin(config: &config::Admin, proxy: &Current) -> Result<(Arc<Admin>, Socket)> {
    let socket = posts::bind(&config.bind, false, false, &config.origin)?;
    let admin = Arc::new(Admin::new(config, proxy.clone()));
    tokio::spawn(admin.clone().serve(socket.acceptor()?));
    posts::announce("admin", &socket, &config.origin);
    Ok((admin, socket))
}

/// The usual soft limit of 1024 descriptors is a few hundred exchanges.
fn raise_file_limit() {
    use rustix::process::{Resource, getrlimit, setrlimit};
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    let _ = setrlimit(Resource::Nofile, limit);
}
