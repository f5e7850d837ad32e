//! Which worker the current thread is, and state that each worker keeps for itself.

use std::cell::Cell;

use crossbeam_utils::CachePadded;

thread_local! {
    static INDEX: Cell<usize> = const { Cell::new(0) };
}

/// Marks this thread as a worker. Any other thread shares the state of worker 0.
pub fn enter(index: usize) {
    INDEX.set(index);
}

pub fn index() -> usize {
    INDEX.get()
}

/// One `T` for each worker, so that the usual request meets no other thread.
pub struct PerWorker<T>(Box<[CachePadded<T>]>);

impl<T> PerWorker<T> {
    pub fn new(workers: usize, mut make: impl FnMut() -> T) -> Self {
        Self((0..workers.max(1)).map(|_| CachePadded::new(make())).collect())
    }

    pub fn local(&self) -> &T {
        self.0.get(INDEX.get()).unwrap_or(&self.0[0])
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map(|padded| &**padded)
    }
}
