//! What a connection is doing, and so which of its timeouts is running.
//!
//! Requests only write down the time. One timer for each connection reads it now and then,
//! which is far cheaper than a timer for each request.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::config::ListenerTimeouts;

#[derive(Clone)]
pub struct Activity(Arc<Mutex<State>>);

struct State {
    exchanges: usize,
    idle_since: Instant,
    /// When the first byte of a request that has not yet been parsed came.
    head_since: Option<Instant>,
    /// The same for an HTTP/2 header block, which may come while other exchanges run.
    header_block_since: Option<Instant>,
    /// When the client stopped taking what we send.
    blocked_since: Option<Instant>,
    refuses_exchanges: bool,
}

#[derive(Debug, PartialEq)]
pub enum Expired {
    Header,
    KeepAlive,
    Send,
}

/// Keeps the connection counted as busy.
pub struct Busy(Activity);

impl Activity {
    pub fn new() -> Self {
        let now = Instant::now();
        // A client that connects and says nothing is held to the header timeout.
        Self(Arc::new(Mutex::new(State {
            exchanges: 0,
            idle_since: now,
            head_since: Some(now),
            header_block_since: None,
            blocked_since: None,
            refuses_exchanges: false,
        })))
    }

    pub fn note_request_bytes(&self) {
        let mut state = self.0.lock();
        if state.exchanges == 0 {
            state.head_since.get_or_insert_with(Instant::now);
        }
    }

    pub fn note_head_complete(&self) {
        self.0.lock().head_since = None;
    }

    pub fn note_header_block(&self, open: bool) {
        self.0.lock().header_block_since = open.then(Instant::now);
    }

    pub fn note_blocked(&self, blocked: bool) {
        self.0.lock().blocked_since = blocked.then(Instant::now);
    }

    pub fn refuse_exchanges(&self) {
        self.0.lock().refuses_exchanges = true;
    }

    /// None if the connection takes no more.
    pub fn begin_exchange(&self) -> Option<Busy> {
        let mut state = self.0.lock();
        if state.refuses_exchanges {
            return None;
        }
        state.exchanges += 1;
        state.head_since = None;
        Some(Busy(self.clone()))
    }

    /// Whether the client has sent nothing for long enough that no bytes are under way.
    pub fn is_at_rest(&self) -> bool {
        let state = self.0.lock();
        state.exchanges == 0
            && state.head_since.is_none()
            && state.idle_since.elapsed() > Duration::from_secs(1)
    }

    pub async fn expired(&self, timeouts: &ListenerTimeouts) -> Expired {
        let shortest = timeouts.header.min(timeouts.keep_alive).min(timeouts.send).0;
        loop {
            let now = Instant::now();
            let wake = match self.next_deadline(timeouts) {
                Some((deadline, expired)) if deadline <= now => return expired,
                Some((deadline, _)) => deadline.min(now + shortest),
                None => now + shortest,
            };
            tokio::time::sleep_until(wake).await;
        }
    }

    fn next_deadline(&self, timeouts: &ListenerTimeouts) -> Option<(Instant, Expired)> {
        match *self.0.lock() {
            State { blocked_since: Some(since), .. } => {
                Some((since + timeouts.send.0, Expired::Send))
            }
            State { head_since: Some(since), .. }
            | State { header_block_since: Some(since), .. } => {
                Some((since + timeouts.header.0, Expired::Header))
            }
            State { exchanges: 0, idle_since, .. } => {
                Some((idle_since + timeouts.keep_alive.0, Expired::KeepAlive))
            }
            State { .. } => None,
        }
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        let mut state = self.0.0.lock();
        state.exchanges -= 1;
        state.idle_since = Instant::now();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_trickled_head_gets_no_more_time_than_a_silent_one() {
        let (activity, timeouts) = (Activity::new(), ListenerTimeouts::default());
        drop(activity.begin_exchange());
        let started = Instant::now();
        activity.note_request_bytes();
        tokio::time::sleep(timeouts.header.0 / 2).await;
        activity.note_request_bytes();
        assert_eq!(activity.expired(&timeouts).await, Expired::Header);
        assert_eq!(started.elapsed(), timeouts.header.0);
    }

    #[tokio::test(start_paused = true)]
    async fn a_running_exchange_never_expires() {
        let (activity, timeouts) = (Activity::new(), ListenerTimeouts::default());
        let busy = activity.begin_exchange();
        let hour = Duration::from_secs(3600);
        assert!(tokio::time::timeout(hour, activity.expired(&timeouts)).await.is_err());
        drop(busy);
        assert_eq!(activity.expired(&timeouts).await, Expired::KeepAlive);
    }
}
