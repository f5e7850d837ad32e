//! Spring's properties as one tree, which remembers what has been read from it.

use std::{cell::Cell, fmt, hash::Hash, rc::Rc};

use indexmap::IndexMap;

use super::text::Text;

/// All that walks the tree recurses.
pub const MAX_KEY_PARTS: usize = 128;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    pub file: Rc<str>,
    pub line: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// One part of a key.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Step {
    Name(String),
    /// Written in brackets, so that its dots and its case count.
    Exact(String),
    Index(usize),
}

#[derive(Debug, Default)]
pub struct Property {
    /// The last part of its key, as written.
    pub name: String,
    /// Its whole key, for messages.
    pub key: String,
    pub place: Place,
    value: Option<Text>,
    /// By relaxed name, in the order in which they were first written.
    entries: IndexMap<String, Property>,
    items: IndexMap<usize, Property>,
    is_read: Cell<bool>,
}

/// The form in which `max-size`, `maxSize` and `max_size` are one name.
pub fn relaxed(name: &str) -> String {
    name.chars().filter(|it| !matches!(it, '-' | '_')).flat_map(char::to_lowercase).collect()
}

impl Property {
    /// The property at a dotted key below this one, however its parts are spelled.
    pub fn get(&self, key: &str) -> Option<&Self> {
        key.split('.').try_fold(self, |property, name| property.entries.get(&relaxed(name)))
    }

    /// Its own value. That counts as read from now on.
    pub fn text(&self) -> Option<&Text> {
        self.is_read.set(true);
        self.value.as_ref()
    }

    /// The value at a key below this one, unless it is empty.
    pub fn value(&self, key: &str) -> Option<&Text> {
        self.get(key)?.text().filter(|text| !text.is_empty())
    }

    /// The members of a list, in order.
    pub fn items(&self) -> Vec<&Self> {
        self.is_read.set(self.is_read.get() || self.value.as_ref().is_some_and(|it| it.is_empty()));
        let mut items: Vec<_> = self.items.iter().collect();
        items.sort_by_key(|(index, _)| **index);
        items.into_iter().map(|(_, item)| item).collect()
    }

    /// The members of a list, in any order. Nothing counts as read.
    pub(super) fn members(&self) -> impl Iterator<Item = &Self> {
        self.items.values()
    }

    /// A list of values, written as a list or with commas.
    pub fn list(&self) -> Vec<Text> {
        match self.items().as_slice() {
            [] => self.text().map(Text::split_at_commas).unwrap_or_default(),
            items => items.iter().filter_map(|item| item.text().cloned()).collect(),
        }
    }

    /// The members of a map, in file order.
    pub fn entries(&self) -> impl Iterator<Item = &Self> {
        self.entries.values()
    }

    /// Each value or list below this one, with its dotted key from here as it was written.
    pub fn leaves(&self) -> Vec<(String, &Self)> {
        let mut leaves = Vec::new();
        for entry in self.entries() {
            if entry.value.is_some() || !entry.items.is_empty() {
                leaves.push((entry.name.clone(), entry));
            }
            let below = entry.leaves().into_iter();
            leaves.extend(below.map(|(key, leaf)| (format!("{}.{key}", entry.name), leaf)));
        }
        leaves
    }

    /// Counts all of it as read: it has no bearing here, or has been reported as a whole.
    pub fn ignore(&self) {
        self.is_read.set(true);
        self.children().for_each(Self::ignore);
    }

    /// The largest parts of it of which nothing has been read. Empty values set nothing.
    pub fn unread(&self) -> Vec<&Self> {
        let values = self.values();
        let is_unread = |it: &&Self| !it.is_read.get();
        if values.len() > 1 && values.iter().all(is_unread) && !self.is_read.get() {
            return vec![self];
        }
        let own = values.into_iter().take(1).filter(|it| std::ptr::eq(*it, self)).filter(is_unread);
        own.chain(self.children().flat_map(Self::unread)).collect()
    }

    fn values(&self) -> Vec<&Self> {
        let own = self.value.iter().filter(|value| !value.is_empty()).map(|_| self);
        own.chain(self.children().flat_map(Self::values)).collect()
    }

    fn children(&self) -> impl Iterator<Item = &Self> {
        self.entries.values().chain(self.items.values())
    }

    /// Returns how many properties that added.
    pub(super) fn insert(&mut self, key: &[Step], value: Text) -> usize {
        let Some((step, rest)) = key.split_first() else {
            self.place = value.place.clone();
            self.value = Some(value);
            return 0;
        };
        let mut is_new = false;
        let new = || {
            is_new = true;
            let dot = if self.key.is_empty() { "" } else { "." };
            let (name, key) = match step {
                Step::Name(name) => (name.clone(), format!("{}{dot}{name}", self.key)),
                Step::Exact(name) => (name.clone(), format!("{}[{name}]", self.key)),
                Step::Index(index) => (index.to_string(), format!("{}[{index}]", self.key)),
            };
            Self { name, key, place: value.place.clone(), ..Self::default() }
        };
        let child = match step {
            Step::Name(name) => child(&mut self.entries, relaxed(name), new),
            Step::Exact(name) => child(&mut self.entries, exact(name), new),
            Step::Index(index) => child(&mut self.items, *index, new),
        };
        child.insert(rest, value) + usize::from(is_new)
    }

    /// Lays a later document over this one. Maps are merged, and a list is replaced whole.
    pub(super) fn overlay(&mut self, later: Self) {
        if later.value.is_some() || !later.items.is_empty() {
            (self.value, self.items, self.place) = (later.value, later.items, later.place);
        }
        for (name, entry) in later.entries {
            match self.entries.get_mut(&name) {
                Some(earlier) => earlier.overlay(entry),
                None => drop(self.entries.insert(name, entry)),
            }
        }
    }

    /// The value at a key with any steps. It does not count as read.
    pub(super) fn peek(&self, key: &[Step]) -> Option<&Text> {
        let found = key.iter().try_fold(self, |property, step| match step {
            Step::Name(name) => property.entries.get(&relaxed(name)),
            Step::Exact(name) => property.entries.get(&exact(name)),
            Step::Index(index) => property.items.get(index),
        });
        found?.value.as_ref()
    }

    pub(super) fn all_texts(&self) -> Vec<&Text> {
        self.values().into_iter().filter_map(|it| it.value.as_ref()).collect()
    }

    /// A copy in which `change` has made each value anew.
    pub(super) fn map(&self, change: &mut impl FnMut(&Text) -> Text) -> Self {
        Self {
            name: self.name.clone(),
            key: self.key.clone(),
            place: self.place.clone(),
            value: self.value.as_ref().map(&mut *change),
            entries: self.entries.iter().map(|(name, it)| (name.clone(), it.map(change))).collect(),
            items: self.items.iter().map(|(index, it)| (*index, it.map(change))).collect(),
            is_read: Cell::new(false),
        }
    }
}

/// Many properties have one child, for which a map's usual first size is a waste.
fn child<K: Hash + Eq>(
    children: &mut IndexMap<K, Property>,
    key: K,
    new: impl FnOnce() -> Property,
) -> &mut Property {
    if children.is_empty() {
        children.reserve_exact(1);
    }
    children.entry(key).or_insert_with(new)
}

/// A plain word in brackets is still found by `get`.
fn exact(name: &str) -> String {
    let is_word = name.chars().all(|it| it.is_alphanumeric() || matches!(it, '-' | '_'));
    if is_word { relaxed(name) } else { name.to_owned() }
}

/// Splits `a.b[0][c.d]`. It stops once there are more than `MAX_KEY_PARTS`.
pub(super) fn steps(key: &str) -> Vec<Step> {
    let (mut steps, mut rest) = (Vec::new(), key);
    while !rest.is_empty() && steps.len() <= MAX_KEY_PARTS {
        if let Some((inside, after)) = bracketed(rest) {
            steps.push(inside.parse().map_or_else(|_| Step::Exact(inside.into()), Step::Index));
            rest = after;
        } else {
            let next = rest.char_indices().skip(1).find(|(_, it)| matches!(it, '.' | '['));
            let (name, after) = rest.split_at(next.map_or(rest.len(), |(at, _)| at));
            let name = name.trim_start_matches('.');
            steps.extend((!name.is_empty()).then(|| Step::Name(name.into())));
            rest = after;
        }
    }
    steps
}

fn bracketed(text: &str) -> Option<(&str, &str)> {
    let (text, mut depth) = (text.strip_prefix('[')?, 1);
    let end = text.find(|character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        depth == 0
    })?;
    Some((&text[..end], &text[end + 1..]))
}
