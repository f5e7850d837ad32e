//! A lock on Redis. It expires unless it is renewed, so a gateway that dies does not keep it.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::{sync::oneshot, time::timeout};

use super::{Error, Space};

const TTL_MS: u64 = 5000;
const RENEWAL: Duration = Duration::from_secs(1);

/// Dropping it gives the lock back, also in the middle of a call that may have taken it.
pub struct Lease {
    claim: Arc<Claim>,
    _alive: oneshot::Sender<()>,
}

struct Claim {
    space: Arc<Space>,
    name: String,
    /// Tells this holder from a later one.
    token: String,
    is_held: AtomicBool,
}

impl Lease {
    /// How often to try for a lock that another gateway has.
    pub const POLL: Duration = Duration::from_millis(25);

    pub fn new(space: Arc<Space>, name: &str) -> Self {
        let token = format!("{:032x}", random_token());
        let claim = Arc::new(Claim { space, name: name.to_owned(), token, is_held: false.into() });
        let (alive, dropped) = oneshot::channel();
        tokio::spawn(claim.clone().renew_until(dropped));
        Self { claim, _alive: alive }
    }

    pub async fn try_take(&self) -> Result<bool, Error> {
        let is_held = self.claim.send("lock").await?;
        self.claim.is_held.store(is_held, Relaxed);
        Ok(is_held)
    }
}

/// `fastrand` is seeded from the clock and the thread, which replicas may have in common.
fn random_token() -> u128 {
    let mut bytes = fastrand::u128(..).to_le_bytes();
    let _ = crate::transport::crypto().secure_random.fill(&mut bytes);
    u128::from_le_bytes(bytes)
}

impl Claim {
    /// Failures are counted where they happen, and the lock's expiry makes up for them.
    async fn renew_until(self: Arc<Self>, mut dropped: oneshot::Receiver<()>) {
        while timeout(RENEWAL, &mut dropped).await.is_err() {
            if self.is_held.load(Relaxed) {
                let _ = self.send("lock").await;
            }
        }
        let _ = self.send("unlock").await;
    }

    async fn send(&self, operation: &'static str) -> Result<bool, Error> {
        let mut call = self.space.entry(&self.name)?.unledgered_call("lock", operation);
        call.arg(&self.token).arg(TTL_MS);
        Ok(self.space.run(call, 0).await?.is_some())
    }
}
