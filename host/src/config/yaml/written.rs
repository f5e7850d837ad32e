//! A file as it was written: each value has its line, and an alias shares its anchor's value.

use std::sync::Arc;

use crate::config::{
    budget::Extent,
    tree::{Kind, MERGE_KEY, Node, Step},
};

pub struct Written {
    pub(super) line: usize,
    pub(super) content: Content,
    /// With its aliases expanded, as is `depth`.
    pub(super) extent: Extent,
    /// The lists and maps on the longest way down, itself included.
    pub(super) depth: usize,
}

pub(super) enum Content {
    /// With no kind it is null, but still text as a key.
    Scalar(String, Option<Kind>),
    List(Vec<Arc<Written>>),
    Map(Vec<Entry>),
}

pub(super) struct Entry {
    pub key: String,
    pub line: usize,
    pub value: Arc<Written>,
}

impl Written {
    /// The tree, with a copy for each alias.
    pub fn expand(&self) -> Node {
        match &self.content {
            Content::Scalar(_, None) => Node::Null,
            Content::Scalar(text, Some(kind)) => Node::Scalar(text.clone(), *kind),
            Content::List(items) => Node::List(items.iter().map(|item| item.expand()).collect()),
            Content::Map(entries) => {
                Node::Map(entries.iter().map(|it| (it.key.clone(), it.value.expand())).collect())
            }
        }
    }

    /// The line of `path`, or of its nearest ancestor that was written.
    pub fn line_of<'a>(&self, path: impl IntoIterator<Item = &'a Step>) -> Option<usize> {
        let (mut node, mut line) = (self, None);
        for step in path {
            let Some((found, child)) = node.child(step) else { break };
            line = Some(found);
            node = child;
        }
        line
    }

    /// The child at `step`, which may come by way of `<<`, with the line that starts it.
    fn child(&self, step: &Step) -> Option<(usize, &Self)> {
        match (&self.content, step) {
            (Content::List(items), Step::Index(index)) => {
                items.get(*index).map(|item| (item.line, &**item))
            }
            (Content::Map(entries), Step::Key(key)) => {
                let find = |key: &str| entries.iter().find(|entry| entry.key == key);
                if let Some(entry) = find(key) {
                    return Some((entry.line, &entry.value));
                }
                let merged = &find(MERGE_KEY)?.value;
                match &merged.content {
                    Content::List(bases) => bases.iter().find_map(|base| base.child(step)),
                    _ => merged.child(step),
                }
            }
            _ => None,
        }
    }
}
