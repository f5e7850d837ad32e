//! What one run of a hook read, was answered, and changed, as plain data.

mod change;
mod read;
mod recorder;
mod room;
mod target;

use std::time::Duration;

pub use change::Change;
pub use read::Read;
pub use recorder::Recorder;
pub use room::Room;
pub use target::{TargetEdit, split_path};

#[derive(Debug, Default)]
pub struct Record {
    /// Each as if it had been made before the hook's first change. A read whose answer those
    /// changes alone decide is left out.
    pub reads: Vec<Read>,
    /// The answers, one after another, as [`Read::answer`] writes them.
    pub answers: Vec<u8>,
    pub changes: Vec<Change>,
    /// The hook has read a clock or the store, or called out.
    pub needs_time_limit: bool,
    /// What the runtime's own use of a steady clock allows, if it has read one.
    pub longest: Option<Duration>,
}
