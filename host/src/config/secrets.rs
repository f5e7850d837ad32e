//! Replaces `${env:}` and `${file:}`, and keeps what they gave out of messages.

use std::{
    collections::{HashMap, HashSet},
    ffi::OsString,
    path::{Path, PathBuf},
    sync::Arc,
};

use parking_lot::RwLock;

use super::{
    Place, ServerUrl,
    budget::Budget,
    text,
    tree::{Kind, Node},
};
use crate::input;

pub(super) const HIDDEN: &str = "<secret>";

/// Of one value, once its references are replaced.
const MAX_LENGTH: usize = 4 << 20;

/// Looks up an environment variable.
pub(super) type Env<'a> = &'a dyn Fn(&str) -> Option<OsString>;

/// Every substituted value of one configuration, in each spelling that a message may use.
#[derive(Default)]
pub(super) struct Secrets {
    values: RwLock<HashSet<String>>,
    /// The values as they are, so that one that is used often is spelled out once.
    known: RwLock<HashSet<String>>,
    /// What `${file:}` has read. Each is read once, which is all that a pipe allows.
    pub files: RwLock<HashMap<PathBuf, Arc<str>>>,
}

impl Secrets {
    /// Replaces the references in a scalar. Files are relative to `directory`.
    pub fn substitute(
        &self,
        node: &mut Node,
        directory: &Path,
        env: Env,
        budget: &Budget,
    ) -> Result<(), String> {
        let Node::Scalar(text, kind) = node else { return Ok(()) };
        let mut done = String::new();
        let mut rest = text.as_str();
        while let Some((before, after)) = rest.split_once("${") {
            done.push_str(before);
            let reference = |source| Some((source, after.strip_prefix(source)?.strip_prefix(':')?));
            let Some((source, after_source)) = reference("env").or_else(|| reference("file"))
            else {
                done.push_str("${");
                rest = after;
                continue;
            };
            let (argument, tail) = after_source
                .split_once('}')
                .ok_or_else(|| format!("`${{{source}:` has no closing `}}`"))?;
            let value = match source {
                "env" => variable(argument, env)?,
                _ => Substitute::Secret(self.file(&directory.join(argument), budget)?),
            };
            match value {
                Substitute::Default(value) => {
                    done.push_str(value);
                    if *kind != Kind::Secret {
                        *kind = Kind::Defaulted;
                    }
                }
                Substitute::Secret(value) => {
                    if done.len() + value.len() > MAX_LENGTH {
                        budget.give_up();
                        let limit = MAX_LENGTH >> 20;
                        return Err(format!("its references make it longer than {limit} MiB"));
                    }
                    budget.spend_text(value.len())?;
                    self.remember(&value, budget)?;
                    done.push_str(&value);
                    *kind = Kind::Secret;
                }
            }
            rest = tail;
        }
        if rest.len() < text.len() {
            *text = done + rest;
        }
        if *kind == Kind::Secret {
            // A part too short to be recognised alone is still hidden with its surroundings.
            self.remember(text, budget)?;
            if let Ok(mut url) = text.parse::<ServerUrl>() {
                // Logs and metrics show a URL as it is used, not as it was written.
                if let Place::Unix(path) = &mut url.place {
                    *path = directory.join(&path);
                }
                self.remember(&url.to_string(), budget)?;
            }
        }
        Ok(())
    }

    fn file(&self, path: &Path, budget: &Budget) -> Result<Arc<str>, String> {
        if let Some(known) = self.files.read().get(path) {
            return Ok(known.clone());
        }
        budget.spend_files(1)?;
        let text = text::read(path, input::SECRET, budget)
            .map_err(|why| format!("`{}` {}", path.display(), why.reason))?;
        let text = text.strip_suffix("\r\n").or(text.strip_suffix('\n')).unwrap_or(&text);
        Ok(self.files.write().entry(path.to_owned()).or_insert(text.into()).clone())
    }

    fn remember(&self, value: &str, budget: &Budget) -> Result<(), String> {
        if self.known.read().contains(value) {
            return Ok(());
        }
        self.known.write().insert(value.to_owned());
        let escaped = [format!("{value:?}"), serde_json::Value::from(value).to_string()];
        let escaped = escaped.iter().filter_map(|text| text.strip_prefix('"')?.strip_suffix('"'));
        let spellings = escaped.chain([value]).chain(value.lines().map(str::trim));
        let mut values = self.values.write();
        for spelling in spellings.filter(|it| !it.is_empty()) {
            budget.spend_text(size_of::<String>() + spelling.len())?;
            values.insert(spelling.to_ascii_lowercase());
        }
        Ok(())
    }

    pub fn redact(&self, message: &str) -> String {
        let folded = message.to_ascii_lowercase();
        let mut spans = Vec::new();
        for secret in self.values.read().iter() {
            let found = folded.match_indices(secret).map(|(at, text)| (at, at + text.len()));
            spans.extend(found.filter(|&(start, end)| is_disclosure(message, start, end)));
        }
        spans.sort_unstable();
        let mut redacted = String::new();
        let mut done = 0;
        for (start, end) in spans {
            if let Some(between) = message.get(done..start) {
                redacted.extend([between, HIDDEN]);
            }
            done = done.max(end);
        }
        redacted + message.get(done..).unwrap_or_default()
    }
}

/// Short values such as `1` or `on` occur in any sentence, so the shorter a value is, the more
/// clearly it must stand apart to count as shown.
fn is_disclosure(message: &str, start: usize, end: usize) -> bool {
    let before = message.get(..start).and_then(|text| text.chars().next_back());
    let after = message.get(end..).and_then(|text| text.chars().next());
    match end - start {
        0..4 => before == after && matches!(before, Some('`' | '"' | '\'')),
        4..8 => ![before, after].into_iter().flatten().any(char::is_alphanumeric),
        _ => true,
    }
}

enum Substitute<'a> {
    Secret(Arc<str>),
    /// Written in the file, so no secret.
    Default(&'a str),
}

fn variable<'a>(argument: &'a str, env: Env) -> Result<Substitute<'a>, String> {
    let (name, default) = match argument.split_once(":-") {
        Some((name, default)) => (name, Some(default)),
        None => (argument, None),
    };
    if name.is_empty() || name.contains([':', '=', '\0']) || argument.contains("${") {
        return Err("write `${env:NAME}` or `${env:NAME:-default}`; they do not nest".into());
    }
    match (env(name).filter(|value| default.is_none() || !value.is_empty()), default) {
        (Some(value), _) => value
            .into_string()
            .map(|value| Substitute::Secret(value.into()))
            .map_err(|_| format!("the environment variable `{name}` is not valid UTF-8")),
        (None, Some(default)) => Ok(Substitute::Default(default)),
        (None, None) => Err(format!("the environment variable `{name}` is not set")),
    }
}
