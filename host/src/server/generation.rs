//! One config, with everything loaded and checked, and nothing bound.

use std::{num::NonZeroUsize, sync::Arc};

use anyhow::Result;
use arc_swap::ArcSwap;

use super::certificates::Survey;
use crate::{
    admin::CertificateInfo,
    config::{self, Config},
    filter,
    listener::Listener,
    proxy::Proxy,
    router::{self, SharedRegexes},
    store::Store,
};

/// As large as the main thread's, so that a config that starts can also be reloaded.
const RELOAD_STACK_SIZE: usize = 8 << 20;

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
    pub(super) certificates: Vec<CertificateInfo>,
    pub proxy: Arc<Proxy>,
    pub(super) store: Arc<Store>,
    /// All that loads, and is probably a mistake. It has been logged.
    pub warnings: Vec<config::Error>,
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
            .stack_size(RELOAD_STACK_SIZE)
            .spawn(move || sender.send(build()).is_ok())?;
        built.await?
    }

    async fn build(
        config: Config,
        foundation: Arc<Foundation>,
        previous: Option<&Proxy>,
    ) -> Result<Self> {
        router::check_size(&config)?;
        let _shared = SharedRegexes::begin();
        let listeners = config.listeners.iter().map(|(name, it)| Listener::load(name, it, &config));
        let listeners = listeners.collect::<Result<_, _>>()?;
        let Foundation { workers, runtime, store } = &*foundation;
        let store = Arc::new(store.load().next(config.store.as_ref(), *workers)?);
        let proxy = Arc::new(Proxy::build(&config, runtime, &store, *workers, previous).await?);
        let mut warnings = config.warnings();
        let Survey { certificates, warnings: lapses } = Survey::of(&config);
        warnings.extend(lapses);
        warnings.extend_from_slice(proxy.warnings());
        for line in config::Errors(warnings.clone()).to_string().lines() {
            tracing::warn!("{line}");
        }
        Ok(Self { foundation, config, listeners, certificates, proxy, store, warnings })
    }
}
