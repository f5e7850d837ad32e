//! Refuses conditions that would take too much memory, before any is compiled.

use std::collections::HashSet;

use super::pattern::{self, Pattern};
use crate::config::{CertificateMatch, Config, Error, Match, Origin, TextMatch, ValueMatch};

const MAX_SIZE: usize = 512 << 20;
const MAX_WIDE_FOLDS: usize = 500;
/// With its place in the index.
const SEGMENT_SIZE: usize = 512;
/// For each use of a regex, though its code is shared.
const HANDLE_SIZE: usize = 1 << 10;

/// Of all `match` and `when` together.
pub fn check_size(config: &Config) -> Result<(), Error> {
    let mut estimate = Estimate::default();
    for route in &config.routes {
        estimate.conditions(&route.matches, &route.origin.key("match"))?;
    }
    for filter in config.all_filters() {
        if let Some(when) = &filter.when {
            estimate.conditions(when, &filter.origin.key("when"))?;
        }
    }
    Ok(())
}

#[derive(Default)]
struct Estimate {
    bytes: usize,
    wide_folds: usize,
    regexes: HashSet<String>,
}

impl Estimate {
    fn conditions(&mut self, of: &Match, origin: &Origin) -> Result<(), Error> {
        for (key, patterns, separator) in [("path", &of.path, '/'), ("host", &of.host, '.')] {
            for (index, text) in patterns.iter().enumerate() {
                let outcome = self.pattern(text, separator);
                outcome.map_err(|why| origin.key(key).member(index, patterns.len()).error(why))?;
            }
        }
        for (key, fields) in
            [("headers", &of.headers), ("query", &of.query), ("cookies", &of.cookies)]
        {
            for (name, tests) in fields {
                self.tests(tests).map_err(|why| origin.key(key).key(name).error(why))?;
            }
        }
        if let Some(CertificateMatch::Fields(fields)) = &of.client_certificate {
            for test in fields.values().flat_map(|tests| tests.iter()) {
                if let TextMatch::Regex(source) = test {
                    self.regex(source)
                        .map_err(|why| origin.key("client_certificate").error(why))?;
                }
            }
        }
        for (key, inner) in [("all", &of.all), ("not", &of.not)] {
            for (index, conditions) in inner.iter().enumerate() {
                self.conditions(conditions, &origin.key(key).member(index, inner.len()))?;
            }
        }
        Ok(())
    }

    fn pattern(&mut self, text: &str, separator: char) -> Result<(), String> {
        pattern::check_length(text, separator)?;
        self.add(text.split(separator).filter(|it| !it.is_empty()).count() * SEGMENT_SIZE)?;
        Pattern::regexes(text, separator).iter().try_for_each(|source| self.regex(source))
    }

    fn tests(&mut self, tests: &[ValueMatch]) -> Result<(), String> {
        tests.iter().try_for_each(|test| match test {
            ValueMatch::Regex(source) => self.regex(source),
            ValueMatch::Item(tests) => self.tests(tests),
            ValueMatch::Exact(_) | ValueMatch::Present(_) => Ok(()),
        })
    }

    /// One that is not valid is reported by compiling.
    fn regex(&mut self, source: &str) -> Result<(), String> {
        if self.regexes.insert(source.to_owned()) {
            self.wide_folds += pattern::outline(source).map_or(0, |it| it.wide_folds);
            if self.wide_folds > MAX_WIDE_FOLDS {
                return Err(format!(
                    "the regexes up to here ignore case in more than {MAX_WIDE_FOLDS} wide classes, \
                     such as `\\pL` or `[\\S]`, which would take too long to compile"
                ));
            }
            self.add(pattern::estimate_size(source).unwrap_or(0))?;
        }
        self.add(HANDLE_SIZE)
    }

    fn add(&mut self, bytes: usize) -> Result<(), String> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes <= MAX_SIZE {
            return Ok(());
        }
        Err(format!(
            "the patterns and regexes up to here would compile to more than {} MiB; lower counts \
             such as `{{100}}`, and write `[0-9]` or `[a-z]` for `\\d` or `\\w`, which cover all \
             of Unicode",
            MAX_SIZE >> 20
        ))
    }
}
