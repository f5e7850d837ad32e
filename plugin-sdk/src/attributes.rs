use std::marker::PhantomData;

use crate::{Error, Request, Result, host, runtime};

/// Named values that every filter of one exchange shares, and that end with it.
#[derive(Clone, Copy, Debug)]
pub struct Attributes<'a>(pub(crate) PhantomData<&'a Request>);

impl Attributes<'_> {
    /// The value of an attribute.
    pub fn get(&self, name: &str) -> Option<String> {
        host::attributes::get(name)
    }

    /// Sets an attribute. If the gateway refuses, the hook fails when it returns.
    pub fn set(&self, name: &str, value: impl AsRef<str>) {
        if let Err(error) = self.try_set(name, value) {
            runtime::fail_later(error);
        }
    }

    /// Sets an attribute, or fails with `limit` past 256 attributes or 64 KiB in all.
    pub fn try_set(&self, name: &str, value: impl AsRef<str>) -> Result<()> {
        host::attributes::set(name, value.as_ref()).map_err(Error::refused)
    }

    /// Removes an attribute.
    pub fn remove(&self, name: &str) {
        host::attributes::remove(name);
    }

    /// Every attribute, as name and value.
    pub fn entries(&self) -> Vec<(String, String)> {
        host::attributes::entries()
    }
}
