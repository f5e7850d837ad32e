//! Conditions on headers, query parameters and cookies.

use std::borrow::Cow;

use http::{HeaderName, header::COOKIE};
use regex::Regex;

use super::{
    Facts, Subject,
    pattern::whole_regex,
    repeats::{Name, Value},
};
use crate::{config::ValueMatch, exchange::headers};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Source {
    Header,
    Query,
    Cookie,
}

impl Source {
    /// Visits each name of this kind, with its value. That is left for `decode`, since few are
    /// looked at.
    pub fn each<'a>(self, subject: &Subject<'a>, mut visit: impl FnMut(&[u8], &'a [u8])) {
        match self {
            Self::Header => {
                for (name, value) in subject.headers {
                    visit(name.as_ref(), value.as_bytes());
                }
            }
            Self::Query => {
                for pair in subject.query.unwrap_or_default().split('&').filter(|it| !it.is_empty())
                {
                    let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
                    visit(&self.decode(name.as_bytes()), value.as_bytes());
                    // Some servers also split at `;`. With it in front, the name is only an alias.
                    for (at, _) in pair.match_indices(';') {
                        let piece = pair[at + 1..].split(';').next().unwrap_or_default();
                        let (name, value) = piece.split_once('=').unwrap_or((piece, ""));
                        visit(
                            &self.decode(&pair.as_bytes()[at..=at + name.len()]),
                            value.as_bytes(),
                        );
                    }
                }
            }
            Self::Cookie => (subject.headers.get_all(COOKIE).iter())
                .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
                .map(pair)
                .for_each(|(name, value)| visit(name, value)),
        }
    }

    pub fn decode(self, text: &[u8]) -> Cow<'_, [u8]> {
        if self != Self::Query || !text.iter().any(|byte| matches!(byte, b'%' | b'+')) {
            return text.into();
        }
        let spaced: Vec<_> = text.iter().map(|&it| if it == b'+' { b' ' } else { it }).collect();
        percent_encoding::percent_decode(&spaced).collect()
    }

    /// Whether some servers read `sent` as `name`: `x_role` as `x-role`, or `id[]` and `ID` as `id`.
    pub fn is_alias(self, sent: &[u8], name: &[u8]) -> bool {
        match self {
            Self::Header => {
                sent.len() == name.len()
                    && sent
                        .iter()
                        .zip(name)
                        .all(|(a, b)| headers::dashed(*a) == headers::dashed(*b))
            }
            Self::Query => {
                let (mut sent, mut name) = (folded(sent), folded(name));
                name.all(|byte| sent.next() == Some(byte))
                    && sent.next().is_none_or(|it| it == b'[')
            }
            Self::Cookie => false,
        }
    }

    /// What a name has in common with all its aliases.
    pub fn stem(self, name: &[u8]) -> Cow<'_, [u8]> {
        match self {
            Self::Header if name.iter().any(|&byte| headers::dashed(byte) != byte) => {
                name.iter().copied().map(headers::dashed).collect()
            }
            Self::Query if name.contains(&b'[') || !folded(name).eq(name.iter().copied()) => {
                folded(name).take_while(|&byte| byte != b'[').collect()
            }
            _ => name.into(),
        }
    }
}

/// A parameter's name, as laxly as servers read it. ASP.NET ignores case. PHP drops leading spaces,
/// and reads `.` and a space as `_`.
fn folded(name: &[u8]) -> impl Iterator<Item = u8> {
    let name = name.strip_prefix(b";").unwrap_or(name).trim_ascii_start();
    name.iter().map(|byte| if b". ".contains(byte) { b'_' } else { byte.to_ascii_lowercase() })
}

/// Splits `name=value`.
pub(super) fn pair(pair: &[u8]) -> (&[u8], &[u8]) {
    let mut halves = pair.splitn(2, |&byte| byte == b'=').map(<[u8]>::trim_ascii);
    let name = halves.next().unwrap_or_default();
    (name, unquoted(halves.next().unwrap_or_default()))
}

/// The members of a list with commas, without their quotes.
pub(super) fn items(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let separates = move |byte: &u8| {
        is_quoted ^= *byte == b'"' && !is_escaped;
        is_escaped = is_quoted && !is_escaped && *byte == b'\\';
        *byte == b',' && !is_quoted
    };
    list.split(separates).map(<[u8]>::trim_ascii).filter(|item| !item.is_empty()).map(unquoted)
}

fn unquoted(value: &[u8]) -> &[u8] {
    match value {
        [b'"', quoted @ .., b'"'] => quoted,
        value => value,
    }
}

/// The tests of one name, of which any may pass.
#[derive(Debug)]
pub(super) struct Field {
    pub source: Source,
    pub name: Box<[u8]>,
    exact: Vec<Box<[u8]>>,
    regexes: Vec<Regex>,
    if_present: bool,
    if_absent: bool,
    /// For the members of a value that is a list.
    of_items: Vec<Field>,
}

impl Field {
    pub fn new(source: Source, name: &str, tests: &[ValueMatch]) -> Result<Self, String> {
        if tests.is_empty() {
            return Err("give a value, or `{ present: true }` for any".into());
        }
        let key = match source {
            Source::Header => HeaderName::try_from(name)
                .map(|name| name.as_str().as_bytes().into())
                .map_err(|_| format!("`{name}` is not a valid header name"))?,
            Source::Query | Source::Cookie => name.as_bytes().into(),
        };
        let (mut exact, mut regexes) = (Vec::new(), Vec::new());
        let (mut if_present, mut if_absent) = (false, false);
        let mut of_items = Vec::new();
        for test in tests {
            match test {
                ValueMatch::Exact(value) => exact.push(value.as_bytes().into()),
                ValueMatch::Regex(source) => regexes.push(whole_regex(source)?),
                ValueMatch::Present(true) => if_present = true,
                ValueMatch::Present(false) => if_absent = true,
                ValueMatch::Item(tests) => {
                    let is_plain = |it| matches!(it, &ValueMatch::Exact(_) | &ValueMatch::Regex(_));
                    if tests.is_empty() || !tests.iter().all(is_plain) {
                        return Err("`item` takes text or `{ regex: PATTERN }`".into());
                    }
                    of_items.push(Self::new(source, name, tests)?);
                }
            }
        }
        Ok(Self { source, name: key, exact, regexes, if_present, if_absent, of_items })
    }

    /// The values that fit, when they can be listed.
    pub fn only_values(&self) -> Option<&[Box<[u8]>]> {
        let has_others = !self.regexes.is_empty() || !self.of_items.is_empty();
        (!has_others && !self.if_present && !self.if_absent).then_some(&self.exact)
    }

    pub fn fits(&self, facts: &Facts) -> bool {
        if let Some(search) = facts.search {
            let name = Name::Field(self.source, self.name.clone());
            let accepts =
                |value: Option<&[u8]>| value.map_or(self.if_absent, |it| self.accepts(it));
            return search.fits(name, || self.values(facts.subject), accepts);
        }
        let (mut present, mut accepted) = (false, false);
        self.source.each(facts.subject, |name, value| {
            if *name == *self.name {
                if present {
                    facts.has_repeats.set(true);
                }
                present = true;
                accepted = accepted || self.accepts(&self.source.decode(value));
            } else if self.source.is_alias(name, &self.name) {
                facts.has_repeats.set(true);
            }
        });
        accepted || (self.if_absent && !present)
    }

    /// Each value that a server could take for this name's.
    fn values(&self, subject: &Subject) -> Vec<Value> {
        let (mut values, mut present) = (Vec::new(), false);
        self.source.each(subject, |name, value| {
            present |= *name == *self.name;
            if *name == *self.name || self.source.is_alias(name, &self.name) {
                values.push(Some(self.source.decode(value).into()));
            }
        });
        values.extend((!present).then_some(None));
        values
    }

    fn accepts(&self, value: &[u8]) -> bool {
        self.if_present
            || self.exact.iter().any(|exact| **exact == *value)
            || self.regexes.iter().any(|regex| regex.is_match(&String::from_utf8_lossy(value)))
            || self.of_items.iter().any(|tests| items(value).any(|item| tests.accepts(item)))
    }
}
