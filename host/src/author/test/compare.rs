//! Says how what happened differs from what a case expects.

use std::fmt::{Debug, Display};

use bytes::Bytes;
use http::{HeaderMap, Method};
use serde_json::Value;

use super::case::{Expectation, ExpectedRequest, Headers};
use crate::{
    config,
    exchange::{Attributes, Failure, FailureKind},
};

/// How much of a value is shown.
const MAX_SHOWN: usize = 400;

pub struct Seen {
    pub response: Message,
    pub attributes: Attributes,
    pub failure: Option<Failure>,
    /// With the name of the upstream that got it.
    pub forwarded: Option<(String, Message)>,
    pub calls: Vec<(String, Vec<Message>)>,
}

pub struct Message {
    pub status: Option<u16>,
    pub method: Option<Method>,
    pub path: Option<String>,
    pub headers: HeaderMap,
    pub body: Bytes,
}

pub fn rejection(expected: &str, refusal: Option<config::Errors>) -> Vec<String> {
    match refusal.map(|refusal| refusal.to_string()) {
        Some(text) if text.contains(expected) => Vec::new(),
        Some(text) => vec![format!("rejected: expected an error with {expected:?}, got {text:?}")],
        None => vec![format!(
            "rejected: expected an error with {expected:?}, but the settings were accepted"
        )],
    }
}

pub fn all(expect: &Expectation, seen: &Seen) -> Vec<String> {
    let mut found = Differences(Vec::new());
    match (&expect.failure, &seen.failure) {
        (None, Some(failure)) if failure.kind == FailureKind::FilterFailed => {
            found.0.push(failure.to_string())
        }
        (None, _) => {}
        (Some(kind), failure) => {
            found.value("failure", Some(kind.as_str()), failure.as_ref().map(|it| it.kind.name()))
        }
    }
    found.if_named("status", expect.status, seen.response.status);
    found.content("", (&expect.headers, &expect.body, &expect.json), &seen.response);
    for (name, value) in &expect.attributes {
        found.value(format_args!("attributes.{name}"), value.as_deref(), seen.attributes.get(name));
    }
    let upstream = seen.forwarded.as_ref().map_or("none", |(name, _)| name);
    found.if_named("upstream", expect.upstream.as_deref(), Some(upstream));
    match (&expect.forwarded, &seen.forwarded) {
        (Some(expected), Some((_, request))) => found.request("forwarded.", expected, request),
        (Some(_), None) => found.0.push("forwarded: the request reached no upstream".to_owned()),
        (None, _) => {}
    }
    for (name, expected) in &expect.calls {
        let calls =
            seen.calls.iter().find(|(upstream, _)| upstream == name).map(|(_, calls)| calls);
        let Some(calls) = calls else {
            found.0.push(format!("calls.{name}: no such upstream is given under `upstreams`"));
            continue;
        };
        found.value(
            format_args!("calls.{name}: their number"),
            Some(expected.len()),
            Some(calls.len()),
        );
        for (index, (expected, call)) in expected.iter().zip(calls).enumerate() {
            found.request(&format!("calls.{name}[{index}]."), expected, call);
        }
    }
    found.0
}

struct Differences(Vec<String>);

impl Differences {
    fn value<T: PartialEq + Debug>(
        &mut self,
        what: impl Display,
        expected: Option<T>,
        seen: Option<T>,
    ) {
        if expected != seen {
            let show = |value: Option<T>| {
                value.map_or_else(|| "nothing".to_owned(), |value| format!("{value:?}"))
            };
            self.note(what, &show(expected), &show(seen));
        }
    }

    fn note(&mut self, what: impl Display, expected: &str, seen: &str) {
        // Long values are shown from shortly before the place where they part.
        let alike = expected.chars().zip(seen.chars()).take_while(|(a, b)| a == b).count();
        let skipped = if alike > MAX_SHOWN / 2 { alike - 40 } else { 0 };
        let cut = |text: &str| {
            let part: String = text.chars().skip(skipped).take(MAX_SHOWN).collect();
            let dots = |cut| if cut { "…" } else { "" };
            format!(
                "{}{part}{}",
                dots(skipped > 0),
                dots(text.chars().count() > skipped + MAX_SHOWN)
            )
        };
        self.0.push(format!("{what}\n  expected: {}\n  got:      {}", cut(expected), cut(seen)));
    }

    fn if_named<T: PartialEq + Debug>(
        &mut self,
        what: impl Display,
        expected: Option<T>,
        seen: Option<T>,
    ) {
        if expected.is_some() {
            self.value(what, expected, seen);
        }
    }

    fn request(&mut self, at: &str, expected: &ExpectedRequest, seen: &Message) {
        self.if_named(
            format_args!("{at}method"),
            expected.method.as_ref().map(|it| &it.0),
            seen.method.as_ref(),
        );
        self.if_named(format_args!("{at}path"), expected.path.as_ref(), seen.path.as_ref());
        self.content(at, (&expected.headers, &expected.body, &expected.json), seen);
    }

    fn content(
        &mut self,
        at: &str,
        (headers, body, json): (&Headers, &Option<String>, &Option<Value>),
        seen: &Message,
    ) {
        for (name, expected) in headers {
            let lines = seen.headers.get_all(name.as_str()).iter();
            let lines: Vec<_> =
                lines.map(|line| String::from_utf8_lossy(line.as_bytes()).into_owned()).collect();
            match (&**expected, lines.as_slice()) {
                ([] | [_], [] | [_]) => {
                    self.value(format_args!("{at}headers.{name}"), expected.first(), lines.first())
                }
                (expected, lines) => {
                    self.value(format_args!("{at}headers.{name}"), Some(expected), Some(lines))
                }
            }
        }
        let text = String::from_utf8_lossy(&seen.body);
        self.if_named(format_args!("{at}body"), body.as_deref(), Some(&text));
        match (json, serde_json::from_slice::<Value>(&seen.body)) {
            (Some(expected), Ok(parsed)) => {
                self.json(&format!("{at}json"), Some(expected), Some(&parsed))
            }
            (Some(expected), Err(_)) => self.note(
                format_args!("{at}json"),
                &expected.to_string(),
                &format!("{text:?}, which is not JSON"),
            ),
            (None, _) => {}
        }
    }

    fn json(&mut self, at: &str, expected: Option<&Value>, seen: Option<&Value>) {
        match (expected, seen) {
            (Some(Value::Object(expected)), Some(Value::Object(seen))) => {
                for key in
                    expected.keys().chain(seen.keys().filter(|key| !expected.contains_key(*key)))
                {
                    self.json(&format!("{at}.{key}"), expected.get(key), seen.get(key));
                }
            }
            (Some(Value::Array(expected)), Some(Value::Array(seen))) => {
                for index in 0..expected.len().max(seen.len()) {
                    self.json(&format!("{at}[{index}]"), expected.get(index), seen.get(index));
                }
            }
            _ if expected == seen => {}
            _ => {
                let show = |value: Option<&Value>| {
                    value.map_or_else(|| "nothing".to_owned(), Value::to_string)
                };
                self.note(at, &show(expected), &show(seen));
            }
        }
    }
}
