//! State that outlives an exchange: a private key-value space for each plugin.

mod bucket;
pub mod locks;
pub mod memory;
pub mod redis;

use std::sync::{Arc, LazyLock};

use prometheus::IntGauge;
use tokio::runtime::Handle;

use crate::{
    config::{self, Size},
    observe::metrics::built_in,
};
pub use bucket::{Allowance, Rate};

pub const MAX_KEY_BYTES: usize = 512;
pub const MAX_VALUE_BYTES: usize = 256 << 10;
/// What an entry costs beyond its key and value.
const ENTRY_OVERHEAD: usize = 96;

const NOT_A_NUMBER: Error = Error::Invalid("the entry is not a whole number");
const OVERFLOW: Error = Error::Invalid("the sum would overflow");

static UP: LazyLock<IntGauge> = LazyLock::new(|| {
    built_in(IntGauge::new("witgate_store_up", "Whether every worker can use the store."))
});

/// One config's store. By default it is in memory.
#[derive(Default)]
pub struct Store {
    /// It belongs to the process and not to a config, so its contents outlive one.
    memory: Arc<memory::Spaces>,
    locks: Arc<locks::Tables>,
    redis: Option<Arc<redis::Client>>,
}

/// One plugin's part of the store.
pub enum Space {
    Memory(memory::Space),
    Redis(Arc<redis::Space>),
}

/// How many bytes a plugin may fill.
#[derive(Clone, Copy)]
struct Room {
    max_size: usize,
    /// For the new buckets of each use, once the rest is full. Keys that a client invents against
    /// one limit then leave room for the others.
    share: usize,
}

impl Room {
    const fn new(max_size: usize, uses: usize) -> Self {
        Self { max_size, share: if uses > 1 { max_size / 4 / uses } else { 0 } }
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Invalid(&'static str),
    #[error("a key has 1 to 512 bytes, and a value up to 256 KiB")]
    TooLarge,
    #[error("the plugin's max_store_size is reached")]
    Full,
    #[error("too many hooks of the plugin are waiting for locks")]
    TooManyWaiters,
    #[error("{0}")]
    Unavailable(&'static str),
}

impl Store {
    /// The store of the next config, which keeps the connections if the settings are the same.
    /// It connects to nothing yet.
    pub fn next(
        &self,
        settings: Option<&config::Store>,
        workers: usize,
    ) -> Result<Self, config::Error> {
        let client = |settings| match &self.redis {
            Some(client) if client.is_for(settings) => Ok(client.clone()),
            _ => redis::Client::new(settings, workers).map(Arc::new),
        };
        let redis = settings.map(client).transpose()?;
        Ok(Self { memory: self.memory.clone(), locks: self.locks.clone(), redis })
    }

    /// Has each worker keep a connection from now on, and waits briefly for the first.
    pub async fn connect(&self, workers: impl Iterator<Item = &Handle>) {
        if let Some(client) = &self.redis {
            client.connect(workers).await;
        }
        self.publish();
    }

    /// `uses` counts the plugin's filters on all routes.
    pub fn space(&self, plugin: &str, max_size: Size, uses: usize) -> Space {
        let room = Room::new(max_size.bytes(), uses);
        match &self.redis {
            Some(client) => Space::Redis(Arc::new(redis::Space::new(client.clone(), plugin, room))),
            None => Space::Memory(self.memory.space(plugin, room)),
        }
    }

    pub fn locks(&self, plugin: &str, max_instances: usize) -> locks::Locks {
        self.locks.of(plugin, max_instances)
    }

    /// Frees the room of expired entries, and brings the metrics up to date.
    pub fn tidy(&self) {
        self.memory.sweep();
        self.publish();
    }

    fn publish(&self) {
        UP.set(self.redis.as_ref().is_none_or(|client| client.is_up()).into());
    }
}

fn check_key(key: &str) -> Result<(), Error> {
    if key.is_empty() || key.len() > MAX_KEY_BYTES { Err(Error::TooLarge) } else { Ok(()) }
}
