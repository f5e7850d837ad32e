//! A file as a tree whose scalars keep the text that was written.

use indexmap::IndexMap;

use super::budget::Extent;

pub(super) const MERGE_KEY: &str = "<<";

#[derive(Clone, Default)]
pub(super) enum Node {
    #[default]
    Null,
    Scalar(String, Kind),
    List(Vec<Node>),
    Map(IndexMap<String, Node>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Text,
    /// Unquoted, so it may be a number or a bool.
    Literal,
    /// Had only defaults of `${env:}` put in.
    Defaulted,
    /// Holds something from `${env:}` or `${file:}`.
    Secret,
}

/// One part of a key path.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Step {
    Key(String),
    Index(usize),
}

/// As in `routes[0].to`.
pub(super) fn key_path<'a>(path: impl IntoIterator<Item = &'a Step>) -> String {
    let steps = path.into_iter().enumerate().map(|(at, step)| match step {
        Step::Key(key) if at == 0 => key.clone(),
        Step::Key(key) => format!(".{key}"),
        Step::Index(index) => format!("[{index}]"),
    });
    steps.collect()
}

impl Node {
    pub fn get(&self, key: &str) -> Option<&Node> {
        match self {
            Self::Map(entries) => entries.get(key),
            _ => None,
        }
    }

    pub fn child(&self, step: &Step) -> Option<&Node> {
        match (self, step) {
            (_, Step::Key(key)) => self.get(key),
            (Self::List(items), Step::Index(index)) => items.get(*index),
            _ => None,
        }
    }

    pub fn items(&self) -> &[Node] {
        match self {
            Self::List(items) => items,
            _ => &[],
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = (&String, &Node)> {
        let entries = if let Self::Map(entries) = self { Some(entries) } else { None };
        entries.into_iter().flatten()
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Null => true,
            Self::Scalar(text, _) => text.is_empty(),
            Self::List(items) => items.is_empty(),
            Self::Map(entries) => entries.is_empty(),
        }
    }

    pub fn extent(&self) -> Extent {
        let text = if let Self::Scalar(text, _) = self { text.len() } else { 0 };
        let mut extent = Extent { values: 1, text };
        self.items().iter().for_each(|item| extent += item.extent());
        for (key, value) in self.entries() {
            extent += value.extent();
            extent.text += key.len();
        }
        extent
    }

    /// Calls `visit` on every node, children first, with its path.
    pub fn walk(&mut self, path: &mut Vec<Step>, visit: &mut impl FnMut(&mut Node, &[Step])) {
        let mut descend = |step, child: &mut Node| {
            path.push(step);
            child.walk(path, visit);
            path.pop();
        };
        match self {
            Self::List(items) => {
                items.iter_mut().enumerate().for_each(|(at, item)| descend(Step::Index(at), item));
            }
            Self::Map(entries) => {
                entries.iter_mut().for_each(|(key, value)| descend(Step::Key(key.clone()), value));
            }
            _ => {}
        }
        visit(self, path);
    }

    /// Replaces this map's `<<` with the entries it names. Its own keys win, then earlier maps.
    pub fn apply_merge_key(&mut self) -> Result<(), &'static str> {
        let Self::Map(entries) = self else { return Ok(()) };
        let bases = match entries.shift_remove(MERGE_KEY) {
            None => return Ok(()),
            Some(Self::List(bases)) => bases,
            Some(base) => vec![base],
        };
        for base in bases {
            let Self::Map(base) = base else { return Err("`<<` takes a map or a list of maps") };
            for (key, value) in base {
                entries.entry(key).or_insert(value);
            }
        }
        Ok(())
    }

    /// Adds what `defaults` has and this lacks, at every depth.
    pub fn inherit(&mut self, defaults: &Node) {
        match self {
            Self::Null => *self = defaults.clone(),
            Self::Map(entries) => {
                for (key, default) in defaults.entries() {
                    entries.entry(key.clone()).or_default().inherit(default);
                }
            }
            _ => {}
        }
    }
}
