//! Java's `.properties` format, with Spring's `#---` between documents.

use std::rc::Rc;

use super::{
    Malformed,
    budget::{self, Budget},
};
use crate::import::{
    property::{self, Place, Property, Step},
    text::Text,
};

const BLANKS: [char; 3] = [' ', '\t', '\x0c'];

pub fn parse(text: &str, file: &Rc<str>, budget: &mut Budget) -> Result<Vec<Property>, Malformed> {
    let text = text.replace("\r\n", "\n");
    let (mut documents, mut document) = (Vec::new(), Property::default());
    let mut lines = (1..).zip(text.split(['\n', '\r']));
    while let Some((number, line)) = lines.next() {
        let too_much = |reason| Malformed(number, reason);
        if matches!(line.trim_end(), "#---" | "!---") {
            budget.spend_properties(1).map_err(too_much)?;
            documents.push(std::mem::take(&mut document));
        }
        let mut part = line.trim_start_matches(BLANKS);
        if part.is_empty() || part.starts_with(['#', '!']) {
            continue;
        }
        let mut line = part.to_owned();
        while (part.len() - part.trim_end_matches('\\').len()) % 2 == 1 {
            line.pop();
            part = lines.next().map_or("", |(_, next)| next.trim_start_matches(BLANKS));
            line += part;
        }
        let (key, value) = split(&line);
        let malformed = || Malformed(number, "`\\u` needs four hex digits of a character".into());
        let (key, value) = unescape(key).zip(unescape(value)).ok_or_else(malformed)?;
        let value = Text::new(value, Place { file: file.clone(), line: number });
        insert(&mut document, &key, value, budget).map_err(too_much)?;
    }
    documents.push(document);
    Ok(documents)
}

/// A key that ends in `[]` takes a list with commas.
fn insert(into: &mut Property, key: &str, value: Text, budget: &mut Budget) -> Result<(), String> {
    let Some(list) = key.strip_suffix("[]") else {
        return budget.insert(into, &property::steps(key), value);
    };
    budget::check_value(&value)?;
    let mut key = property::steps(list);
    for (index, item) in value.split_at_commas().into_iter().enumerate() {
        key.push(Step::Index(index));
        budget.insert(into, &key, item)?;
        key.pop();
    }
    Ok(())
}

fn split(line: &str) -> (&str, &str) {
    let mut is_escaped = false;
    let end = line.find(|character| {
        let ends_key =
            !is_escaped && (matches!(character, '=' | ':') || BLANKS.contains(&character));
        is_escaped = !is_escaped && character == '\\';
        ends_key
    });
    let (key, rest) = line.split_at(end.unwrap_or(line.len()));
    let rest = rest.trim_start_matches(BLANKS);
    (key, rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start_matches(BLANKS))
}

/// By way of UTF-16, since two escapes may make one character.
fn unescape(text: &str) -> Option<String> {
    let (mut units, mut characters) = (Vec::new(), text.chars());
    while let Some(mut character) = characters.next() {
        if character == '\\' {
            character = match characters.next()? {
                'u' => {
                    let digit = |_| characters.next()?.to_digit(16);
                    let digits = (0..4).map(digit).collect::<Option<Vec<_>>>()?;
                    units.push(digits.iter().fold(0, |unit, digit| unit << 4 | *digit as u16));
                    continue;
                }
                't' => '\t',
                'n' => '\n',
                'r' => '\r',
                'f' => '\x0c',
                other => other,
            };
        }
        units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16(&units).ok()
}
