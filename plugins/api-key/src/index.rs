//! Finds a key's owner at a cost that hardly depends on the number of keys.

use std::hash::{DefaultHasher, Hasher};

use constant_time_eq::constant_time_eq;
use indexmap::IndexMap;
use witgate_sdk::system;

/// Keys are sorted by a hash that starts from this instance's secret. So the time of a search does
/// not tell how nearly a guess matched.
#[derive(Default)]
pub struct KeyIndex {
    seeded: DefaultHasher,
    /// Each key's hash, and its position in `keys`.
    sorted: Vec<(u64, usize)>,
}

impl KeyIndex {
    pub fn new(keys: &IndexMap<String, String>) -> Self {
        let mut index = Self::default();
        index.seeded.write(&system::random(16));
        index.sorted = keys.values().map(|key| index.hash(key.as_bytes())).zip(0..).collect();
        index.sorted.sort_unstable();
        index
    }

    pub fn owner<'a>(&self, keys: &'a IndexMap<String, String>, key: &[u8]) -> Option<&'a str> {
        let hash = self.hash(key);
        let first = self.sorted.partition_point(|entry| entry.0 < hash);
        let alike = self.sorted.get(first..)?.iter().take_while(|entry| entry.0 == hash);
        let mut candidates = alike.filter_map(|entry| keys.get_index(entry.1));
        let (user, _) = candidates.find(|(_, known)| constant_time_eq(known.as_bytes(), key))?;
        Some(user)
    }

    fn hash(&self, key: &[u8]) -> u64 {
        let mut hasher = self.seeded.clone();
        hasher.write(key);
        hasher.finish()
    }
}
