//! YAML as Spring's properties. It reads events, since each value must keep its line.

use std::{
    collections::{HashMap, HashSet},
    rc::Rc,
};

use saphyr_parser::{Event, Parser, ScalarStyle, Span, StrInput};

use super::{
    Malformed,
    budget::{self, Budget},
};
use crate::import::{
    property::{self, Place, Property, Step},
    text::Text,
};

const MAX_DEPTH: usize = 64;
/// The parser may hold all the tokens of a `[...]` or `{...}` before it gives an event, and about
/// each token has one of these.
const SIGNS: &[u8] = b",:?-[]{}\"'&*!#";
const MAX_SIGNS: usize = 1_000_000;

/// Each value with its key, from the node down.
type Flat = Vec<(Vec<Step>, Text)>;

struct Reader<'a> {
    events: Parser<'a, StrInput<'a>>,
    file: &'a Rc<str>,
    anchors: HashMap<usize, Flat>,
    budget: &'a mut Budget,
}

pub fn parse(text: &str, file: &Rc<str>, budget: &mut Budget) -> Result<Vec<Property>, Malformed> {
    let text = quote_build_tokens(&text.replace("\r\n", "\n").replace('\r', "\n"));
    limit_signs(&text)?;
    let events = Parser::new_from_str(&text);
    let mut reader = Reader { events, file, anchors: HashMap::new(), budget };
    let mut documents = Vec::new();
    loop {
        match reader.next()? {
            (Event::StreamEnd, _) => return Ok(documents),
            (Event::DocumentStart(_), span) => {
                let line = span.start.line();
                reader.budget.spend_properties(1).map_err(|reason| Malformed(line, reason))?;
                let (first, mut document) = (reader.next()?, Property::default());
                for (key, value) in reader.node(first, 0)? {
                    if !value.is_empty() && matches!(key.first(), None | Some(Step::Index(_))) {
                        let reason =
                            "expected `key: value`; a file of `key=value` is named *.properties";
                        return Err(Malformed(value.place.line, reason.into()));
                    }
                    let line = value.place.line;
                    let inserted = reader.budget.insert(&mut document, &key, value);
                    inserted.map_err(|reason| Malformed(line, reason))?;
                }
                documents.push(document);
            }
            _ => {}
        }
    }
}

fn limit_signs(text: &str) -> Result<(), Malformed> {
    let mut signs = 0;
    for (number, line) in (1..).zip(text.lines()) {
        signs += line.bytes().filter(|byte| SIGNS.contains(byte)).count();
        if signs > MAX_SIGNS {
            let reason =
                format!("the file is too large: it has more than {MAX_SIGNS} of YAML's signs");
            return Err(Malformed(number, reason));
        }
    }
    Ok(())
}

/// Maven replaces `@project.version@` before Spring sees it, and as it stands it is not YAML.
fn quote_build_tokens(text: &str) -> String {
    let lines = text.lines().map(|line| match line.trim_end().split_once(": @") {
        Some((key, rest)) if rest.contains('@') && !line.contains(['"', '\'']) => {
            format!("{key}: '@{rest}'\n")
        }
        _ => format!("{line}\n"),
    });
    lines.collect()
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Result<(Event<'a>, Span), Malformed> {
        let event = self.events.next_event().unwrap_or(Ok((Event::StreamEnd, Span::default())));
        event.map_err(|error| Malformed(error.marker().line(), error.info().to_owned()))
    }

    fn spend(&mut self, bytes: usize, line: usize) -> Result<(), Malformed> {
        self.budget.spend(bytes).map_err(|reason| Malformed(line, reason))
    }

    /// Moves the values in `flat` below a key.
    fn nest(&mut self, prefix: &[Step], flat: &mut Flat, line: usize) -> Result<(), Malformed> {
        budget::check_key(prefix).map_err(|reason| Malformed(line, reason))?;
        self.spend(budget::size_of_key(prefix).saturating_mul(flat.len()), line)?;
        for (key, _) in flat {
            key.reserve_exact(prefix.len());
            key.splice(..0, prefix.iter().cloned());
        }
        Ok(())
    }

    fn node(&mut self, (event, span): (Event, Span), depth: usize) -> Result<Flat, Malformed> {
        let line = span.start.line();
        let malformed = |reason: &str| Malformed(line, reason.to_owned());
        let place = Place { file: self.file.clone(), line };
        if let Event::Scalar(.., Some(tag))
        | Event::SequenceStart(_, Some(tag))
        | Event::MappingStart(_, Some(tag)) = &event
        {
            self.spend(tag.handle.len(), line)?;
        }
        let (mut flat, anchor) = match event {
            _ if depth > MAX_DEPTH => {
                return Err(malformed(&format!(
                    "this is nested more than {MAX_DEPTH} levels deep"
                )));
            }
            Event::Scalar(text, style, anchor, _) => {
                let is_null =
                    style == ScalarStyle::Plain && matches!(&*text, "~" | "null" | "Null" | "NULL");
                let text = if is_null { "" } else { &*text };
                let flat = vec![(Vec::new(), Text::new(text, place.clone()))];
                self.spend(size(&flat), line)?;
                (flat, anchor)
            }
            Event::SequenceStart(anchor, _) => (self.list(depth + 1)?, anchor),
            Event::MappingStart(anchor, _) => (self.map(depth + 1)?, anchor),
            Event::Alias(anchor) => {
                let flat = self
                    .anchors
                    .get(&anchor)
                    .ok_or_else(|| malformed("this alias is within its anchor"))?;
                self.budget.spend(size(flat)).map_err(|reason| Malformed(line, reason))?;
                (flat.clone(), 0)
            }
            _ => return Err(malformed("the file ends too soon")),
        };
        // An empty list is a value: it takes the place of a default.
        if flat.is_empty() {
            flat.push((Vec::new(), Text::new("", place)));
        }
        if anchor != 0 {
            self.spend(size(&flat), line)?;
            self.anchors.insert(anchor, flat.clone());
        }
        Ok(flat)
    }

    fn list(&mut self, depth: usize) -> Result<Flat, Malformed> {
        let mut flat = Flat::new();
        for index in 0.. {
            match self.next()? {
                (Event::SequenceEnd, _) => break,
                first => {
                    let line = first.1.start.line();
                    let mut item = self.node(first, depth)?;
                    self.nest(&[Step::Index(index)], &mut item, line)?;
                    flat.extend(item);
                }
            }
        }
        Ok(flat)
    }

    fn map(&mut self, depth: usize) -> Result<Flat, Malformed> {
        let (mut flat, mut merged, mut keys) = (Flat::new(), Flat::new(), HashSet::new());
        loop {
            let first = self.next()?;
            let (line, is_plain) = (first.1.start.line(), matches!(first.0, Event::Scalar(..)));
            if first.0 == Event::MappingEnd {
                break;
            }
            let key = self.node(first, depth)?.into_iter().map(|(_, part)| part.to_string());
            let key = key.collect::<Vec<_>>().join(", ");
            // An unquoted `[/**]` is a list to YAML, and to Spring the key that it looks like.
            let key = if is_plain { key } else { format!("[{key}]") };
            if keys.contains(&key) {
                return Err(Malformed(line, format!("duplicate key `{key}`")));
            }
            let first = self.next()?;
            let mut value = self.node(first, depth)?;
            if key == "<<" {
                merged = value;
                continue;
            }
            // The parser places an empty value at whatever follows it.
            value
                .iter_mut()
                .filter(|(key, _)| key.is_empty())
                .for_each(|(_, it)| it.place.line = line);
            self.nest(&property::steps(&key), &mut value, line)?;
            flat.extend(value);
            keys.insert(key);
        }
        inherit(&mut flat, merged);
        Ok(flat)
    }
}

/// The bytes that a copy takes.
fn size(flat: &Flat) -> usize {
    let held = flat.iter().map(|(key, value)| budget::size_of_key(key) + value.len());
    size_of_val(flat.as_slice()) + held.sum::<usize>()
}

/// Applies a merge key, of one map or a list of them. A key that is already there wins whole.
fn inherit(flat: &mut Flat, merged: Flat) {
    let index = |(key, _): &(Vec<Step>, Text)| match key.first() {
        Some(Step::Index(index)) => Some(*index),
        _ => None,
    };
    let (mut taken, mut counted) = (HashSet::new(), 0);
    for base in merged.chunk_by(|a, b| index(a) == index(b)) {
        taken.extend(flat.iter().skip(counted).filter_map(|(key, _)| key.first().cloned()));
        counted = flat.len();
        for entry in base {
            let key = &entry.0[usize::from(index(entry).is_some())..];
            if key.first().is_some_and(|first| !taken.contains(first)) {
                flat.push((key.to_vec(), entry.1.clone()));
            }
        }
    }
}
