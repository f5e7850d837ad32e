//! How the room for buckets is split, so that keys invented against one limit leave room for others.

/// In bytes.
#[derive(Clone, Copy)]
pub struct Shares {
    /// What any use of the plugin may take, first come, first served.
    pub common: usize,
    /// What each use has to itself once that is full.
    pub each: usize,
}

impl Shares {
    /// Most of the room stays common, since one busy limit among many quiet ones is usual.
    pub const fn new(max_size: usize, uses: usize) -> Self {
        if uses <= 1 {
            return Self { common: max_size, each: 0 };
        }
        let set_aside = max_size / 4;
        Self { common: max_size - set_aside, each: set_aside / uses }
    }
}
