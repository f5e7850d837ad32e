use std::collections::BTreeMap;

use super::Key;
use crate::token::Token;

/// Keys by their `kid`, so that a token which names one is not tried against the others.
#[derive(Default)]
pub struct KeySet(BTreeMap<Option<String>, Vec<Key>>);

impl KeySet {
    pub fn add(&mut self, keys: Vec<Key>) {
        for key in keys {
            self.0.entry(key.id.clone()).or_default().push(key);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Key> {
        self.0.values().flatten()
    }

    pub fn has_signed(&self, token: &Token) -> bool {
        if token.key_id.is_none() {
            return self.iter().any(|key| key.has_signed(token));
        }
        let candidates = [&token.key_id, &None].into_iter().filter_map(|id| self.0.get(id));
        candidates.flatten().any(|key| key.has_signed(token))
    }
}
