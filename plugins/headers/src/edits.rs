use indexmap::IndexMap;
use serde::Deserialize;
use witgate_sdk::{HeaderName, Headers, Request, Result};

use crate::values::{Dedupe, Rewrite, Value};

type ByName<T> = IndexMap<HeaderName, T>;

/// The edits of one message. They run in the order of these fields.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Edits {
    pub upstream_only: bool,
    pub save_status: Option<String>,
    pub status: Option<u16>,
    copy: ByName<Vec<HeaderName>>,
    add_copy: ByName<Vec<HeaderName>>,
    rename: ByName<HeaderName>,
    remove: Vec<HeaderName>,
    rewrite: ByName<Vec<Rewrite>>,
    set: ByName<Value>,
    add: ByName<Vec<Value>>,
    add_if_absent: ByName<Value>,
    add_if_blank: ByName<Vec<Value>>,
    dedupe: ByName<Dedupe>,
}

impl Edits {
    pub fn is_empty(&self) -> bool {
        self.status.is_none()
            && self.save_status.is_none()
            && self.copy.is_empty()
            && self.add_copy.is_empty()
            && self.rename.is_empty()
            && self.remove.is_empty()
            && self.rewrite.is_empty()
            && self.dedupe.is_empty()
            && self.values().next().is_none()
    }

    /// Whether it neither takes anything out nor passes on what another filter has found.
    pub fn only_writes(&self) -> bool {
        self.status.is_none()
            && self.remove.is_empty()
            && self.rewrite.is_empty()
            && self.rename.len() + self.copy.len() + self.dedupe.len() == 0
            && self.values().all(|value| value.0.attributes().next().is_none())
    }

    /// The headers that an upstream may trust, as it would an `identity_header`. A route that skips
    /// this filter may still need the client's own credentials.
    pub fn set_from_attributes(&self) -> impl Iterator<Item = &HeaderName> {
        let is_trusted = |(name, value): &(&HeaderName, &Value)| {
            value.0.attributes().next().is_some()
                && !matches!(&***name, "authorization" | "cookie")
                && value.0.headers().all(|source| source != &***name)
        };
        self.set.iter().filter(is_trusted).map(|(name, _)| name)
    }

    pub fn has_placeholders(&self) -> bool {
        self.values().any(|value| value.0.as_constant().is_none())
    }

    /// What depends on the URL seldom comes again, and would only fill the gateway's memory.
    pub fn ask_to_remember(&self, request: &Request) {
        if !self.values().any(|value| value.0.uses_url()) {
            request.remember(None);
        }
    }

    fn values(&self) -> impl Iterator<Item = &Value> {
        let lists = self.add.values().chain(self.add_if_blank.values());
        self.set.values().chain(lists.flatten()).chain(self.add_if_absent.values())
    }

    pub fn apply(&self, headers: Headers, request: &Request) -> Result<()> {
        // A target is replaced even when there is nothing to put in it, here and in `set`:
        // otherwise a client could supply the header by leaving out its source.
        for (from, targets) in &self.copy {
            let values = headers.get_all(from);
            if targets.iter().any(|to| to.is_respelled_as(from)) {
                keep(headers, from)?;
            }
            targets.iter().try_for_each(|to| replace(headers, to, &values))?;
        }
        for (from, targets) in &self.add_copy {
            for value in headers.get_all(from) {
                targets.iter().try_for_each(|to| headers.append(to, &value))?;
            }
        }
        for (from, to) in &self.rename {
            let values = headers.get_all(from);
            headers.remove(from)?;
            replace(headers, to, &values)?;
        }
        for name in &self.remove {
            // Removing `x_user` alone is how a config guards `x-user`.
            let dashed = name.contains('_').then(|| name.replace('_', "-"));
            if let Some(dashed) = dashed.filter(|it| it.parse::<HeaderName>().is_ok()) {
                keep(headers, &dashed)?;
            }
            headers.remove(name)?;
        }
        for (name, rules) in &self.rewrite {
            let rewrite =
                |value| rules.iter().try_fold(value, |value, rule| rule.apply(name, value));
            let values: Vec<_> = headers.get_all(name).into_iter().filter_map(rewrite).collect();
            replace(headers, name, &values)?;
        }
        for (name, value) in &self.set {
            for source in value.0.headers().filter(|source| name.is_respelled_as(source)) {
                keep(headers, source)?;
            }
            match value.render(name, request) {
                Some(value) => headers.set(name, value)?,
                None => headers.remove(name)?,
            }
        }
        for (name, values) in &self.add {
            values.iter().try_for_each(|value| append(headers, name, value, request))?;
        }
        for (name, value) in &self.add_if_absent {
            if headers.get(name).is_none() {
                append(headers, name, value, request)?;
            }
        }
        for (name, values) in &self.add_if_blank {
            if headers.get_all(name).iter().all(|value| value.trim_ascii().is_empty()) {
                values.iter().try_for_each(|value| append(headers, name, value, request))?;
            }
        }
        for (name, dedupe) in &self.dedupe {
            // Also with one line or none, since a repeat may be spelled with `_`.
            replace(headers, name, &dedupe.apply(headers.get_all(name)))?;
        }
        Ok(())
    }
}

fn append(headers: Headers, name: &str, value: &Value, request: &Request) -> Result<()> {
    value.render(name, request).map_or(Ok(()), |value| headers.append(name, value))
}

/// Writes a header again, so that it outlasts an edit of its other spelling.
fn keep(headers: Headers, name: &str) -> Result<()> {
    replace(headers, name, &headers.get_all(name))
}

fn replace(headers: Headers, name: &str, values: &[Vec<u8>]) -> Result<()> {
    let Some((first, others)) = values.split_first() else { return headers.remove(name) };
    headers.set(name, first)?;
    others.iter().try_for_each(|value| headers.append(name, value))
}
