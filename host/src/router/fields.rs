//! Conditions on headers, query parameters and cookies.

use http::{HeaderName, header::COOKIE};
use regex::Regex;

use super::{Subject, pattern::whole_regex};
use crate::config::ValueMatch;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Source {
    Header,
    Query,
    Cookie,
}

impl Source {
    /// Offers each name and value of this kind, until `accept` takes one.
    pub fn any(self, subject: &Subject, mut accept: impl FnMut(&[u8], &[u8]) -> bool) -> bool {
        match self {
            Self::Header => {
                subject.headers.iter().any(|(name, value)| accept(name.as_ref(), value.as_bytes()))
            }
            Self::Query => form_urlencoded::parse(subject.query.unwrap_or_default().as_bytes())
                .any(|(name, value)| accept(name.as_bytes(), value.as_bytes())),
            Self::Cookie => (subject.headers.get_all(COOKIE).iter())
                .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
                .map(cookie)
                .any(|(name, value)| accept(name, value)),
        }
    }
}

fn cookie(pair: &[u8]) -> (&[u8], &[u8]) {
    let mut halves = pair.splitn(2, |&byte| byte == b'=').map(<[u8]>::trim_ascii);
    let name = halves.next().unwrap_or_default();
    match halves.next().unwrap_or_default() {
        [b'"', quoted @ .., b'"'] => (name, quoted),
        value => (name, value),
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
}

impl Field {
    pub fn new(source: Source, name: &str, tests: &[ValueMatch]) -> Result<Self, String> {
        if tests.is_empty() {
            return Err("give a value, or `{ present: true }` for any".into());
        }
        let name = match source {
            Source::Header => HeaderName::try_from(name)
                .map(|name| name.as_str().as_bytes().into())
                .map_err(|_| format!("`{name}` is not a valid header name"))?,
            Source::Query | Source::Cookie => name.as_bytes().into(),
        };
        let (mut exact, mut regexes) = (Vec::new(), Vec::new());
        let (mut if_present, mut if_absent) = (false, false);
        for test in tests {
            match test {
                ValueMatch::Exact(value) => exact.push(value.as_bytes().into()),
                ValueMatch::Regex(source) => regexes.push(whole_regex(source)?),
                ValueMatch::Present(true) => if_present = true,
                ValueMatch::Present(false) => if_absent = true,
            }
        }
        Ok(Self { source, name, exact, regexes, if_present, if_absent })
    }

    /// The values that fit, when they can be listed.
    pub fn only_values(&self) -> Option<&[Box<[u8]>]> {
        (self.regexes.is_empty() && !self.if_present && !self.if_absent).then_some(&self.exact)
    }

    pub fn fits(&self, subject: &Subject) -> bool {
        let mut present = false;
        let accepted = self.source.any(subject, |name, value| {
            let named = *name == *self.name;
            present |= named;
            named && self.accepts(value)
        });
        accepted || (self.if_absent && !present)
    }

    fn accepts(&self, value: &[u8]) -> bool {
        self.if_present
            || self.exact.iter().any(|exact| **exact == *value)
            || self.regexes.iter().any(|regex| regex.is_match(&String::from_utf8_lossy(value)))
    }
}
