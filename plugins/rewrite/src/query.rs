use std::borrow::Cow;
use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::Deserialize;
use witgate_sdk::{Request, Template, url};

use crate::regex::Substitution;

/// The edits of the query. They run in the order of these fields.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct QueryEdits {
    rename: IndexMap<String, String>,
    remove: Names,
    rewrite: IndexMap<String, Vec<Substitution>>,
    replace: IndexMap<String, Template>,
    set: IndexMap<String, Template>,
    add: IndexMap<String, Vec<Template>>,
}

/// Names by their stems, so that a long list costs no more than a short one.
#[derive(Default, Deserialize)]
#[serde(from = "Vec<String>")]
struct Names(BTreeMap<Vec<u8>, Vec<String>>);

impl From<Vec<String>> for Names {
    fn from(names: Vec<String>) -> Self {
        let mut by_stem = Self::default();
        for name in names {
            by_stem.0.entry(stem(name.as_bytes())).or_default().push(name);
        }
        by_stem
    }
}

impl Names {
    fn could_include(&self, param: &Param) -> bool {
        let has = |sent: &[u8]| {
            self.0.get(&stem(sent)).is_some_and(|names| names.iter().any(|it| param.could_be(it)))
        };
        let mut later = param.text.split(';').filter(|piece| piece.len() < param.text.len());
        !self.0.is_empty() && (has(&param.name) || later.any(|it| has(&Param::parse(it).name)))
    }
}

/// What all the names that a server could take for one another have in common.
fn stem(name: &[u8]) -> Vec<u8> {
    let start = name.iter().take_while(|byte| **byte != b'[');
    let letters = start.filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
    letters.map(u8::to_ascii_lowercase).collect()
}

/// `NAME=VALUE` as it is spelled, with the name decoded.
struct Param<'a> {
    name: Cow<'a, [u8]>,
    text: Cow<'a, str>,
    /// It is the filter's own, and not the client's.
    is_written: bool,
}

impl<'a> Param<'a> {
    fn parse(text: &'a str) -> Self {
        let name = text.split('=').next().unwrap_or_default();
        let is_plain = !name.contains(['%', '+']);
        let name = if is_plain { name.as_bytes().into() } else { url::decode_query(name).into() };
        Self { name, text: text.into(), is_written: false }
    }

    /// Without a value it is a bare name.
    fn new(name: &'a str, encoded_value: Option<&str>) -> Self {
        let mut text = url::encode(name);
        text.extend(encoded_value.into_iter().flat_map(|value| ["=", value]));
        Self { name: name.as_bytes().into(), text: text.into(), is_written: true }
    }

    fn is(&self, name: &str) -> bool {
        *self.name == *name.as_bytes()
    }

    /// For an edit that must leave the client no say in this name.
    fn could_be(&self, name: &str) -> bool {
        self.is(name) || (!self.is_written && url::could_be_param(&self.text, name))
    }

    fn value(&self) -> Option<&str> {
        self.text.split_once('=').map(|(_, value)| value)
    }
}

impl QueryEdits {
    pub fn is_empty(&self) -> bool {
        self.remove.0.is_empty()
            && self.replace.is_empty()
            && self.rename.len() + self.rewrite.len() + self.set.len() + self.add.len() == 0
    }

    /// Returns the new query, or None if it is the old one.
    pub fn apply(&self, request: &Request) -> Option<String> {
        let query = request.query().unwrap_or_default();
        let params = query.split('&').filter(|_| !query.is_empty());
        let mut params: Vec<_> = params.map(Param::parse).collect();
        for (from, to) in self.rename.iter().filter(|(from, to)| from != to) {
            // Otherwise the client's own `to` would compete with the renamed one.
            params.retain(|param| param.is(from) || !param.could_be(to));
            for param in params.iter_mut().filter(|param| param.is(from)) {
                *param = Param::new(to, param.value());
            }
        }
        params.retain(|param| !self.remove.could_include(param));
        for (name, rules) in &self.rewrite {
            for param in params.iter_mut().filter(|param| param.is(name)) {
                let old = url::decode_query(param.value().unwrap_or_default());
                let old = String::from_utf8_lossy(&old);
                let new = rules.iter().fold(old.to_string(), |it, rule| rule.apply(&it).into());
                if new != old {
                    *param = Param::new(name, Some(&url::encode(new)));
                }
            }
        }
        let fill =
            |name, value: &Template| Param::new(name, Some(&value.render_query_value(request)));
        let is_there = |name: &str| params.iter().any(|param| param.is(name));
        let replaced: Vec<_> = self.replace.iter().filter(|(name, _)| is_there(name)).collect();
        for (name, value) in replaced.into_iter().chain(&self.set) {
            params.retain(|param| param.is(name) || !param.could_be(name));
            let first = params.iter().position(|param| param.is(name));
            params.retain(|param| !param.is(name));
            params.insert(first.unwrap_or(params.len()), fill(name, value));
        }
        for (name, values) in &self.add {
            params.extend(values.iter().map(|value| fill(name, value)));
        }
        let edited = params.iter().map(|param| &*param.text).collect::<Vec<_>>().join("&");
        (edited != query).then_some(edited)
    }
}
