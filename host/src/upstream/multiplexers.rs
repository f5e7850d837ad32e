//! A server's connections of one multiplexed protocol: those that requests share, and those for
//! requests that a server might answer by closing the connection.

use std::{num::NonZeroUsize, time::Instant};

use super::multiplex::{Carrier, Multiplexer, Stream};
use crate::{
    config,
    exchange::Failure,
    observe::connections::{Census, Observer},
};

/// Whose other requests may be on a request's connection.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    Shared,
    /// The same client's, since the connection has its login.
    Private,
    /// Nobody's.
    Alone,
}

pub struct Multiplexers<C> {
    pub shared: Multiplexer<C>,
    /// Each takes one request at a time.
    exclusive: Multiplexer<C>,
}

impl<C: Carrier> Multiplexers<C> {
    pub fn new(settings: config::Pool) -> Self {
        let exclusive =
            config::Pool { max_streams: NonZeroUsize::MIN, min_connections: 0, ..settings };
        Self { shared: Multiplexer::new(settings), exclusive: Multiplexer::new(exclusive) }
    }

    /// With `fresh`, it does not trust a connection that has been idle.
    pub async fn stream<F: Future<Output = Result<C, Failure>>>(
        &self,
        sharing: Sharing,
        fresh: bool,
        observer: &Observer,
        open: impl Fn() -> F,
    ) -> Result<Stream<C>, Failure> {
        let multiplexer = if sharing == Sharing::Alone { &self.exclusive } else { &self.shared };
        if fresh {
            multiplexer.close_idle();
        }
        let started = Instant::now();
        let permit = multiplexer.permit().await?;
        observer.acquire_time.observe(started.elapsed().as_secs_f64());
        multiplexer.stream(permit, open).await
    }

    pub fn evict(&self) {
        self.shared.evict();
        self.exclusive.evict();
    }

    pub fn census(&self) -> Census {
        self.shared.census() + self.exclusive.census()
    }
}
