//! The store in memory.

mod table;

use std::{collections::HashMap, sync::Arc, time::Instant};

use parking_lot::Mutex;

use super::{Error, Room, check_key};
use table::{Slot, Table};

#[derive(Default)]
pub(super) struct Spaces(Mutex<HashMap<String, Arc<Contents>>>);

struct Contents {
    table: Table,
    created: Instant,
}

pub struct Space {
    contents: Arc<Contents>,
    room: Room,
}

impl Spaces {
    pub fn space(&self, plugin: &str, room: Room) -> Space {
        let new = || Arc::new(Contents { table: Table::default(), created: Instant::now() });
        let contents = self.0.lock().entry(plugin.to_owned()).or_insert_with(new).clone();
        Space { contents, room }
    }

    pub fn sweep(&self) {
        for contents in self.0.lock().values() {
            contents.table.sweep(contents.created.elapsed());
        }
    }
}

impl Space {
    /// The entry of this key, locked until the result is dropped.
    pub fn entry<'a>(&'a self, key: &'a str) -> Result<Slot<'a>, Error> {
        check_key(key)?;
        Ok(self.contents.table.slot(key, self.contents.created.elapsed(), self.room))
    }
}
