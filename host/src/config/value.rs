//! Small value types that settings are made of.

use std::{ops::Deref, time::Duration};

/// One value or a list of them.
#[derive(Debug, Clone, PartialEq)]
pub struct List<T>(pub Vec<T>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

/// A number of bytes, written with a unit: `64KiB`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub u64);

impl Size {
    pub const fn kib(count: u64) -> Self {
        Self(count << 10)
    }

    pub const fn mib(count: u64) -> Self {
        Self(count << 20)
    }

    pub fn bytes(self) -> usize {
        usize::try_from(self.0).unwrap_or(usize::MAX)
    }
}

/// A length of time, written with a unit: `250ms`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Period(pub Duration);

impl Period {
    pub const fn secs(count: u64) -> Self {
        Self(Duration::from_secs(count))
    }
}

/// A point in time, with its offset: `2030-01-20T17:42:47+01:00`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moment(pub std::time::SystemTime);

/// An HTTP method, in any case.
#[derive(Debug, Clone, PartialEq)]
pub struct Method(pub http::Method);

/// An IP address, or a network in CIDR form.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Network(pub ipnet::IpNet);

/// A section that can be turned off with `false`, also where it is inherited, and on with
/// `true` if all its settings have defaults.
#[derive(Debug, Clone, PartialEq)]
pub struct Switch<T>(pub Option<T>);

/// From 0 to 1, written as a percentage: `20%`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Share(pub f64);
