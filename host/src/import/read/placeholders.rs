//! Turns Spring's `${name:default}` into `${env:NAME:-default}`. It never reads the environment.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Result, bail};

use super::budget::{self, Budget};
use crate::import::{
    property::{self, Place, Property},
    report::Report,
    text::{Text, placeholder},
};

/// Bounds properties that refer to each other in a circle.
const MAX_DEPTH: usize = 8;
/// Bounds defaults within defaults.
const MAX_NESTING: usize = 32;
/// What the budget is charged, in bytes, for the work on a placeholder, however short its value.
const PLACEHOLDER_COST: usize = 256;
/// The same for a comma, at which a value may be split into a list.
const ITEM_COST: usize = 64;
const SECRET_WORDS: [&str; 8] =
    ["password", "passwd", "pwd", "secret", "token", "key", "credential", "auth"];

#[derive(Default)]
pub struct Placeholders {
    /// Variables with no default: where each is first used, and why it has none.
    required: BTreeMap<String, (Place, &'static str)>,
    /// Variables whose default was another, which is no longer read.
    nested: BTreeMap<String, (Place, String)>,
}

struct Converter<'a> {
    root: &'a Property,
    /// `${name}` in a replacement is such a group, and Spring leaves it alone.
    groups: HashSet<&'a str>,
    found: Placeholders,
    budget: &'a mut Budget,
}

impl Placeholders {
    pub fn convert(root: &Property, budget: &mut Budget) -> Result<(Property, Self)> {
        let texts = root.all_texts().into_iter();
        let groups =
            texts.flat_map(|it| it.split("(?<").skip(1)).filter_map(|it| it.split('>').next());
        let mut converter =
            Converter { root, groups: groups.collect(), found: Self::default(), budget };
        let mut failure = None;
        let converted = root.map(&mut |text| {
            if failure.is_none() {
                match converter.convert(text, &text.place, 0) {
                    Ok(converted) => return text.with(converted),
                    Err(reason) => failure = Some((text.place.clone(), reason)),
                }
            }
            text.with("")
        });
        if let Some((place, reason)) = failure {
            bail!("{place}: {reason}");
        }
        Ok((converted, converter.found))
    }

    /// Notes what the variables in `output` need.
    pub fn explain(&self, output: &str, report: &mut Report) {
        let written =
            || output.split("${env:").skip(1).filter_map(|it| Some(it.split_once('}')?.0));
        let bare: HashSet<_> = written().collect();
        let named: HashSet<_> = written().filter_map(|it| it.split(":-").next()).collect();
        for (name, (place, why)) in &self.required {
            if bare.contains(name.as_str()) {
                report.note(place, format_args!("set the environment variable {name}{why}"));
            }
        }
        for (name, (place, inner)) in &self.nested {
            if named.contains(name.as_str()) {
                report.note(
                    place,
                    format_args!(
                        "defaults cannot nest, so {name} no longer falls back on `{inner}`"
                    ),
                );
            }
        }
    }
}

impl Converter<'_> {
    fn convert(&mut self, text: &str, place: &Place, depth: usize) -> Result<String, String> {
        if depth > MAX_NESTING {
            return Err(format!("placeholders are nested more than {MAX_NESTING} levels deep"));
        }
        self.budget.spend(text.len() + text.matches(',').count() * ITEM_COST)?;
        let (mut done, mut rest) = (String::new(), text);
        while let Some((before, inside, after)) = next_placeholder(rest) {
            let replaced = self.replace(inside, place, depth)?;
            self.budget.spend(PLACEHOLDER_COST + replaced.len())?;
            done += before;
            done += &replaced;
            budget::check_value(&done)
                .map_err(|why| why + " once its placeholders are replaced")?;
            rest = after;
        }
        Ok(done + rest)
    }

    fn replace(&mut self, inside: &str, place: &Place, depth: usize) -> Result<String, String> {
        let (name, default) = inside.split_once(':').map_or((inside, None), |(a, b)| (a, Some(b)));
        let defined = self.root.peek(&property::steps(name)).filter(|_| depth < MAX_DEPTH);
        let is_group = self.groups.contains(name) || name.bytes().all(|it| it.is_ascii_digit());
        if is_group && defined.is_none() && default.is_none() {
            return Ok(format!("${{{inside}}}"));
        }
        let variable = variable(name);
        let Some(source) = defined.map(|text| &**text).or(default) else {
            return Ok(self.require(variable, place, ""));
        };
        let value = Text::new(self.convert(source, place, depth + 1)?, place.clone());
        // A default is written out, and a secret that another property holds must not be.
        if defined.is_some() && is_secret(name, &value) {
            let why = ": its value looks secret, so it was not copied";
            return Ok(self.require(variable, place, why));
        }
        if defined.is_some() && value.contains('}') {
            return Ok(value.to_string());
        }
        if value.is_variable() {
            self.found.nested.insert(variable.clone(), (place.clone(), value.to_string()));
        }
        Ok(match value.assumed().filter(|it| !it.contains('}')) {
            Some(default) => placeholder(&variable, Some(default.to_string())),
            None => self.require(variable, place, ""),
        })
    }

    fn require(&mut self, variable: String, place: &Place, why: &'static str) -> String {
        let written = placeholder(&variable, None);
        self.found.required.entry(variable).or_insert((place.clone(), why));
        written
    }
}

/// Whether the name or the value says so, and the value is more than a placeholder.
fn is_secret(name: &str, value: &Text) -> bool {
    let name = property::relaxed(name.rsplit('.').next().unwrap_or(name));
    let has_login = value.split_once("://").is_some_and(|(_, rest)| rest.contains('@'));
    let is_marked = ["{cipher}", "Bearer ", "Basic "].iter().any(|it| value.starts_with(it));
    let is_address = value.contains("://") || value.starts_with('/');
    let is_named = SECRET_WORDS.iter().any(|word| name.contains(word)) && !is_address;
    (has_login || is_marked || is_named) && value.assumed().is_some()
}

/// The text before, within and after the first `${...}`, whose braces may nest.
fn next_placeholder(text: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = text.split_once("${")?;
    let mut depth = 1;
    let end = rest.find(|character| {
        depth += i32::from(character == '{') - i32::from(character == '}');
        depth == 0
    })?;
    Some((before, &rest[..end], &rest[end + 1..]))
}

/// A name under which Spring also finds the property in the environment.
fn variable(name: &str) -> String {
    let words = name.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
    words.filter(|it| !it.is_empty()).collect::<Vec<_>>().join("_").to_ascii_uppercase()
}
