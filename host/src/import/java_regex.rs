//! Java's regexes and replacement strings, in the dialects of the router and the bundled filters.

mod class;
mod escape;
mod lex;
mod possessive;
mod replace;
#[cfg(test)]
mod tests;

use regex::Regex;

use super::{
    report::Loss,
    text::{Part, Text},
};
use lex::Token;

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    /// The `regex` crate, whose `\d`, `\w` and `\s` go beyond ASCII.
    Router,
    /// `regex-lite`, which has no Unicode tables and only flat classes.
    Filter,
}

/// Why a regex cannot be translated, and what to do.
type Refusal = String;

/// In bytes. It also leaves too few placeholders to run out of stand-ins.
const MAX_LENGTH: usize = 16 << 10;

/// While a text is translated, each placeholder is one character from here on.
const STAND_INS: u32 = 0x10_F000;

/// A Java regex, for the bundled filters.
pub fn pattern(java: &Text) -> Result<String, Loss> {
    translate(java, Dialect::Filter)
}

/// A Java regex, for `match` and `when`.
pub fn router_pattern(java: &Text) -> Result<String, Loss> {
    translate(java, Dialect::Router)
}

/// All that a regex matches, if it only lists plain texts.
pub fn literals(java: &Text) -> Option<Vec<String>> {
    let tokens = lex::tokens(java, Dialect::Router).ok().filter(|_| !java.is_variable())?;
    let character = |token: &Token| match token {
        Token::Literal(it) => Some(*it),
        _ => None,
    };
    tokens.split(|it| *it == Token::Or).map(|it| it.iter().map(character).collect()).collect()
}

/// What `Matcher.replaceAll` takes, for a match of the Java regex `pattern`.
pub fn replacement(java: &Text, pattern: &Text) -> Result<String, Loss> {
    let known = pattern.assumed().and_then(|it| compiled(&it, Dialect::Filter).ok());
    let convert = |text: &str| replace::convert(text, known.as_ref());
    around_placeholders(java, convert)
        .map_err(|why| java.loss(format_args!("the replacement `{:.200}` {why}", &**java)))
}

fn translate(java: &Text, dialect: Dialect) -> Result<String, Loss> {
    let checked = java.assumed().map(|assumed| compiled(&assumed, dialect)).transpose();
    checked
        .and_then(|_| around_placeholders(java, |text| convert(text, dialect)))
        .map_err(|why| java.loss(format_args!("the regex `{:.200}` {why}", &**java)))
}

fn convert(java: &str, dialect: Dialect) -> Result<String, Refusal> {
    let tokens = lex::tokens(java, dialect)?;
    possessive::check(&tokens)?;
    Ok(tokens.iter().map(Token::to_string).collect())
}

fn compiled(java: &str, dialect: Dialect) -> Result<Regex, Refusal> {
    Regex::new(&convert(java, dialect)?).map_err(|error| {
        let text = error.to_string();
        invalid(text.lines().last().unwrap_or_default().trim_start_matches("error: "))
    })
}

/// Converts the text as a whole, and each default by itself.
fn around_placeholders(
    java: &Text,
    convert: impl Fn(&str) -> Result<String, Refusal>,
) -> Result<String, Refusal> {
    check_length(java)?;
    let (mut masked, mut placeholders) = (String::new(), Vec::new());
    for (part, stand_in) in java.parts().into_iter().zip((STAND_INS..).map_while(char::from_u32)) {
        let inside = match part {
            Part::Fixed(text) => {
                masked += text;
                continue;
            }
            Part::Variable { name, default: None } => name.to_owned(),
            Part::Variable { name, default: Some(it) } => format!("{name}:-{}", convert(it)?),
        };
        if inside.contains('}') {
            return Err("needs a `}` in a placeholder's default; write the value in place".into());
        }
        masked.push(stand_in);
        placeholders.push((stand_in, format!("${{env:{inside}}}")));
    }
    let restore = |text: String, (stand_in, placeholder): &(char, String)| {
        text.replace(*stand_in, placeholder)
    };
    Ok(placeholders.iter().fold(convert(&masked)?, restore))
}

fn check_length(java: &str) -> Result<(), Refusal> {
    if java.len() > MAX_LENGTH {
        return Err(format!(
            "is longer than {} KiB; shorten it, and import again",
            MAX_LENGTH >> 10
        ));
    }
    Ok(())
}

fn is_stand_in(character: char) -> bool {
    u32::from(character) >= STAND_INS
}

fn invalid(cause: &str) -> Refusal {
    format!("is not valid ({cause}); correct it, and import again")
}

fn unsupported(what: &str) -> Refusal {
    format!("has {what}, which witgate's regexes lack; rewrite it without, and import again")
}
