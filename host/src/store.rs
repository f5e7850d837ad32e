//! State that outlives an exchange: a private key-value space for each plugin.

mod memory;

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use crate::config::Size;
use memory::Table;

pub const MAX_KEY_BYTES: usize = 512;
pub const MAX_VALUE_BYTES: usize = 256 << 10;

/// It belongs to the process and not to a config, so its contents outlive one.
#[derive(Default)]
pub struct Store {
    spaces: Mutex<HashMap<String, Arc<Contents>>>,
}

struct Contents {
    table: Table,
    created: Instant,
}

/// One plugin's part of the store.
pub struct Space {
    contents: Arc<Contents>,
    max_size: Size,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Invalid(&'static str),
    #[error("a key has 1 to 512 bytes, and a value up to 256 KiB")]
    TooLarge,
    #[error("the plugin's max_store_size is reached")]
    Full,
}

/// A bucket of `burst` tokens, which gains `requests` tokens over each `period`.
#[derive(Debug, Clone, Copy)]
pub struct Rate {
    pub requests: u32,
    pub period: Duration,
    pub burst: u32,
}

#[derive(Debug, PartialEq)]
pub struct Allowance {
    pub allowed: bool,
    pub remaining: u32,
    pub retry_after: Duration,
    pub reset_after: Duration,
}

impl Store {
    pub fn space(&self, plugin: &str, max_size: Size) -> Space {
        let new = || Arc::new(Contents { table: Table::default(), created: Instant::now() });
        Space {
            contents: self.spaces.lock().entry(plugin.to_owned()).or_insert_with(new).clone(),
            max_size,
        }
    }

    /// Frees the room of expired entries.
    pub fn tidy(&self) {
        for contents in self.spaces.lock().values() {
            contents.table.sweep(contents.created.elapsed());
        }
    }
}

impl Space {
    /// The entry of this key, locked until the result is dropped.
    pub fn entry<'a>(&'a self, key: &'a str) -> Result<memory::Slot<'a>, Error> {
        if key.is_empty() || key.len() > MAX_KEY_BYTES {
            return Err(Error::TooLarge);
        }
        Ok(self.contents.table.slot(key, self.contents.created.elapsed(), self.max_size.bytes()))
    }
}
