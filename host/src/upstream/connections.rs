//! The connections to one server: lent whole for HTTP/1, and shared for HTTP/2 and 3.

mod multiplexed;
mod private;
mod upkeep;

use std::{
    future::poll_fn,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::Instant,
};

use tokio::sync::OnceCell;

use super::{
    Outcome, Shared, dispatch::Dispatch, http1, http2, http3, lifespan::Lifespan, login,
    multiplexers::Multiplexers, now, pinned::PinnedSet,
};
use crate::{
    config::{self, Order, Protocol},
    exchange::{Failure, FailureKind, Resend},
    pool::{self, Exhausted, Lease, Pool},
    transport::{Alpn, Dialed, Peer, Stream},
};
use multiplexed::needs_trailers;

pub struct Connections {
    pub peer: Arc<Peer>,
    pub shared: Arc<Shared>,
    settings: config::Pool,
    lent: Arc<Pool<Box<http1::Connection>>>,
    doubt: Arc<http1::Doubt>,
    pinned: Arc<PinnedSet>,
    multiplexers: Multiplexers<http2::Connection>,
    /// What the latest HTTP/2 connection stated, or 0.
    header_limit: AtomicUsize,
    /// With `protocol: http3`, the rest is for falling back to TCP.
    quic: Option<http3::Pool>,
    /// Fixed by `protocol`, or else what ALPN last chose.
    is_multiplexed: AtomicBool,
    /// The server has asked for a request over HTTP/1.1, as IIS does for some logins.
    prefers_http1: AtomicBool,
    /// Set once ALPN has had its say. Until then one connection is opened for all.
    negotiated: OnceCell<()>,
    alpn: Alpn,
    /// It is one client's, and holds one connection.
    is_private: bool,
}

enum Opened {
    Http1(Box<http1::Connection>),
    Http2(http2::Connection),
}

pub fn busy(exhausted: Exhausted) -> Failure {
    let reason = match exhausted {
        Exhausted::QueueFull => "pool.max_connections and pool.max_pending are reached",
        Exhausted::TimedOut => "no connection was free within pool.acquire_timeout",
    };
    FailureKind::UpstreamBusy.because(reason).with_resend(Resend::Safe)
}

pub fn pool_limits(settings: &config::Pool) -> pool::Limits {
    pool::Limits {
        capacity: settings.max_connections.get(),
        reserve: settings.min_connections,
        max_pending: settings.max_pending.0,
        acquire_timeout: settings.acquire_timeout.0,
        oldest_first: settings.order == Order::Fifo,
    }
}

impl Connections {
    pub fn new(peer: Arc<Peer>, shared: Arc<Shared>, settings: config::Pool) -> Self {
        let protocol = shared.config.protocol;
        let is_http3 = protocol == Some(Protocol::Http3);
        let is_open_question = peer.url.tls && (protocol.is_none() || is_http3) && settings.enabled;
        let lent = Pool::new(pool_limits(&settings), shared.environment.workers);
        Self {
            pinned: PinnedSet::new(lent.clone()),
            lent,
            doubt: Arc::default(),
            multiplexers: Multiplexers::new(settings),
            header_limit: AtomicUsize::new(0),
            alpn: Alpn::Configured,
            is_private: false,
            prefers_http1: AtomicBool::new(false),
            quic: is_http3.then(|| http3::Pool::new(settings)),
            is_multiplexed: AtomicBool::new(protocol == Some(Protocol::Http2)),
            negotiated: OnceCell::new_with((!is_open_question).then_some(())),
            peer,
            shared,
            settings,
        }
    }

    pub async fn send(&self, dispatch: &Dispatch<'_>) -> Outcome {
        if dispatch.websocket.is_some() {
            // It fails on a sound server that speaks only the protocol of the other requests.
            let outcome = Box::pin(self.send_only_http1(dispatch)).await;
            return outcome.map_err(|failure| failure.provoked_if(self.is_multiplexed()));
        }
        if self.prefers_http1.load(Relaxed) && !dispatch.head.inspect(needs_trailers) {
            return Box::pin(self.send_only_http1(dispatch)).await;
        }
        if let Some(quic) = self.quic_in_use()
            && let Some(outcome) = Box::pin(self.send_http3(quic, dispatch)).await
        {
            return outcome;
        }
        if !self.negotiated.initialized() {
            Box::pin(self.negotiate()).await?;
        }
        if self.is_multiplexed.load(Relaxed) {
            return Box::pin(self.send_multiplexed(dispatch)).await;
        }
        let trusts_idle = !dispatch.fresh && !self.doubt.is_raised();
        let idle = poll_fn(|cx| Poll::Ready(trusts_idle.then(|| self.lease_idle(cx)).flatten()));
        let mut lease = match idle.await {
            Some(lease) => lease,
            None => Box::pin(self.lease(dispatch.fresh)).await?,
        };
        if lease.item.is_none() {
            match Box::pin(self.open()).await? {
                Opened::Http1(connection) => lease.item = Some(connection),
                Opened::Http2(connection) => {
                    self.multiplexers.shared.adopt(connection);
                    drop(lease);
                    return Box::pin(self.send_multiplexed(dispatch)).await;
                }
            }
        }
        self.send_http1(lease, dispatch).await
    }

    /// Over HTTP/1.1, whatever the other requests use.
    async fn send_only_http1(&self, dispatch: &Dispatch<'_>) -> Outcome {
        let mut lease = self.lease(dispatch.fresh).await?;
        if lease.item.is_none() {
            let dialed = self.shared.dialer.dial(&self.peer, Alpn::Http1).await?;
            lease.item = Some(self.start_http1(dialed.stream));
        }
        self.send_http1(lease, dispatch).await
    }

    fn send_http1(
        &self,
        lease: Lease<Box<http1::Connection>>,
        dispatch: &Dispatch<'_>,
    ) -> impl Future<Output = Outcome> {
        http1::exchange(lease, dispatch, self.settings.enabled, |response| {
            !self.is_private && login::is_challenged(response)
        })
    }

    /// Whether ordinary requests go over HTTP/2 or 3.
    pub fn is_multiplexed(&self) -> bool {
        self.is_multiplexed.load(Relaxed) || self.quic_in_use().is_some()
    }

    /// As `lease`, where that takes no wait.
    fn lease_idle(&self, cx: &mut Context<'_>) -> Option<Lease<Box<http1::Connection>>> {
        let mut lease = self.lent.take_idle()?;
        self.shared.dialer.observer.acquire_time.observe(0.0);
        lease.item.take_if(|connection| !connection.claim(cx));
        Some(lease)
    }

    /// A place in the pool, with a connection if a usable one was idle.
    async fn lease(&self, fresh: bool) -> Result<Lease<Box<http1::Connection>>, Failure> {
        let started = Instant::now();
        if !self.lent.has_idle() || self.lent.has_waiters() {
            self.pinned.make_room();
        }
        let mut lease = self.lent.acquire().await.map_err(busy)?;
        let is_usable = match &mut lease.item {
            None => false,
            Some(_) if fresh => false,
            Some(connection) if self.doubt.is_raised() => connection.proves_usable().await,
            Some(connection) => connection.is_usable(now()),
        };
        lease.item.take_if(|_| !is_usable);
        self.shared.dialer.observer.acquire_time.observe(started.elapsed().as_secs_f64());
        Ok(lease)
    }

    fn quic_in_use(&self) -> Option<&http3::Pool> {
        self.quic.as_ref().filter(|_| !self.peer.detour.is_on())
    }

    /// The request that makes the first connection gets its failure; those that waited try
    /// for themselves.
    async fn negotiate(&self) -> Result<(), Failure> {
        let mut outcome = Ok(());
        self.negotiated.get_or_init(async || outcome = self.open_spare().await).await;
        outcome
    }

    async fn open(&self) -> Result<Opened, Failure> {
        let Shared { config, environment, dialer, .. } = &*self.shared;
        let Dialed { stream, offers_http2 } = match dialer.dial(&self.peer, self.alpn).await {
            // A server that speaks only HTTP/2 refuses the handshake.
            Err(failure)
                if failure.kind == FailureKind::UpstreamUnreachable
                    && self.peer.url.tls
                    && matches!(self.alpn, Alpn::Http1) =>
            {
                dialer.dial(&self.peer, Alpn::Configured).await
            }
            outcome => outcome,
        }?;
        let is_http2 = match config.protocol {
            None | Some(Protocol::Http3) => offers_http2,
            Some(protocol) => protocol == Protocol::Http2,
        };
        self.is_multiplexed.store(is_http2, Relaxed);
        if is_http2 {
            let handshake = http2::Connection::open(
                stream,
                self.settings.max_streams.get(),
                environment.max_header_size,
            );
            let connection =
                dialer.step("http2", ("handshake", config.timeouts.handshake.0), handshake).await?;
            self.header_limit.store(connection.header_limit.unwrap_or(0), Relaxed);
            return Ok(Opened::Http2(connection));
        }
        Ok(Opened::Http1(self.start_http1(stream)))
    }

    fn start_http1(&self, stream: Box<dyn Stream>) -> Box<http1::Connection> {
        let lifespan = Lifespan::begin(&self.settings, now(), fastrand::f64());
        http1::Connection::new(
            stream,
            lifespan,
            self.doubt.clone(),
            self.shared.environment.max_header_size,
        )
    }
}
