use std::collections::BTreeMap;

use super::Key;
use crate::algorithm::Algorithm;
use crate::token::Token;

/// Each try is a whole check of the signature, which any forged token can ask for.
pub const MAX_TRIES: usize = 32;

/// Keys, indexed so that a token is tried against few of them.
#[derive(Default)]
pub struct KeySet {
    keys: Vec<Key>,
    by_id: BTreeMap<String, Vec<usize>>,
    /// Those that have a `kid`, for a token that has none.
    named: BTreeMap<Algorithm, Vec<usize>>,
    /// Those that no token can name.
    unnamed: BTreeMap<Algorithm, Vec<usize>>,
}

impl KeySet {
    pub fn add(&mut self, keys: Vec<Key>) {
        for key in keys {
            let index = self.keys.len();
            let by_algorithm = if key.id.is_some() { &mut self.named } else { &mut self.unnamed };
            for algorithm in Algorithm::ALL.into_iter().filter(|it| key.suits(*it)) {
                by_algorithm.entry(algorithm).or_default().push(index);
            }
            if let Some(id) = &key.id {
                self.by_id.entry(id.clone()).or_default().push(index);
            }
            self.keys.push(key);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Key> {
        self.keys.iter()
    }

    pub fn has_many_unnamed(&self) -> bool {
        self.unnamed.values().any(|keys| keys.len() > MAX_TRIES)
    }

    pub fn has_signed(&self, token: &Token) -> bool {
        let named = match &token.key_id {
            Some(id) => self.by_id.get(id),
            // All or none, so that the order of the keys never decides.
            None => self.named.get(&token.algorithm).filter(|keys| keys.len() <= MAX_TRIES),
        };
        let candidates = named.into_iter().chain(self.unnamed.get(&token.algorithm)).flatten();
        candidates.filter_map(|index| self.keys.get(*index)).any(|key| key.has_signed(token))
    }
}
