//! Finds and parses the files of a configuration.

use std::{
    path::Path,
    sync::{Arc, OnceLock},
};

use super::{
    Error, Errors, Origin,
    budget::{self, Budget},
    origin::Source,
    secrets::{Env, Secrets},
    text,
    tree::{Node, Step},
    yaml,
};
use crate::input;

/// In one file. Each keeps a copy of its key path.
const MAX_FAULTS: usize = 100;

/// What the files of one configuration share.
pub(super) struct Files<'a> {
    pub secrets: Arc<Secrets>,
    pub budget: Budget,
    pub env: Env<'a>,
}

impl<'a> Files<'a> {
    pub fn new(env: Env<'a>) -> Self {
        Self { secrets: Arc::default(), budget: Budget::default(), env }
    }

    pub fn open(&self, path: &Path) -> Result<Origin, Errors> {
        self.parse(path, text::read(path, input::CONFIG, &self.budget))
    }

    /// Parses what was read from one file, applies its merge keys and replaces its references.
    pub fn parse(
        &self,
        path: &Path,
        content: Result<String, text::Unreadable>,
    ) -> Result<Origin, Errors> {
        let Self { secrets, budget, env } = self;
        let name = secrets.redact(&path.display().to_string());
        let directory = path.parent().unwrap_or(Path::new(""));
        let origin = |text, root| {
            let (directory, secrets) = (directory.to_owned(), secrets.clone());
            let name = name.clone();
            Origin::root(Source { name, directory, text, root, secrets, written: OnceLock::new() })
        };
        let unparsed =
            |line, message| Error { line, message, origin: origin("".into(), Node::Null) };

        let text = content.map_err(|why| unparsed(why.line, why.reason))?;
        let mut root = yaml::parse(&text, budget)
            .map_err(|error| unparsed(Some(error.line()), error.explain(&text)))?
            .expand();
        let mut faults: Vec<(Vec<Step>, String)> = Vec::new();
        root.walk(&mut Vec::new(), &mut |node, path| {
            let fault = node.apply_merge_key().err().filter(|_| faults.len() < MAX_FAULTS);
            faults.extend(fault.map(|reason| (path.to_vec(), reason.into())));
        });
        if let Node::Map(entries) = &mut root {
            entries.retain(|key, _| !key.starts_with("x-"));
        }
        root.walk(&mut Vec::new(), &mut |node, path| {
            if faults.len() < MAX_FAULTS && !budget.is_spent() {
                let fault = budget
                    .spend_loaded(loaded_size(node, path))
                    .and_then(|()| secrets.substitute(node, directory, env, budget))
                    .err();
                faults.extend(fault.map(|reason| (path.to_vec(), reason)));
            }
        });

        let file = origin(text, root);
        if faults.is_empty() {
            return Ok(file);
        }
        let errors = faults.into_iter().map(|(path, reason)| file.join(path).error(reason));
        Err(Errors(errors.collect()))
    }
}

/// Of this node's own members.
fn loaded_size(node: &Node, path: &[Step]) -> usize {
    match (path, node) {
        // An included file may be just a list of routes.
        ([], Node::List(routes)) => routes.len() * budget::member_size("routes"),
        ([Step::Key(section)], Node::Map(entries)) => entries.len() * budget::member_size(section),
        ([.., Step::Key(section)], Node::List(items)) => items.len() * budget::member_size(section),
        ([.., Step::Key(section)], Node::Map(_)) => budget::member_size(section),
        _ => 0,
    }
}
