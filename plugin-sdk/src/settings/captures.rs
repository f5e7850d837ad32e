//! Warns of a template in the settings that names a capture which the route lacks. It would be
//! filled with nothing. Templates report here as they are parsed, so no author has to ask.

use std::cell::RefCell;

use super::error::advice;
use super::node::Node;
use crate::host::setup;

thread_local! {
    /// Each template's text with a capture that it names. None unless a filter is loading.
    static NOTED: RefCell<Option<Vec<(String, String)>>> = const { RefCell::new(None) };
}

pub(crate) fn start_noting() {
    NOTED.set(Some(Vec::new()));
}

pub(crate) fn note<'a>(template: &str, captures: impl Iterator<Item = &'a str>) {
    NOTED.with_borrow_mut(|noted| {
        if let Some(noted) = noted {
            noted.extend(captures.map(|name| (template.to_owned(), name.to_owned())));
        }
    });
}

pub(crate) fn warn_of_unknown(settings: &str) {
    let mut noted = NOTED.take().unwrap_or_default();
    // A filter that never asks is configured once for all its routes.
    if noted.is_empty() {
        return;
    }
    let known = setup::route_captures();
    noted.retain(|(_, name)| !known.contains(name));
    if noted.is_empty() {
        return;
    }
    noted.sort_unstable();
    noted.dedup();
    let known: Vec<&str> = known.iter().map(String::as_str).collect();
    let root: Node = serde_json::from_str(settings).unwrap_or(Node::Null);
    for (template, name) in noted {
        let advice = match known.as_slice() {
            [] => {
                "add it to the route's path or host, or double the braces to keep them".to_owned()
            }
            known => advice(&name, known),
        };
        let place = find(&root, &template).unwrap_or_default();
        let place = place.strip_prefix('.').map(|path| format!("{path}: ")).unwrap_or_default();
        setup::warn(&format!("{place}the route captures no `{name}`; {advice}"));
    }
}

/// The path to the first text that holds `part`, with a dot before each key.
fn find(node: &Node, part: &str) -> Option<String> {
    match node {
        Node::Text(text) => text.contains(part).then(String::new),
        Node::List(items) => (items.iter().enumerate())
            .find_map(|(index, item)| Some(format!("[{index}]{}", find(item, part)?))),
        Node::Map(entries) => (entries.iter())
            .find_map(|(key, value)| Some(format!(".{}{}", key.text()?, find(value, part)?))),
        Node::Null | Node::Bool(_) | Node::Number(_) => None,
    }
}
