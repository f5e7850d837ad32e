use std::borrow::Cow;

use indexmap::IndexSet;
use regex_lite::Regex;
use serde::Deserialize;
use witgate_sdk::{Error, Request, Result, Template, url};

/// A template whose own text may stand in a header.
#[derive(Deserialize)]
#[serde(try_from = "Template")]
pub struct Value(pub Template);

impl TryFrom<Template> for Value {
    type Error = Error;

    fn try_from(template: Template) -> Result<Self> {
        template.check_header_value().map(|()| Self(template))
    }
}

impl Value {
    /// A value that does not fit its place counts as missing.
    pub fn render(&self, name: &str, request: &Request) -> Option<Cow<'_, [u8]>> {
        self.0.render_header(name, request).ok()?
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Dedupe {
    First,
    Last,
    Unique,
}

impl Dedupe {
    pub fn apply(&self, mut values: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
        match self {
            Self::First => values.into_iter().take(1).collect(),
            Self::Last => values.pop().into_iter().collect(),
            Self::Unique => IndexSet::<_>::from_iter(values).into_iter().collect(),
        }
    }
}

#[derive(Deserialize)]
struct RewriteSettings {
    regex: String,
    replacement: String,
}

#[derive(Deserialize)]
#[serde(try_from = "RewriteSettings")]
pub struct Rewrite {
    regex: Regex,
    replacement: String,
}

impl TryFrom<RewriteSettings> for Rewrite {
    type Error = Error;

    fn try_from(RewriteSettings { regex, replacement }: RewriteSettings) -> Result<Self> {
        let regex =
            Regex::new(&regex).map_err(|error| Error::new(format_args!("bad pattern: {error}")))?;
        if replacement.contains(|c: char| c.is_ascii_control() && c != '\t') {
            return Err(Error::new("the replacement holds a control character"));
        }
        check_groups(&regex, &replacement)?;
        Ok(Self { regex, replacement })
    }
}

/// A group that does not exist would silently be empty, as in `$1x` for `${1}x`.
fn check_groups(regex: &Regex, replacement: &str) -> Result<()> {
    for reference in replacement.replace("$$", " ").split('$').skip(1) {
        if reference.starts_with("\\{") {
            return Err(Error::new("write `${name}` for a group, with no backslash"));
        }
        let name = match reference.strip_prefix('{') {
            Some(braced) => braced.split_once('}').map(|(name, _)| name),
            None => reference.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next(),
        };
        let exists = |name: &str| match name.parse::<usize>() {
            Ok(index) => index < regex.captures_len(),
            Err(_) => name.is_empty() || regex.capture_names().any(|known| known == Some(name)),
        };
        if !name.is_none_or(exists) {
            return Err(Error::new(
                "the replacement names a group that the regex lacks; write `${1}x` for `$1x`, \
                 and `$$` for `$`",
            ));
        }
    }
    Ok(())
}

impl Rewrite {
    /// None if the header is a URL whose path does not fit where the replacement puts it.
    pub fn apply(&self, name: &str, value: Vec<u8>) -> Option<Vec<u8>> {
        match String::from_utf8(value) {
            Ok(text) => self.replace(name, &text, &self.replacement).map(Vec::from),
            // Read as Latin-1, every byte is a character, and comes back as it was.
            Err(error) => {
                let latin1 =
                    |bytes: &[u8]| bytes.iter().copied().map(char::from).collect::<String>();
                let replacement = latin1(self.replacement.as_bytes());
                let text = self.replace(name, &latin1(error.as_bytes()), &replacement)?;
                Some(text.chars().map(|c| c as u8).collect())
            }
        }
    }

    fn replace(&self, name: &str, text: &str, replacement: &str) -> Option<String> {
        if !url::is_url_header(name) {
            return Some(self.regex.replace_all(text, replacement).into_owned());
        }
        let matches = self.regex.captures_iter(text).map(|groups| {
            move |name: &str| {
                let group = name.parse().map_or_else(|_| groups.name(name), |it| groups.get(it));
                group.map(|group| group.range())
            }
        });
        url::substitute(text, replacement, matches)
    }
}
