//! A possessive quantifier is a greedy one, where giving characters back could never help.

use super::{Refusal, lex::Token, unsupported};

/// Each may be compared with all that follows it.
const MAX_COUNT: usize = 32;

pub fn check(tokens: &[Token]) -> Result<(), Refusal> {
    let is_possessive = |it: &&Token| matches!(it, Token::Repeat { is_possessive: true, .. });
    if tokens.iter().filter(is_possessive).count() > MAX_COUNT {
        return Err(unsupported(&format!("more than {MAX_COUNT} possessive quantifiers")));
    }
    let folds = |it: &Token| match it {
        Token::Open(text) | Token::Other(text) => text.starts_with("(?") && text.contains('i'),
        _ => false,
    };
    let flags = if tokens.iter().any(folds) { "(?i)" } else { "" };
    let mut rest = tokens;
    while let [repeated, after @ ..] = rest {
        if let [Token::Repeat { is_possessive: true, .. }, next @ ..] = after
            && !set(repeated).is_some_and(|own| never_wanted(&own, next, flags))
        {
            return Err(unsupported("a possessive quantifier that decides what matches"));
        }
        rest = after;
    }
    Ok(())
}

/// Whether `next` surely cannot start with a character of `own`.
fn never_wanted(own: &str, mut next: &[Token], flags: &str) -> bool {
    loop {
        next = match next {
            [] | [Token::End(_)] => return true,
            [Token::Close, Token::Repeat { .. }, ..] => return false,
            [Token::Close, rest @ ..] => rest,
            [Token::Or, rest @ ..] => end_of_group(rest),
            [first, ..] if set(first).is_none_or(|other| overlap(own, &other, flags)) => {
                return false;
            }
            [_, Token::Repeat { is_optional: true, .. }, rest @ ..] => rest,
            _ => return true,
        };
    }
}

fn end_of_group(tokens: &[Token]) -> &[Token] {
    let mut depth = 0;
    let end = tokens.iter().position(|token| {
        depth += i32::from(matches!(token, Token::Open(_))) - i32::from(*token == Token::Close);
        depth < 0
    });
    end.and_then(|end| tokens.get(end..)).unwrap_or_default()
}

/// A token that takes one character, as a member of a class.
fn set(token: &Token) -> Option<String> {
    match token {
        Token::Literal(it) => Some(format!("\\x{{{:X}}}", u32::from(*it))),
        Token::Set(it) if it == "." => Some(r"\s\S".into()),
        Token::Set(it) => Some(it.clone()),
        _ => None,
    }
}

fn overlap(first: &str, second: &str, flags: &str) -> bool {
    let both = regex_syntax::parse(&format!("{flags}[[{first}]&&[{second}]]"));
    // An empty class has no shortest match.
    both.ok().is_none_or(|both| both.properties().minimum_len().is_some())
}
