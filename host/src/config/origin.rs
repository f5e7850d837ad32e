//! Where a setting was written.

use std::{
    fmt::{self, Display},
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use super::{
    Error,
    budget::Budget,
    secrets::Secrets,
    tree::{self, Kind, Node, Step},
    yaml::{self, Written},
};

/// One file of a configuration.
pub(super) struct Source {
    /// The file as messages name it.
    pub name: String,
    pub directory: PathBuf,
    pub text: String,
    /// With merge keys applied and references replaced.
    pub root: Node,
    pub secrets: Arc<Secrets>,
    /// Parsed again when a message first needs a line, so that a clean config does not keep it.
    pub written: OnceLock<Option<Arc<Written>>>,
}

/// A file and a key path in it. All origins are equal, so that sections compare by content.
#[derive(Clone, Default)]
pub struct Origin {
    source: Option<Arc<Source>>,
    last: Option<Arc<Link>>,
}

/// The end of a key path. Siblings share the rest, so an origin is small however deep it lies.
struct Link {
    parent: Option<Arc<Link>>,
    step: Step,
}

impl PartialEq for Origin {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Origin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.file_name().unwrap_or_default(), self.key_path())
    }
}

impl Origin {
    pub(super) fn root(source: Source) -> Self {
        Self { source: Some(Arc::new(source)), last: None }
    }

    pub fn key(&self, key: &str) -> Self {
        self.join([Step::Key(key.to_owned())])
    }

    /// Of a list with `count` members. A lone one is seldom written as a list.
    pub fn member(&self, index: usize, count: usize) -> Self {
        if count == 1 { self.clone() } else { self.index(index) }
    }

    pub fn index(&self, index: usize) -> Self {
        self.join([Step::Index(index)])
    }

    pub(super) fn join(&self, steps: impl IntoIterator<Item = Step>) -> Self {
        let link = |parent, step| Some(Arc::new(Link { parent, step }));
        Self { source: self.source.clone(), last: steps.into_iter().fold(self.last.clone(), link) }
    }

    fn path(&self) -> Vec<&Step> {
        let links = std::iter::successors(self.last.as_deref(), |link| link.parent.as_deref());
        let mut path: Vec<_> = links.map(|link| &link.step).collect();
        path.reverse();
        path
    }

    /// An error at this place. Secrets in `message` are hidden.
    pub fn error(&self, message: impl Display) -> Error {
        Error { origin: self.clone(), line: None, message: message.to_string() }
    }

    /// An error in the settings at this place. If `message` starts with a key path, as in
    /// `rules[1].name: ...`, the error points as far along that path as the file goes.
    pub fn error_within(&self, message: &str) -> Error {
        let (mut origin, mut rest) = (self.clone(), message);
        while let Some((step, after)) = origin.node().and_then(|node| leading_step(node, rest)) {
            origin = origin.join([step]);
            if let Some(reason) = after.strip_prefix(": ") {
                return origin.error(reason);
            }
            rest = after.strip_prefix('.').unwrap_or(after);
        }
        origin.error(rest)
    }

    /// `text` without the values that came from `${env:}` or `${file:}`.
    pub fn redact(&self, text: &str) -> String {
        self.source.as_ref().map_or_else(|| text.to_owned(), |source| source.secrets.redact(text))
    }

    /// Whether the value at this place holds something from `${env:}` or `${file:}`.
    pub fn is_secret(&self) -> bool {
        matches!(self.node(), Some(Node::Scalar(_, Kind::Secret)))
    }

    /// Item `index` of a setting that takes one value or a list.
    pub(super) fn item(&self, index: usize) -> Self {
        if matches!(self.node(), Some(Node::List(_))) { self.index(index) } else { self.clone() }
    }

    pub(super) fn node(&self) -> Option<&Node> {
        follow(&self.source.as_ref()?.root, self.last.as_deref())
    }

    /// What relative paths at this place are relative to.
    pub(super) fn directory(&self) -> &Path {
        self.source.as_ref().map_or(Path::new(""), |source| &source.directory)
    }

    pub(super) fn file_name(&self) -> Option<&str> {
        self.source.as_ref().map(|source| source.name.as_str())
    }

    pub(super) fn line(&self) -> Option<usize> {
        let Source { text, written, .. } = &**self.source.as_ref()?;
        let written = written.get_or_init(|| yaml::parse(text, &Budget::default()).ok());
        written.as_ref()?.line_of(self.path())
    }

    pub(super) fn key_path(&self) -> String {
        tree::key_path(self.path())
    }

    /// To YAML an unquoted `{id}` is a map, so the error is at that map or at its one key.
    pub(super) fn unquoted_braces(&self) -> Option<String> {
        let source = self.source.as_ref()?;
        let parent =
            self.last.as_ref().and_then(|last| follow(&source.root, last.parent.as_deref()));
        [self.node(), parent].into_iter().flatten().find_map(|node| {
            let mut entries = node.entries();
            let (Some((key, Node::Null)), None) = (entries.next(), entries.next()) else {
                return None;
            };
            let written = format!("{{{key}}}");
            source.text.contains(&written).then(|| format!("; quote \"{written}\" if it is text"))
        })
    }
}

fn follow<'a>(root: &'a Node, last: Option<&Link>) -> Option<&'a Node> {
    match last {
        Some(Link { parent, step }) => follow(root, parent.as_deref())?.child(step),
        None => Some(root),
    }
}

/// The child of `node` that `text` starts with, and the text after it. Keys may contain dots.
fn leading_step<'a>(node: &Node, text: &'a str) -> Option<(Step, &'a str)> {
    if let Some((index, after)) = text.strip_prefix('[').and_then(|text| text.split_once(']')) {
        let step = Step::Index(index.parse().ok()?);
        return node.child(&step).map(|_| (step, after));
    }
    node.entries()
        .filter_map(|(key, _)| Some((key, text.strip_prefix(key.as_str())?)))
        .filter(|(_, after)| after.starts_with(": ") || after.starts_with(['.', '[']))
        .max_by_key(|(key, _)| key.len())
        .map(|(key, after)| (Step::Key(key.clone()), after))
}
