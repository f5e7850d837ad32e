//! From a pattern's text to its parts.

use std::{str::Chars, sync::Arc};

use super::{
    Part, Pattern,
    regexes::{MAX_LENGTH, outline, whole_regex},
};

/// The index has a level for each, and recurses through them.
const MAX_SEGMENTS: usize = 256;

/// Each capture's name and group number.
type Groups = Vec<(Arc<str>, usize)>;

enum Token {
    Text(String),
    One,
    Star,
    Capture(Arc<str>, Option<String>),
    Rest(Arc<str>),
}

impl Pattern {
    pub fn path(text: &str, is_exact: bool) -> Result<Self, String> {
        if text.is_empty() {
            return Err("the pattern is empty; `/**` matches every path".into());
        }
        let mut segments = tokenize(text.strip_prefix('/').unwrap_or(text), '/')?;
        segments.pop_if(|last| last.is_empty() && !is_exact);
        let pattern = Self { is_exact, ..Self::assemble(&segments, false)? };
        let is_dots =
            |part: &Part| matches!(part, Part::Literal(text) if matches!(&**text, "." | ".."));
        if pattern.parts.iter().any(is_dots) {
            return Err("a `.` or `..` segment never matches, since such paths are refused".into());
        }
        Ok(pattern)
    }

    /// `text` has no port.
    pub fn host(text: &str) -> Result<Self, String> {
        let labels = tokenize(text.strip_suffix('.').unwrap_or(text), '.')?;
        if labels.iter().any(Vec::is_empty) {
            return Err("a label is empty; write `*.` for one label or `**.` for any number".into());
        }
        for token in labels.iter().flatten() {
            match token {
                Token::Rest(_) => return Err("`{*name}` is for paths; use `**`".into()),
                Token::Text(text) if !text.is_ascii() => {
                    return Err("clients send such names in Punycode; write the `xn--` form".into());
                }
                Token::Text(text) if text.contains(['/', ' ', ',', '@']) => {
                    return Err("give one name and maybe a port, like `example.com:8080`".into());
                }
                _ => {}
            }
        }
        Self::assemble(&labels, true)
    }

    /// The regexes that a pattern needs, as far as it is valid.
    pub fn regexes(text: &str, separator: char) -> Vec<String> {
        let segments = tokenize(text, separator).unwrap_or_default();
        let is_mixed = |tokens: &&Vec<Token>| {
            matches!(tokens.as_slice(), [_, _, ..] | [Token::One | Token::Capture(_, Some(_))])
        };
        let sources = segments.iter().filter(is_mixed).map(|it| mixed(it, separator == '.'));
        sources.flatten().map(|(source, _)| source).collect()
    }

    fn assemble(segments: &[Vec<Token>], any_case: bool) -> Result<Self, String> {
        let mut names: Vec<Arc<str>> = Vec::new();
        for token in segments.iter().flatten() {
            if let Token::Capture(name, _) | Token::Rest(name) = token {
                if names.contains(name) {
                    return Err(format!("`{name}` is captured twice"));
                }
                names.push(name.clone());
            }
        }
        let part = |(at, tokens): (usize, &Vec<Token>)| match tokens.as_slice() {
            [] => Ok(Part::Literal("".into())),
            [Token::Text(text)] => Ok(Part::Literal(literal(text, any_case)?.into())),
            [Token::Star] => Ok(Part::Any),
            [Token::Star, Token::Star] => Ok(Part::Many(None)),
            [Token::Capture(name, None)] => Ok(Part::Named(name.clone())),
            [Token::Rest(name)] if at + 1 == segments.len() => Ok(Part::Many(Some(name.clone()))),
            tokens => mixed(tokens, any_case)
                .and_then(|(source, groups)| Ok(Part::Mixed(whole_regex(&source)?, groups))),
        };
        let parts = segments.iter().enumerate().map(part).collect::<Result<_, _>>()?;
        Ok(Self { parts, names, is_exact: false })
    }
}

pub fn check_length(text: &str, separator: char) -> Result<(), String> {
    if text.len() > MAX_LENGTH {
        return Err(format!("a pattern is longer than {} KiB", MAX_LENGTH >> 10));
    }
    if text.matches(separator).count() > MAX_SEGMENTS {
        return Err(format!("a pattern has more than {MAX_SEGMENTS} segments"));
    }
    Ok(())
}

fn tokenize(text: &str, separator: char) -> Result<Vec<Vec<Token>>, String> {
    check_length(text, separator)?;
    let (mut segments, mut tokens) = (Vec::new(), Vec::new());
    let mut chars = text.chars();
    while let Some(next) = chars.next() {
        match next {
            _ if next == separator => segments.push(std::mem::take(&mut tokens)),
            '?' => tokens.push(Token::One),
            '*' => tokens.push(Token::Star),
            '{' => tokens.push(capture(&braced(&mut chars)?)?),
            '}' => return Err("a `}` has no `{`; write `%7D` for the character itself".into()),
            _ => match tokens.last_mut() {
                Some(Token::Text(text)) => text.push(next),
                _ => tokens.push(Token::Text(next.into())),
            },
        }
    }
    segments.push(tokens);
    Ok(segments)
}

/// The text up to the `}` that closes the `{` just read.
fn braced(chars: &mut Chars) -> Result<String, String> {
    let (mut inside, mut depth, mut escaped) = (String::new(), 0_usize, false);
    for next in chars {
        match next {
            _ if escaped => {}
            '}' if depth == 0 => return Ok(inside),
            '}' => depth -= 1,
            '{' => depth += 1,
            _ => {}
        }
        escaped = !escaped && next == '\\';
        inside.push(next);
    }
    Err("a `{` is never closed".into())
}

fn capture(inside: &str) -> Result<Token, String> {
    let name = |name: &str| {
        let allowed = |c: char| c.is_alphanumeric() || matches!(c, '_' | '-');
        if name.is_empty() || !name.chars().all(allowed) {
            return Err(format!("`{{{inside}}}` needs a name of letters, digits, `_` and `-`"));
        }
        Ok(Arc::from(name))
    };
    match (inside.strip_prefix('*'), inside.split_once(':')) {
        (Some(rest), _) => Ok(Token::Rest(name(rest)?)),
        (_, Some((_, ""))) => Err(format!("`{{{inside}}}` has no regex after the colon")),
        (_, Some((before, regex))) => Ok(Token::Capture(name(before)?, Some(regex.into()))),
        (_, None) => Ok(Token::Capture(name(inside)?, None)),
    }
}

fn literal(text: &str, any_case: bool) -> Result<String, String> {
    let decoded = percent_encoding::percent_decode_str(text)
        .decode_utf8()
        .map_err(|_| format!("the escapes in `{text}` are not UTF-8"))?;
    Ok(if any_case { decoded.to_ascii_lowercase() } else { decoded.into_owned() })
}

/// The regex of a segment.
fn mixed(tokens: &[Token], any_case: bool) -> Result<(String, Groups), String> {
    if tokens.windows(2).any(|pair| matches!(pair, [Token::Star, Token::Star])) {
        return Err("`**` must stand alone between separators, as in `/a/**/*.js`".into());
    }
    let mut source = String::from(if any_case { "(?i)" } else { "" });
    let (mut groups, mut group) = (Vec::new(), 1);
    for token in tokens {
        match token {
            Token::Text(text) => source += &regex::escape(&literal(text, any_case)?),
            Token::One => source += ".",
            Token::Star => source += ".*",
            Token::Capture(name, regex) => {
                let regex = regex.as_deref().unwrap_or(".+");
                groups.push((name.clone(), group));
                group += 1 + outline(regex)?.groups;
                source += &format!("({regex})");
            }
            Token::Rest(name) => {
                return Err(format!("`{{*{name}}}` must be the whole last segment"));
            }
        }
    }
    Ok((source, groups))
}
