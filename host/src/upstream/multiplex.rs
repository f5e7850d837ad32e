//! Connections that carry many requests at once.
//!
//! A request first takes a permit, of which there are as many as all connections could carry.
//! That gives it the same fair, bounded wait as a request for a whole connection. It then books
//! a seat, on a connection that may still be opening, so a burst opens what it needs at once.

#[cfg(test)]
mod tests;

use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::OnceCell;

use super::{
    connections::{busy, pool_limits},
    lifespan::Lifespan,
    now,
};
use crate::{
    config::{self, Order},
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
    state: Arc<Mutex<State<C>>>,
}

struct State<C> {
    /// Those that may take more requests. One that has left closes after its last stream.
    links: Vec<Arc<Link<C>>>,
    /// The streams that the latest connection allowed, and so the next is expected to.
    expected: usize,
}

struct Link<C> {
    /// The one that drives it.
    worker: usize,
    /// Empty while it is being opened.
    carrier: OnceCell<Result<C, Failure>>,
    load: Mutex<Load>,
    /// The count of these is the count of connections, with those that have left.
    owner: Weak<Mutex<State<C>>>,
}

struct Load {
    seats: usize,
    has_served: bool,
    lifespan: Lifespan,
}

struct Seat<C> {
    link: Arc<Link<C>>,
    /// Seats taken before it.
    number: usize,
    was_open: bool,
}

/// Room for one request on a connection.
pub struct Stream<C> {
    // Dropped first, so that whoever gets the permit finds the seat free.
    seat: Seat<C>,
    _permit: Lease<()>,
}

impl<C: Carrier> Multiplexer<C> {
    pub fn new(settings: config::Pool) -> Self {
        let limits = pool::Limits { reserve: 0, ..pool_limits(&settings) };
        let state = Arc::new(Mutex::new(State { links: Vec::new(), expected: usize::MAX }));
        let multiplexer = Self { settings, permits: Pool::new(limits, 1), state };
        multiplexer.evict();
        multiplexer
    }

    pub async fn permit(&self) -> Result<Lease<()>, Failure> {
        self.permits.acquire().await.map_err(busy)
    }

    pub async fn stream<F: Future<Output = Result<C, Failure>>>(
        &self,
        mut permit: Lease<()>,
        open: impl Fn() -> F,
    ) -> Result<Stream<C>, Failure> {
        loop {
            let Some(seat) = self.book() else {
                // The server allows fewer streams than there were permits.
                drop(permit);
                permit = self.permit().await?;
                continue;
            };
            if seat.was_open || seat.number < self.wait_for(&seat.link, &open).await? {
                seat.link.load.lock().has_served = true;
                return Ok(Stream { seat, _permit: permit });
            }
        }
    }

    pub async fn open_spare<F: Future<Output = Result<C, Failure>>>(
        &self,
        open: impl Fn() -> F,
    ) -> Result<(), Failure> {
        let link = self.add(&mut self.state.lock(), None);
        match link {
            Some(link) => self.wait_for(&link, &open).await.map(drop),
            None => Ok(()),
        }
    }

    /// Takes a connection that was opened before the protocol was known.
    pub fn adopt(&self, carrier: C) {
        let mut state = self.state.lock();
        state.expected = carrier.max_streams().max(1);
        self.add(&mut state, Some(carrier));
        self.resize(&state);
    }

    /// Returns the seats that the connection turns out to have. All who wait share one
    /// attempt, and if the one making it leaves, the next takes over.
    async fn wait_for<F: Future<Output = Result<C, Failure>>>(
        &self,
        link: &Link<C>,
        open: &impl Fn() -> F,
    ) -> Result<usize, Failure> {
        let carrier = link.carrier.get_or_init(open).await.as_ref().map_err(Failure::clone)?;
        let allowed = if carrier.is_open() { carrier.max_streams() } else { 0 };
        if allowed > 0 {
            let mut state = self.state.lock();
            state.expected = allowed;
            self.resize(&state);
        } else if !link.load.lock().has_served {
            let failure = FailureKind::UpstreamBroken
                .because("the server's new connection takes no requests");
            return Err(failure.with_resend(Resend::Safe));
        }
        Ok(self.limit(allowed))
    }

    /// Prefers this worker's connections, since another's cost two wake-ups for each request.
    fn book(&self) -> Option<Seat<C>> {
        let mut state = self.state.lock();
        self.retain_usable(&mut state);
        let shares_any = state.links.len() >= self.settings.max_connections.get()
            || state.links.len() <= self.settings.min_connections;
        let near = state.links.iter().filter(|link| shares_any || link.worker == worker::index());
        let with_room = near.filter_map(|link| {
            let seats = link.load.lock().seats;
            let crowding = if self.settings.order == Order::Fifo { seats } else { 0 };
            (seats < self.room(link, &state)).then(|| ((link.carrier().is_none(), crowding), link))
        });
        let best = with_room.min_by_key(|(rank, _)| *rank).map(|(_, link)| link.clone());
        let Some(link) = best.or_else(|| self.add(&mut state, None)) else {
            self.resize(&state);
            return None;
        };
        let number = link.load.lock().seat();
        let was_open = link.carrier().is_some_and(|it| number < self.limit(it.max_streams()));
        Some(Seat { link, number, was_open })
    }

    fn retain_usable(&self, state: &mut State<C>) {
        let now = now();
        state.links.retain(|link| match link.carrier.get() {
            None => Arc::strong_count(link) > 1,
            Some(Err(_)) => false,
            Some(Ok(carrier)) => {
                let load = link.load.lock();
                // Without pooling its life is over from the start, but it was opened for a request.
                let is_owed = !self.settings.enabled && !load.has_served;
                (is_owed || !load.lifespan.is_over(now))
                    && carrier.is_open()
                    && carrier.max_streams() > 0
            }
        });
    }

    fn add(&self, state: &mut State<C>, carrier: Option<C>) -> Option<Arc<Link<C>>> {
        if state.links.len() >= self.settings.max_connections.get() {
            return None;
        }
        let mut lifespan = Lifespan::begin(&self.settings, now(), fastrand::f64());
        lifespan.rest(now());
        let link = Arc::new(Link {
            worker: worker::index(),
            carrier: OnceCell::new_with(carrier.map(Ok)),
            load: Mutex::new(Load { seats: 0, has_served: false, lifespan }),
            owner: Arc::downgrade(&self.state),
        });
        state.links.push(link.clone());
        Some(link)
    }

    fn limit(&self, allowed: usize) -> usize {
        allowed.min(if self.settings.enabled { self.settings.max_streams.get() } else { 1 })
    }

    fn room(&self, link: &Link<C>, state: &State<C>) -> usize {
        self.limit(link.carrier().map_or(state.expected, C::max_streams))
    }

    fn resize(&self, state: &State<C>) {
        let unopened = self.settings.max_connections.get().saturating_sub(state.links.len());
        let to_come = unopened.saturating_mul(self.limit(state.expected));
        let rooms = state.links.iter().map(|link| self.room(link, state));
        self.permits.resize(rooms.fold(to_come, usize::saturating_add).max(1));
    }

    pub fn evict(&self) {
        let mut state = self.state.lock();
        self.retain_usable(&mut state);
        self.resize(&state);
    }

    pub fn close_idle(&self) {
        self.state.lock().links.retain(|link| !link.is_idle());
    }

    pub fn census(&self) -> Census {
        let mut state = self.state.lock();
        self.retain_usable(&mut state);
        let idle = state.links.iter().filter(|link| link.is_idle()).count();
        let active = Arc::weak_count(&self.state).saturating_sub(idle);
        Census { active, idle, pending: self.permits.counts().waiting }
    }
}

impl<C> Link<C> {
    fn carrier(&self) -> Option<&C> {
        self.carrier.get()?.as_ref().ok()
    }

    fn is_idle(&self) -> bool {
        self.carrier().is_some() && self.load.lock().seats == 0
    }
}

impl Load {
    /// Returns the seat's number.
    fn seat(&mut self) -> usize {
        self.lifespan.wake();
        self.seats += 1;
        self.seats - 1
    }
}

impl<C> Stream<C> {
    pub fn carrier(&self) -> Option<&C> {
        self.seat.link.carrier()
    }

    /// The connection is older than the request, so the server may have closed it unseen.
    pub fn is_reused(&self) -> bool {
        self.seat.was_open
    }

    /// The connection takes no more requests, and closes after those that it has.
    pub fn retire(&self) {
        self.seat.link.load.lock().lifespan.end();
    }
}

impl<C> Drop for Seat<C> {
    fn drop(&mut self) {
        let mut load = self.link.load.lock();
        load.seats -= 1;
        if load.seats > 0 {
            return;
        }
        let now = now();
        load.lifespan.rest(now);
        let is_spent = load.lifespan.is_over(now);
        drop(load);
        if is_spent && let Some(state) = self.link.owner.upgrade() {
            state.lock().links.retain(|link| !Arc::ptr_eq(link, &self.link));
        }
    }
}
