use std::borrow::Cow;

use regex_lite::Regex;
use serde::Deserialize;
use witgate_sdk::{Error, Result, url};

#[derive(Deserialize)]
struct Settings {
    regex: String,
    replacement: String,
}

/// A regex, and what replaces each of its matches.
#[derive(Deserialize)]
#[serde(try_from = "Settings")]
pub struct Substitution {
    regex: Regex,
    pub replacement: String,
}

impl TryFrom<Settings> for Substitution {
    type Error = Error;

    fn try_from(Settings { regex, replacement }: Settings) -> Result<Self> {
        Self::new(&regex, replacement)
    }
}

impl Substitution {
    pub fn new(regex: &str, replacement: String) -> Result<Self> {
        let regex = compile(regex)?;
        if replacement.replace("$$", " ").contains("$\\{") {
            return Err(Error::new("write `${name}` for a group, with no backslash"));
        }
        let numbers = (0..regex.captures_len()).map(|number| number.to_string());
        let groups: Vec<_> =
            regex.capture_names().flatten().map(String::from).chain(numbers).collect();
        // An unknown group would be empty, without a word.
        let references = Regex::new(r"\$(?:\$|\{([^}]*)\}|(\w+))")?;
        let is_sound = references
            .captures_iter(&replacement)
            .filter_map(|reference| reference.get(1).or(reference.get(2)))
            .all(|name| groups.iter().any(|group| group == name.as_str()));
        if !is_sound {
            return Err(Error::new("the regex has no such group; write `${1}x` for `$1x`"));
        }
        Ok(Self { regex, replacement })
    }

    pub fn apply<'a>(&self, text: &'a str) -> Cow<'a, str> {
        self.regex.replace_all(text, &self.replacement)
    }

    /// None if the URL's path does not fit where the replacement puts it.
    pub fn apply_to_url(&self, old: &str) -> Option<String> {
        let matches = self.regex.captures_iter(old).map(|groups| {
            move |name: &str| {
                let group = name.parse().map_or_else(|_| groups.name(name), |it| groups.get(it));
                group.map(|group| group.range())
            }
        });
        url::substitute(old, &self.replacement, matches)
    }
}

pub fn compile(regex: &str) -> Result<Regex> {
    Regex::new(regex).map_err(|error| Error::new(format_args!("bad pattern: {error}")))
}
