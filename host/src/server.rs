//! Assembles a running gateway from a config.

mod accept;
mod warm_up;
mod workers;

use std::{
    num::NonZeroUsize,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use anyhow::Result;
use tokio::signal::unix::{SignalKind, signal};

use crate::{
    admin::Admin,
    config::{self, Bind, Config},
    filter,
    listener::{Listener, Socket},
    observe,
    proxy::Proxy,
    store::Store,
};
use workers::Workers;

const TIDY_INTERVAL: Duration = Duration::from_secs(1);
const DRAIN_TIMEOUT: Duration = Duration::from_secs(30);

/// A gateway with everything loaded and checked, and nothing bound.
pub struct Gateway {
    config: Config,
    workers: usize,
    listeners: Vec<Listener>,
    store: Store,
    proxy: Arc<Proxy>,
}

impl Gateway {
    pub async fn load(config: Config) -> Result<Self> {
        let cores = || std::thread::available_parallelism().ok();
        let workers = config.runtime.workers.or_else(cores).map_or(1, NonZeroUsize::get);
        let listeners = config.listeners.iter().map(|(name, it)| Listener::load(name, it, &config));
        let listeners = listeners.collect::<Result<_, _>>()?;
        let runtime = filter::Runtime::new(&config.runtime)?;
        let store = Store::default();
        let proxy = Arc::new(Proxy::build(&config, &runtime, &store, workers).await?);
        Ok(Self { config, workers, listeners, store, proxy })
    }

    /// Serves until SIGTERM or SIGINT, then lets running exchanges finish.
    pub async fn serve(mut self) -> Result<()> {
        raise_file_limit();
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let sockets = self.bind()?;
        let admin =
            self.config.admin.as_ref().map(|admin| start_admin(admin, &self.proxy)).transpose()?;
        observe::access::start(self.workers);
        let workers = Arc::new(Workers::start(self.workers, self.proxy.clone())?);
        let background =
            warm_up::Background::start(&self.proxy, workers.runtimes().cloned().collect());
        background.names_resolved().await;
        let mut accepting = accept::Accepting::new(self.config.runtime.accept, workers.clone())?;
        for (((name, config), listener), sockets) in
            self.config.listeners.iter().zip(self.listeners).zip(&sockets)
        {
            for socket in sockets {
                accepting.add(socket, &Arc::new(listener.on(socket)))?;
                announce(name, socket, &config.origin);
            }
        }
        background.warm().await;
        admin.iter().for_each(|(admin, _)| admin.ready.store(true, Relaxed));
        tracing::info!(workers = self.workers, "ready");

        let mut tidy = tokio::time::interval(TIDY_INTERVAL);
        loop {
            tokio::select! {
                _ = tidy.tick() => { self.proxy.tidy(); self.store.tidy(); }
                _ = terminate.recv() => break,
                _ = interrupt.recv() => break,
            }
        }
        admin.iter().for_each(|(admin, _)| admin.ready.store(false, Relaxed));
        tracing::info!("draining");
        drop((accepting, sockets));
        tokio::select! {
            () = async { workers.drain().await; filter::ends_finished().await } => {}
            () = tokio::time::sleep(DRAIN_TIMEOUT) => tracing::warn!("cutting the connections that are still open"),
            _ = interrupt.recv() => {}
        }
        Ok(())
    }

    /// Each listener's sockets, in the config's order.
    fn bind(&mut self) -> Result<Vec<Vec<Socket>>, config::Error> {
        let listeners = &self.config.listeners;
        let all = || listeners.values().flat_map(|listener| listener.bind.iter());
        let has_ipv4 = |port| {
            all().any(|it| matches!(it, Bind::Tcp(it) if it.is_ipv4() && Some(it.port()) == port))
        };
        let mut sockets: Vec<Vec<_>> = Vec::new();
        for listener in listeners.values() {
            let bound = listener.bind.iter().map(|address| {
                bind(address, has_ipv4(port(address)), listener.http3, &listener.origin)
            });
            sockets.push(bound.collect::<Result<_, _>>()?);
        }
        for (config, listener) in listeners.values().zip(&mut self.listeners) {
            let target = config
                .redirect_to_https
                .as_ref()
                .and_then(|name| sockets.get(listeners.get_index_of(name)?));
            if let Some(port) =
                target.into_iter().flatten().find_map(|socket| port(&socket.address))
            {
                listener.redirect_to(port);
            }
        }
        Ok(sockets)
    }
}

/// It runs on the calling thread, so it answers however busy the workers are.
fn start_admin(config: &config::Admin, proxy: &Arc<Proxy>) -> Result<(Arc<Admin>, Socket)> {
    let socket = bind(&config.bind, false, false, &config.origin)?;
    let admin = Arc::new(Admin::new(config, proxy.clone()));
    tokio::spawn(admin.clone().serve(socket.acceptor()?));
    announce("admin", &socket, &config.origin);
    Ok((admin, socket))
}

fn bind(
    address: &Bind,
    beside_ipv4: bool,
    with_udp: bool,
    section: &config::Origin,
) -> Result<Socket, config::Error> {
    let bind = if with_udp { Socket::bind_with_udp } else { Socket::bind };
    bind(address, beside_ipv4)
        .map_err(|error| section.key("bind").error(format_args!("cannot bind {address}: {error}")))
}

fn announce(listener: &str, socket: &Socket, section: &config::Origin) {
    let address = section.redact(&socket.address.to_string());
    tracing::info!(%listener, %address, "listening");
}

fn port(address: &Bind) -> Option<u16> {
    match address {
        Bind::Tcp(address) => Some(address.port()),
        Bind::Unix(_) => None,
    }
}

/// The usual soft limit of 1024 descriptors is a few hundred exchanges.
fn raise_file_limit() {
    use rustix::process::{Resource, getrlimit, setrlimit};
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    let _ = setrlimit(Resource::Nofile, limit);
}
