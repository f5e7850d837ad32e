//! Connections that carry many requests at once.
//!
//! A request first takes a permit, of which there are as many as all connections could carry.
//! That gives it the same fair, bounded wait as a request for a whole connection, and the
//! certainty that some connection has room or can be opened.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::OnceCell;

use super::{
    connections::{busy, pool_limits},
    lifespan::Lifespan,
    now,
};
use crate::{
    config,
    exchange::{Failure, FailureKind, Resend},
    observe::connections::Census,
    pool::{self, Lease, Pool},
    worker,
};

pub trait Carrier {
    /// False once the server has said goodbye, or the connection has broken.
    fn is_open(&self) -> bool;
    /// The streams that the server allows.
    fn max_streams(&self) -> usize;
}

pub struct Multiplexer<C> {
    settings: config::Pool,
    permits: Arc<Pool<()>>,
    /// Those that may take more requests. One that has left closes after its last stream.
    links: Mutex<Vec<Arc<Link<C>>>>,
}

struct Link<C> {
    /// The one that drives it.
    worker: usize,
    /// Empty while it is being opened.
    carrier: OnceCell<Result<C, Failure>>,
    load: Mutex<Load>,
}

struct Load {
    streams: usize,
    has_served: bool,
    lifespan: Lifespan,
}

/// Room for one request on a connection.
pub struct Stream<C> {
    link: Arc<Link<C>>,
    /// The connection had served or been idle, so the server may have closed it unseen.
    pub is_reused: bool,
    _permit: Lease<()>,
}

enum Choice<C> {
    Ready { link: Arc<Link<C>>, is_reused: bool },
    Opening(Arc<Link<C>>),
}

impl<C: Carrier> Multiplexer<C> {
    pub fn new(settings: config::Pool) -> Self {
        let limits = pool::Limits { reserve: 0, ..pool_limits(&settings) };
        let multiplexer = Self { settings, permits: Pool::new(limits, 1), links: Mutex::default() };
        multiplexer.resize(usize::MAX);
        multiplexer
    }

    pub async fn permit(&self) -> Result<Lease<()>, Failure> {
        self.permits.acquire().await.map_err(busy)
    }

    pub async fn stream<F>(
        &self,
        permit: Lease<()>,
        open: impl Fn() -> F,
    ) -> Result<Stream<C>, Failure>
    where
        F: Future<Output = Result<C, Failure>>,
    {
        let mut opened = None;
        loop {
            match self.choose(opened.as_ref()) {
                Choice::Ready { link, is_reused } => {
                    return Ok(Stream { link, is_reused, _permit: permit });
                }
                Choice::Opening(link) => {
                    self.wait_for(&link, &open).await?;
                    opened = Some(link);
                }
            }
        }
    }

    pub async fn open_spare<F>(&self, open: impl Fn() -> F) -> Result<(), Failure>
    where
        F: Future<Output = Result<C, Failure>>,
    {
        let link = self.add(&mut self.links.lock(), None);
        match link {
            Some(link) => self.wait_for(&link, &open).await,
            None => Ok(()),
        }
    }

    /// Takes a connection that was opened before the protocol was known.
    pub fn adopt(&self, carrier: C) {
        self.resize(carrier.max_streams());
        self.add(&mut self.links.lock(), Some(carrier));
    }

    /// All who wait share one attempt. If the one making it leaves, the next takes over.
    async fn wait_for<F>(&self, link: &Link<C>, open: &impl Fn() -> F) -> Result<(), Failure>
    where
        F: Future<Output = Result<C, Failure>>,
    {
        let carrier = link.carrier.get_or_init(open).await.as_ref().map_err(Failure::clone)?;
        if !link.load.lock().has_served && (!carrier.is_open() || carrier.max_streams() == 0) {
            let failure = FailureKind::UpstreamBroken
                .because("the server's new connection takes no requests");
            return Err(failure.with_resend(Resend::Safe));
        }
        self.resize(carrier.max_streams());
        Ok(())
    }

    /// Prefers this worker's connections, since another's cost two wake-ups for each request.
    fn choose(&self, just_opened: Option<&Arc<Link<C>>>) -> Choice<C> {
        let mut links = self.links.lock();
        self.retain_usable(&mut links, just_opened);
        let shares_any = links.len() >= self.settings.max_connections.get()
            || links.len() <= self.settings.min_connections;
        let is_near = |link: &&Arc<Link<C>>| {
            shares_any
                || link.worker == worker::index()
                || just_opened.is_some_and(|it| Arc::ptr_eq(it, link))
        };
        let mut with_room = links.iter().filter(is_near).filter(|link| {
            link.carrier().is_some_and(|it| link.load.lock().streams < self.limit(it.max_streams()))
        });
        let ready = match self.settings.order {
            config::Order::Lifo => with_room.next(),
            config::Order::Fifo => with_room.min_by_key(|link| link.load.lock().streams),
        };
        let link = match ready.cloned() {
            Some(link) => link,
            None => {
                let opening =
                    links.iter().filter(is_near).find(|link| !link.carrier.initialized()).cloned();
                if let Some(link) = opening.or_else(|| self.add(&mut links, None)) {
                    return Choice::Opening(link);
                }
                // The server allows fewer streams than there were permits. It queues the rest.
                match links.iter().min_by_key(|link| link.load.lock().streams) {
                    Some(link) => link.clone(),
                    None => return Choice::Opening(self.link(None)),
                }
            }
        };
        let is_reused = link.occupy();
        Choice::Ready { link, is_reused }
    }

    /// A connection serves at least the request that it was opened for, however short its life.
    fn retain_usable(&self, links: &mut Vec<Arc<Link<C>>>, just_opened: Option<&Arc<Link<C>>>) {
        let now = now();
        links.retain(|link| match link.carrier.get() {
            None => Arc::strong_count(link) > 1,
            Some(Err(_)) => false,
            Some(Ok(carrier)) => {
                let load = link.load.lock();
                let is_owed = !load.has_served && (just_opened.is_some() || !self.settings.enabled);
                carrier.is_open() && (is_owed || !load.lifespan.is_over(now))
            }
        });
    }

    fn add(&self, links: &mut Vec<Arc<Link<C>>>, carrier: Option<C>) -> Option<Arc<Link<C>>> {
        let link =
            (links.len() < self.settings.max_connections.get()).then(|| self.link(carrier))?;
        links.push(link.clone());
        Some(link)
    }

    fn link(&self, carrier: Option<C>) -> Arc<Link<C>> {
        let mut lifespan = Lifespan::begin(&self.settings, now(), fastrand::f64());
        lifespan.rest(now());
        let load = Mutex::new(Load { streams: 0, has_served: false, lifespan });
        Arc::new(Link {
            worker: worker::index(),
            carrier: OnceCell::new_with(carrier.map(Ok)),
            load,
        })
    }

    fn limit(&self, allowed: usize) -> usize {
        if self.settings.enabled { allowed.min(self.settings.max_streams.get()) } else { 1 }
    }

    fn resize(&self, allowed: usize) {
        self.permits
            .resize(self.settings.max_connections.get().saturating_mul(self.limit(allowed).max(1)));
    }

    pub fn evict(&self) {
        self.retain_usable(&mut self.links.lock(), None);
    }

    pub fn census(&self) -> Census {
        let links = self.links.lock();
        let idle = links
            .iter()
            .filter(|link| link.carrier.initialized() && link.load.lock().streams == 0)
            .count();
        Census { active: links.len() - idle, idle, pending: self.permits.counts().waiting }
    }
}

impl<C> Link<C> {
    fn carrier(&self) -> Option<&C> {
        self.carrier.get()?.as_ref().ok()
    }

    /// Returns whether it has served before.
    fn occupy(&self) -> bool {
        let mut load = self.load.lock();
        load.streams += 1;
        load.lifespan.wake();
        std::mem::replace(&mut load.has_served, true)
    }
}

impl<C> Stream<C> {
    pub fn carrier(&self) -> Option<&C> {
        self.link.carrier()
    }
}

impl<C> Drop for Stream<C> {
    fn drop(&mut self) {
        let mut load = self.link.load.lock();
        load.streams -= 1;
        if load.streams == 0 {
            load.lifespan.rest(now());
        }
    }
}
