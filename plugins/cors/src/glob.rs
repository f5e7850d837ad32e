use std::collections::BTreeMap;

use serde::Deserialize;

use crate::origin::MAX_LENGTH;

/// `origin_globs`. Each is filed under the rarest four bytes of its literal text, and is tried only
/// on an origin that holds them.
#[derive(Default, Deserialize)]
#[serde(from = "Vec<Glob>")]
pub struct Globs {
    filed: BTreeMap<u32, Vec<Glob>>,
    /// Those without four literal bytes in a row.
    unfiled: Vec<Glob>,
}

impl From<Vec<Glob>> for Globs {
    fn from(listed: Vec<Glob>) -> Self {
        let mut counts = BTreeMap::<u32, usize>::new();
        for window in listed.iter().flat_map(Glob::windows) {
            *counts.entry(window).or_default() += 1;
        }
        let mut globs = Self::default();
        for glob in listed {
            match glob.windows().min_by_key(|window| counts.get(window)) {
                Some(rarest) => globs.filed.entry(rarest).or_default().push(glob),
                None => globs.unfiled.push(glob),
            }
        }
        globs
    }
}

impl Globs {
    pub fn is_empty(&self) -> bool {
        self.filed.is_empty() && self.unfiled.is_empty()
    }

    pub fn is_open_to_all(&self) -> bool {
        ["null", "http://any.invalid", "https://any.invalid"].iter().any(|it| self.fit(it))
    }

    pub fn fit(&self, origin: &str) -> bool {
        if self.is_empty() || origin.len() > MAX_LENGTH {
            return false;
        }
        let filed = windows(origin).filter_map(|window| self.filed.get(&window)).flatten();
        filed.chain(&self.unfiled).any(|glob| glob.consume(origin).is_some())
    }
}

fn windows(text: &str) -> impl Iterator<Item = u32> {
    text.as_bytes().windows(4).filter_map(|bytes| bytes.try_into().ok()).map(u32::from_le_bytes)
}

/// One entry of `origin_globs`, in which `*` stands for any text.
#[derive(Deserialize)]
#[serde(from = "String")]
pub struct Glob(String);

impl From<String> for Glob {
    fn from(text: String) -> Self {
        Self(text.to_ascii_lowercase())
    }
}

impl Glob {
    fn windows(&self) -> impl Iterator<Item = u32> {
        self.0.split('*').flat_map(windows)
    }

    fn consume(&self, origin: &str) -> Option<()> {
        let mut pieces = self.0.split('*');
        let rest = origin.strip_prefix(pieces.next()?)?;
        let Some(last) = pieces.next_back() else { return rest.is_empty().then_some(()) };
        let between = rest.strip_suffix(last)?;
        pieces.try_fold(between, |rest, piece| Some(rest.split_once(piece)?.1)).map(drop)
    }
}
