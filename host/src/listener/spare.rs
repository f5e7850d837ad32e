//! Descriptors that are held back, to turn clients away with when all others are in use.
//!
//! Without one a connection cannot even be accepted, and its client would wait in the backlog.

use std::{
    io,
    os::unix::net::UnixDatagram,
    task::{Poll, ready},
};

use parking_lot::RwLock;
use rustix::io::Errno;

use crate::observe::Throttle;

/// More than one, since an upstream connection may take a descriptor while it is let go.
const COUNT: usize = 4;

/// Every accept holds the lock, so that no other accept takes the descriptor that is let go.
static SPARES: RwLock<Vec<UnixDatagram>> = RwLock::new(Vec::new());
static REFUSALS: Throttle = Throttle::new();

/// Accepts a connection. Out of descriptors, it closes one and reports `ConnectionAborted`.
pub fn accept_or_refuse<T>(mut accept: impl FnMut() -> Poll<io::Result<T>>) -> Poll<io::Result<T>> {
    if let spares = SPARES.read()
        && spares.len() == COUNT
        && let accepted = accept()
        && !is_exhausted(&accepted)
    {
        return accepted;
    }
    let mut spares = SPARES.write();
    refill(&mut spares);
    let accepted = accept();
    if !is_exhausted(&accepted) || spares.pop().is_none() {
        return accepted;
    }
    let refused = accept().map_ok(drop);
    refill(&mut spares);
    ready!(refused)?;
    if REFUSALS.admit("refused connections") {
        tracing::warn!(
            "refused a connection: out of file descriptors; raise `ulimit -Hn`, or lower \
             limits.max_connections or pool.max_connections"
        );
    }
    Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()))
}

fn refill(spares: &mut Vec<UnixDatagram>) {
    spares.extend((spares.len()..COUNT).map_while(|_| UnixDatagram::unbound().ok()));
}

fn is_exhausted<T>(accepted: &Poll<io::Result<T>>) -> bool {
    let Poll::Ready(Err(error)) = accepted else { return false };
    matches!(Errno::from_io_error(error), Some(Errno::MFILE | Errno::NFILE))
}
