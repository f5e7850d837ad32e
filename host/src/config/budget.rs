//! Limits on one configuration as a whole. Includes, aliases, defaults and references all let a
//! short file stand for a long one, so each is counted before it is copied.

use std::{cell::Cell, ops::AddAssign};

const MAX_FILES: usize = 50_000;
const MAX_FILE_BYTES: usize = 32 << 20;
pub(super) const MAX_VALUES: usize = 1_000_000;
const MAX_TEXT: usize = 64 << 20;
const MAX_LOADED: usize = 400 << 20;

pub(super) const UPSTREAM_SIZE: usize = 8 << 10;

/// Roughly the bytes that each member of a section takes once it is loaded, however little of it
/// is written.
pub(super) fn member_size(section: &str) -> usize {
    match section {
        "upstreams" | "listeners" | "plugins" => UPSTREAM_SIZE,
        "routes" => 4 << 10,
        "servers" | "all" | "not" => 2 << 10,
        "filters" | "default_filters" => 1 << 10,
        _ => 0,
    }
}

/// What a part of a configuration holds once it is expanded.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    /// Scalars, lists and maps.
    pub values: usize,
    /// Bytes of keys and scalars.
    pub text: usize,
}

impl AddAssign for Extent {
    fn add_assign(&mut self, other: Self) {
        self.values += other.values;
        self.text += other.text;
    }
}

#[derive(Default)]
pub(super) struct Budget {
    files: Cell<usize>,
    file_bytes: Cell<usize>,
    values: Cell<usize>,
    text: Cell<usize>,
    loaded: Cell<usize>,
    is_spent: Cell<bool>,
}

impl Budget {
    pub fn spend(&self, extent: Extent) -> Result<(), String> {
        if self.passes(&self.values, extent.values, MAX_VALUES) {
            return Err(too_large(&format!("{MAX_VALUES} values, with aliases and defaults")));
        }
        self.spend_text(extent.text)
    }

    pub fn spend_text(&self, bytes: usize) -> Result<(), String> {
        if self.passes(&self.text, bytes, MAX_TEXT) {
            let limit = MAX_TEXT >> 20;
            return Err(too_large(&format!("{limit} MiB of text, with aliases and references")));
        }
        Ok(())
    }

    pub fn spend_loaded(&self, bytes: usize) -> Result<(), String> {
        if self.passes(&self.loaded, bytes, MAX_LOADED) {
            let limit = MAX_LOADED >> 20;
            return Err(too_large(&format!(
                "{limit} MiB of routes, upstreams and filters, once loaded"
            )));
        }
        Ok(())
    }

    pub fn spend_files(&self, count: usize) -> Result<(), String> {
        if self.passes(&self.files, count, MAX_FILES) {
            return Err(too_large(&format!("{MAX_FILES} files")));
        }
        Ok(())
    }

    pub fn spend_file_bytes(&self, bytes: usize) -> Result<(), String> {
        if self.passes(&self.file_bytes, bytes, MAX_FILE_BYTES) {
            return Err(too_large(&format!("{} MiB in all its files", MAX_FILE_BYTES >> 20)));
        }
        Ok(())
    }

    /// Another limit has been passed.
    pub fn give_up(&self) {
        self.is_spent.set(true);
    }

    /// Loading ends at the first limit, rather than look for more mistakes.
    pub fn is_spent(&self) -> bool {
        self.is_spent.get()
    }

    fn passes(&self, used: &Cell<usize>, more: usize, limit: usize) -> bool {
        used.set(used.get().saturating_add(more));
        let passes = used.get() > limit;
        self.is_spent.set(self.is_spent() || passes);
        passes
    }
}

fn too_large(limit: &str) -> String {
    format!("the config is too large: it has more than {limit}")
}
