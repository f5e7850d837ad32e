//! A tree of pattern parts, which finds the patterns that could fit without trying the others.

use foldhash::HashMap;

use super::pattern::{Part, decode};

#[derive(Debug, Default)]
pub(super) struct Trie<T> {
    literal: HashMap<Box<str>, Trie<T>>,
    /// Every other part that takes one segment.
    wildcard: Option<Box<Trie<T>>>,
    /// For the patterns that end here.
    end: Option<Box<T>>,
    /// For those that go on with `**`, whatever follows it.
    open: Option<Box<T>>,
}

impl<T: Default> Trie<T> {
    pub fn entry<'a>(&mut self, parts: impl IntoIterator<Item = &'a Part>) -> &mut T {
        let mut node = self;
        for part in parts {
            node = match part {
                Part::Literal(text) => node.literal.entry(text.clone()).or_default(),
                Part::Many(_) => return node.open.get_or_insert_default(),
                _ => node.wildcard.get_or_insert_default(),
            };
        }
        node.end.get_or_insert_default()
    }

    /// The entry that every walk visits, if there is no other.
    pub fn sole_entry(&self) -> Option<&T> {
        let bare = self.literal.is_empty() && self.wildcard.is_none() && self.end.is_none();
        self.open.as_deref().filter(|_| bare)
    }

    fn child(&self, segment: &str) -> Option<&Self> {
        match self.literal.len() {
            0 => None,
            // Comparing is faster than hashing.
            1 => self.literal.iter().find(|(text, _)| ***text == *decode(segment)).map(|it| it.1),
            _ => self.literal.get(&*decode(segment)),
        }
    }

    /// Visits the most specific entries first, as they tend to hold the earliest routes.
    /// The depth is that of the patterns, whatever the request.
    pub fn walk<'a>(
        &self,
        mut segments: impl Iterator<Item = &'a str> + Clone,
        visit: &mut impl FnMut(&T),
    ) {
        let is_leaf = self.literal.is_empty() && self.wildcard.is_none() && self.end.is_none();
        let segment = if is_leaf { None } else { segments.next() };
        if let Some(segment) = segment {
            if let Some(child) = self.child(segment) {
                child.walk(segments.clone(), visit);
            }
            if let Some(child) = &self.wildcard {
                child.walk(segments.clone(), visit);
            }
        }
        if let Some(end) = &self.end
            && segment.is_none_or(|last| last.is_empty() && segments.next().is_none())
        {
            visit(end);
        }
        if let Some(open) = &self.open {
            visit(open);
        }
    }
}
