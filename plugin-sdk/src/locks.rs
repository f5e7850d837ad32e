//! Locks for work that only one hook, or only a few, should do at a time. The gateway releases
//! what a hook holds when the hook ends, however it ends: also after a panic or a timeout, or when
//! the client has left. They are shared by all filters of one plugin.
//!
//! A name has 1 to 512 bytes, and a hook may hold 8. `setup`, `transform` and `on_connection`
//! cannot lock. A waiter keeps its instance, so only a quarter of the plugin's `max_instances` may
//! wait for one name or one client, and half in all. Past that, waiting fails with `limit`.
//!
//! ```
//! use std::time::Duration;
//! use witgate_sdk::{Error, Result, locks, store};
//!
//! fn token(fetch: impl Fn() -> Result<Vec<u8>>) -> Result<Vec<u8>> {
//!     if let Some(token) = store::get("token")? {
//!         return Ok(token);
//!     }
//!     let _lock = locks::acquire("token", Duration::from_secs(5))?.ok_or(Error::new("busy"))?;
//!     // Whoever held the lock before may have done the work.
//!     if let Some(token) = store::get("token")? {
//!         return Ok(token);
//!     }
//!     let token = fetch()?;
//!     store::set("token", &token, Some(Duration::from_secs(300)))?;
//!     Ok(token)
//! }
//! ```

use std::time::Duration;

use crate::host::locks;
use crate::period::millis;
use crate::{Error, Result};

/// A lock or a permit. Dropping it gives it back.
#[derive(Debug)]
#[must_use = "the lock is released when this is dropped"]
pub struct Guard(String);

/// Takes the lock of this name, among all gateways that share the store. None if it is not free
/// within `wait`.
///
/// With a remote store it may fail with `unavailable`, and a gateway that dies or cannot reach the
/// store loses its locks after 5 seconds.
pub fn acquire(name: &str, wait: Duration) -> Result<Option<Guard>> {
    let is_taken = locks::acquire(name, wait_ms(wait)).map_err(Error::refused)?;
    Ok(is_taken.then(|| Guard(name.to_owned())))
}

/// Takes one of the `permits` of this name, which bound the work in this gateway's process alone.
/// None if none is free within `wait`. It never uses the store.
pub fn acquire_permit(name: &str, permits: u32, wait: Duration) -> Result<Option<Guard>> {
    let is_taken = locks::acquire_permit(name, permits, wait_ms(wait)).map_err(Error::refused)?;
    Ok(is_taken.then(|| Guard(name.to_owned())))
}

fn wait_ms(wait: Duration) -> u32 {
    millis(wait).try_into().unwrap_or(u32::MAX)
}

impl Drop for Guard {
    fn drop(&mut self) {
        locks::release(&self.0);
    }
}
