//! Parses YAML, and stops at the first thing that passes a limit.

mod events;
mod explain;
mod written;

use std::{collections::HashMap, sync::Arc};

use indexmap::IndexMap;

use super::{
    budget::{Budget, Extent},
    tree::{self, Kind, Step},
};
use events::{Event, Events, Labels, Position};
pub(super) use written::Written;
use written::{Content, Entry};

/// All that walks the tree recurses, and the parser's work on each token grows with the depth.
pub(super) const MAX_DEPTH: usize = 128;
const MAX_KEY_LENGTH: usize = 4 << 10;
/// The parser compares each with all the others before it gives an event.
const MAX_TAG_DIRECTIVES: usize = 100;

pub(super) struct Malformed {
    at: Position,
    message: String,
}

impl Malformed {
    pub fn line(&self) -> usize {
        self.at.line
    }
}

pub(super) fn parse(text: &str, budget: &Budget) -> Result<Arc<Written>, Malformed> {
    limit_directives(text)?;
    let mut parser =
        Parser { events: Events::new(text), budget, anchors: HashMap::new(), path: Vec::new() };
    if let (Event::StreamEnd, at) = parser.events.next()? {
        return Ok(Arc::new(scalar(String::new(), None, at)));
    }
    let first = parser.events.next()?;
    let root = parser.value(first)?;
    parser.events.next()?;
    match parser.events.next()? {
        (Event::StreamEnd, _) => Ok(root),
        (_, at) => {
            let message = "a file holds one document; remove this `---`, or use `include`";
            Err(Malformed { at, message: message.into() })
        }
    }
}

fn limit_directives(text: &str) -> Result<(), Malformed> {
    let breaks = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];
    let before = text.match_indices("%TAG").filter_map(|(at, _)| text.get(..at));
    match before
        .filter(|before| before.is_empty() || before.ends_with(breaks))
        .nth(MAX_TAG_DIRECTIVES)
    {
        Some(before) => Err(Malformed {
            at: Position { line: before.lines().count() + 1, column: 1 },
            message: format!("there are more than {MAX_TAG_DIRECTIVES} `%TAG` lines"),
        }),
        None => Ok(()),
    }
}

struct Parser<'a> {
    events: Events<'a>,
    budget: &'a Budget,
    /// `None` until its value has ended.
    anchors: HashMap<String, Option<Arc<Written>>>,
    /// To the value that is being read.
    path: Vec<Step>,
}

impl Parser<'_> {
    fn value(&mut self, (event, at): (Event, Position)) -> Result<Arc<Written>, Malformed> {
        let (labels, written) = match event {
            Event::Alias(name) => {
                let written = self.anchored(&name, at)?;
                self.admit(written.extent, written.depth, at)?;
                return Ok(written);
            }
            Event::Scalar { labels, text, is_plain } => {
                self.begin(&labels, 0, at)?;
                let kind = kind(&text, is_plain, &labels);
                let written = scalar(text, kind, at);
                self.admit(Extent { values: 0, ..written.extent }, 0, at)?;
                (labels, written)
            }
            Event::ListStart(labels) => {
                self.begin(&labels, 1, at)?;
                (labels, self.list(at)?)
            }
            Event::MapStart(labels) => {
                self.begin(&labels, 1, at)?;
                (labels, self.map(at)?)
            }
            _ => return Err(self.mistake(at, "a value is missing")),
        };
        let written = Arc::new(written);
        // Of two anchors with one name, the one that starts later counts.
        if let Some(slot) = labels.anchor.and_then(|name| self.anchors.get_mut(&name)) {
            slot.get_or_insert_with(|| written.clone());
        }
        Ok(written)
    }

    fn begin(&mut self, labels: &Labels, depth: usize, at: Position) -> Result<(), Malformed> {
        let tag = labels.tag.as_deref().unwrap_or_default();
        if tag.starts_with('!') {
            return Err(
                self.mistake(at, "tags are not supported; quote a value that starts with `!`")
            );
        }
        self.anchors.extend(labels.anchor.clone().map(|name| (name, None)));
        self.admit(Extent { values: 1, text: tag.len() }, depth, at)
    }

    fn list(&mut self, at: Position) -> Result<Written, Malformed> {
        let mut items = Vec::new();
        while let Some(first) = self.member()? {
            self.path.push(Step::Index(items.len()));
            items.push(self.value(first)?);
            self.path.pop();
        }
        let (extent, depth) = measure(items.iter().map(|item| ("", &**item)));
        Ok(Written { line: at.line, content: Content::List(items), extent, depth })
    }

    fn map(&mut self, at: Position) -> Result<Written, Malformed> {
        let mut entries = IndexMap::new();
        while let Some((event, at)) = self.member()? {
            let key = self.key(event, at)?;
            if entries.contains_key(&key) {
                return Err(self.mistake(at, &format!("duplicate key `{key}`")));
            }
            self.path.push(Step::Key(key.clone()));
            let first = self.events.next()?;
            entries.insert(key, (at.line, self.value(first)?));
            self.path.pop();
        }
        let entries: Vec<_> =
            entries.into_iter().map(|(key, (line, value))| Entry { key, line, value }).collect();
        let (extent, depth) = measure(entries.iter().map(|entry| (&*entry.key, &*entry.value)));
        Ok(Written { line: at.line, content: Content::Map(entries), extent, depth })
    }

    fn key(&mut self, event: Event, at: Position) -> Result<String, Malformed> {
        let key = match event {
            Event::Scalar { labels, text, is_plain } => {
                let tag_length = labels.tag.as_ref().map_or(0, String::len);
                self.admit(Extent { values: 0, text: tag_length }, 0, at)?;
                let kind = kind(&text, is_plain, &labels);
                if let Some(name) = labels.anchor {
                    self.anchors.insert(name, Some(Arc::new(scalar(text.clone(), kind, at))));
                }
                Some(text)
            }
            Event::Alias(name) => match &self.anchored(&name, at)?.content {
                Content::Scalar(text, _) => Some(text.clone()),
                _ => None,
            },
            _ => None,
        };
        let Some(key) = key else {
            return Err(self.mistake(at, "expected a key; quote text that starts with `{` or `[`"));
        };
        if key.len() > MAX_KEY_LENGTH {
            let message = format!("a key is longer than {} KiB", MAX_KEY_LENGTH >> 10);
            return Err(self.mistake(at, &message));
        }
        self.admit(Extent { values: 0, text: key.len() }, 0, at)?;
        Ok(key)
    }

    /// The first event of the next member of a list or a map.
    fn member(&mut self) -> Result<Option<(Event, Position)>, Malformed> {
        Ok(Some(self.events.next()?).filter(|(event, _)| !matches!(event, Event::End)))
    }

    fn anchored(&self, name: &str, at: Position) -> Result<Arc<Written>, Malformed> {
        let message = match self.anchors.get(name) {
            Some(Some(written)) => return Ok(written.clone()),
            Some(None) => "this alias is within its own anchor",
            None => "unknown anchor",
        };
        Err(Malformed { at, message: message.into() })
    }

    fn admit(&self, extent: Extent, depth: usize, at: Position) -> Result<(), Malformed> {
        if self.path.len() + depth > MAX_DEPTH {
            let message = format!("this is nested more than {MAX_DEPTH} levels deep");
            return Err(Malformed { at, message });
        }
        self.budget.spend(extent).map_err(|message| Malformed { at, message })
    }

    fn mistake(&self, at: Position, message: &str) -> Malformed {
        match tree::key_path(&self.path).as_str() {
            "" => Malformed { at, message: message.into() },
            path => Malformed { at, message: format!("{path}: {message}") },
        }
    }
}

fn scalar(text: String, kind: Option<Kind>, at: Position) -> Written {
    let extent = Extent { values: 1, text: text.len() };
    Written { line: at.line, content: Content::Scalar(text, kind), extent, depth: 0 }
}

/// `None` for null.
fn kind(text: &str, is_plain: bool, labels: &Labels) -> Option<Kind> {
    let is_null = matches!(text, "" | "~" | "null" | "Null" | "NULL");
    match labels.tag.as_deref().map(|tag| tag.strip_prefix("tag:yaml.org,2002:")) {
        None if is_plain => (!is_null).then_some(Kind::Literal),
        Some(Some("null")) if is_null => None,
        Some(Some("bool" | "int" | "float")) => Some(Kind::Literal),
        _ => Some(Kind::Text),
    }
}

/// The extent and the depth of a list or a map with these keys and members.
fn measure<'a>(members: impl Iterator<Item = (&'a str, &'a Written)>) -> (Extent, usize) {
    let (mut extent, mut deepest) = (Extent { values: 1, text: 0 }, 0);
    for (key, member) in members {
        extent += member.extent;
        extent.text += key.len();
        deepest = deepest.max(member.depth);
    }
    (extent, deepest + 1)
}
