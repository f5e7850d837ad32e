use std::sync::Arc;

use smallvec::SmallVec;

/// Named values that the filters of one exchange share. There are few, so a list is fastest.
#[derive(Debug, Clone, Default)]
pub struct Attributes(SmallVec<[Attribute; 2]>);

type Attribute = (Arc<str>, Arc<str>);

impl Attributes {
    pub const MAX_COUNT: usize = 256;
    pub const MAX_BYTES: usize = 64 << 10;

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| **key == *name).map(|(_, value)| &**value)
    }

    /// Returns false, and changes nothing, if a bound would be passed.
    #[must_use]
    pub fn set(&mut self, name: impl Into<Arc<str>>, value: impl Into<Arc<str>>) -> bool {
        let (name, value) = (name.into(), value.into());
        let others = self.0.iter().filter(|(key, _)| *key != name);
        let (count, bytes) = others.fold((1, name.len() + value.len()), |(count, bytes), entry| {
            (count + 1, bytes + entry.0.len() + entry.1.len())
        });
        if count > Self::MAX_COUNT || bytes > Self::MAX_BYTES {
            return false;
        }
        match self.0.iter_mut().find(|(key, _)| *key == name) {
            Some(entry) => entry.1 = value,
            None => self.0.push((name, value)),
        }
        true
    }

    pub fn remove(&mut self, name: &str) {
        self.0.retain(|(key, _)| **key != *name);
    }

    /// Whether that many more attributes, of that many bytes in all, would fit.
    pub fn has_room(&self, count: usize, bytes: usize) -> bool {
        let used: usize = self.entries().map(|(name, value)| name.len() + value.len()).sum();
        self.0.len() + count <= Self::MAX_COUNT && used + bytes <= Self::MAX_BYTES
    }

    pub fn entries(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (&**name, &**value))
    }
}
