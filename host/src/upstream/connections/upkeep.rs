//! What is done to a server's connections between requests.

use std::sync::atomic::Ordering::Relaxed;

use super::{Connections, Opened};
use crate::{
    exchange::Failure,
    observe::connections::Census,
    upstream::{http1, now},
};

impl Connections {
    /// Opens a connection that no request has asked for yet, if there is room for it.
    pub async fn open_spare(&self) -> Result<(), Failure> {
        if let Some(quic) = self.quic_in_use() {
            let opened = quic.open_spare(&self.peer, &self.shared).await;
            if opened.is_ok() || !self.peer.detour.is_on() {
                return opened;
            }
        }
        if self.is_multiplexed.load(Relaxed) {
            return self.multiplexers.shared.open_spare(|| self.open_multiplexed()).await;
        }
        let Some(mut lease) = self.lent.vacancy() else { return Ok(()) };
        match self.open().await? {
            Opened::Http1(connection) => {
                lease.item = Some(connection);
                http1::Connection::rest(lease);
            }
            Opened::Http2(connection) => self.multiplexers.shared.adopt(connection),
        }
        let _ = self.negotiated.set(());
        Ok(())
    }

    /// How many are missing from `min_connections`.
    pub fn shortfall(&self) -> usize {
        let Census { active, idle, .. } = self.census();
        self.settings.min_connections.saturating_sub(active + idle)
    }

    pub fn evict(&self) {
        let now = now();
        let is_wanted = !self.is_multiplexed.load(Relaxed) || self.prefers_http1.load(Relaxed);
        self.lent.evict(|connection| {
            let is_kept = is_wanted && connection.is_usable(now);
            connection.shrink(now);
            is_kept
        });
        self.pinned.evict();
        self.multiplexers.evict();
        self.quic.iter().for_each(|quic| quic.multiplexers.evict());
    }

    pub fn census(&self) -> Census {
        let lent = self.lent.counts();
        let idle = lent.idle + self.pinned.count_idle();
        let quic = self.quic.as_ref().map(|quic| quic.multiplexers.census()).unwrap_or_default();
        Census { active: lent.taken.saturating_sub(idle), idle, pending: lent.waiting }
            + self.multiplexers.census()
            + quic
    }
}
