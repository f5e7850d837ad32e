//! Limits on what one import reads. Aliases, dotted keys and placeholders all let a short file
//! stand for a long one.

use crate::import::{
    property::{MAX_KEY_PARTS, Property, Step},
    text::Text,
};

const MAX_FILE_BYTES: usize = 32 << 20;
/// Those that only lead to others count too.
const MAX_PROPERTIES: usize = 500_000;
/// Roughly the bytes of all copies of keys and values.
const MAX_EXPANDED: usize = 128 << 20;
const MAX_KEY_LENGTH: usize = 4 << 10;
const MAX_VALUE_LENGTH: usize = 1 << 20;

#[derive(Default)]
pub struct Budget {
    file_bytes: usize,
    properties: usize,
    expanded: usize,
}

impl Budget {
    pub fn spend_file_bytes(&mut self, bytes: usize) -> Result<(), String> {
        self.file_bytes += bytes;
        if self.file_bytes > MAX_FILE_BYTES {
            return Err(too_large(&format!("{} MiB in all its files", MAX_FILE_BYTES >> 20)));
        }
        Ok(())
    }

    pub fn spend_properties(&mut self, count: usize) -> Result<(), String> {
        self.properties += count;
        if self.properties > MAX_PROPERTIES {
            return Err(too_large(&format!("{MAX_PROPERTIES} properties")));
        }
        Ok(())
    }

    pub fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.expanded = self.expanded.saturating_add(bytes);
        if self.expanded > MAX_EXPANDED {
            let limit = MAX_EXPANDED >> 20;
            return Err(too_large(&format!(
                "{limit} MiB once keys, aliases and placeholders are expanded"
            )));
        }
        Ok(())
    }

    /// Adds a value to a document, if that passes no limit.
    pub fn insert(&mut self, into: &mut Property, key: &[Step], value: Text) -> Result<(), String> {
        check_key(key)?;
        check_value(&value)?;
        let added = into.insert(key, value);
        // Each new property keeps its whole key.
        self.spend(added.max(1) * length(key))?;
        self.spend_properties(added.max(1))
    }
}

pub fn check_key(key: &[Step]) -> Result<(), String> {
    if key.len() > MAX_KEY_PARTS {
        return Err(format!("a key has more than {MAX_KEY_PARTS} parts"));
    }
    if length(key) > MAX_KEY_LENGTH {
        return Err(format!("a key is longer than {} KiB", MAX_KEY_LENGTH >> 10));
    }
    Ok(())
}

pub fn check_value(value: &str) -> Result<(), String> {
    if value.len() > MAX_VALUE_LENGTH {
        return Err(format!("a value is longer than {} MiB", MAX_VALUE_LENGTH >> 20));
    }
    Ok(())
}

/// The bytes that a key takes as steps.
pub fn size_of_key(key: &[Step]) -> usize {
    size_of_val(key) + length(key)
}

fn length(key: &[Step]) -> usize {
    let part = |step: &Step| match step {
        Step::Name(name) | Step::Exact(name) => name.len() + 1,
        Step::Index(index) => index.checked_ilog10().unwrap_or(0) as usize + 3,
    };
    key.iter().map(part).sum()
}

fn too_large(limit: &str) -> String {
    format!("the input is too large: it has more than {limit}")
}
