//! One config, with everything loaded and checked, and nothing bound.

use std::{num::NonZeroUsize, sync::Arc};

use anyhow::Result;
use arc_swap::ArcSwap;

use crate::{
    config::{self, Config},
    filter,
    listener::Listener,
    proxy::Proxy,
    store::Store,
};

/// Reads the config: at the start, and again for each reload.
pub trait Load: Fn() -> Result<Config, config::Errors> + Clone + Send + 'static {}

impl<F: Fn() -> Result<Config, config::Errors> + Clone + Send + 'static> Load for F {}

/// What lasts for the life of the process.
pub(super) struct Foundation {
    pub workers: usize,
    pub runtime: filter::Runtime,
    /// That of the config in force.
    pub store: ArcSwap<Store>,
}

pub struct Generation {
    pub(super) foundation: Arc<Foundation>,
    pub config: Config,
    /// In the config's order.
    pub(super) listeners: Vec<Listener>,
    pub proxy: Arc<Proxy>,
    pub(super) store: Arc<Store>,
}

impl Generation {
    pub async fn first(config: Config) -> Result<Self> {
        let cores = || std::thread::available_parallelism().ok();
        let foundation = Foundation {
            workers: config.runtime.workers.or_else(cores).map_or(1, NonZeroUsize::get),
            runtime: filter::Runtime::new(&config.runtime)?,
            store: ArcSwap::default(),
        };
        Self::build(config, Arc::new(foundation), None).await
    }

    /// Built on a thread of its own: a compile takes seconds, and the calling thread answers
    /// the probes and checks the servers' health.
    pub(super) async fn next(
        load: impl Load,
        foundation: Arc<Foundation>,
        previous: Arc<Proxy>,
    ) -> Result<Self> {
        let (sender, built) = tokio::sync::oneshot::channel();
        let build = move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            runtime.block_on(Self::build(load()?, foundation, Some(&previous)))
        };
        std::thread::Builder::new()
            .name("reload".into())
            .spawn(move || sender.send(build()).is_ok())?;
        built.await?
    }

    async fn build(
        config: Config,
        foundation: Arc<Foundation>,
        previous: Option<&Proxy>,
    ) -> Result<Self> {
        let listeners = config.listeners.iter().map(|(name, it)| Listener::load(name, it, &config));
        let listeners = listeners.collect::<Result<_, _>>()?;
        let Foundation { workers, runtime, store } = &*foundation;
        let store = Arc::new(store.load().next(config.store.as_ref(), *workers)?);
        let proxy = Arc::new(Proxy::build(&config, runtime, &store, *workers, previous).await?);
        for warning in config::Errors([&config.warnings(), proxy.warnings()].concat()).to_string().lines() {
            tracing::warn!("{warning}");
        }
        Ok(Self { foundation, config, listeners, proxy, store })
    }
}
