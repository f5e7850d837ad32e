//! A Java regex as tokens that are already in the target's spelling.

use std::fmt;

use super::{Dialect, Refusal, check_length, escape::Escape, invalid, is_stand_in, unsupported};

#[derive(Debug, PartialEq)]
pub enum Token {
    Literal(char),
    /// Anything else that takes one character.
    Set(String),
    Repeat {
        text: String,
        is_optional: bool,
        is_possessive: bool,
    },
    Open(String),
    Close,
    Or,
    /// `$` or `\z`.
    End(&'static str),
    Other(String),
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Literal(it) => f.write_str(&spelled(*it, r"\.+*?()|[]{}^$")),
            Self::Set(it) | Self::Open(it) | Self::Other(it) => f.write_str(it),
            Self::Repeat { text, .. } => f.write_str(text),
            Self::Close => f.write_str(")"),
            Self::Or => f.write_str("|"),
            Self::End(it) => f.write_str(it),
        }
    }
}

/// A character as itself, where those in `special` have a meaning.
pub fn spelled(character: char, special: &str) -> String {
    match character {
        it if special.contains(it) => format!("\\{it}"),
        it if it.is_control() => format!("\\x{:02X}", u32::from(it)),
        it => it.into(),
    }
}

#[derive(Clone, Copy)]
pub struct Lexer<'a> {
    pub rest: &'a str,
    pub dialect: Dialect,
    /// `(?x)` is on.
    skips_blanks: bool,
}

pub fn tokens(java: &str, dialect: Dialect) -> Result<Vec<Token>, Refusal> {
    check_length(java)?;
    let unquoted = unquote(java)?;
    let mut lexer = Lexer { rest: &unquoted, dialect, skips_blanks: false };
    let (mut tokens, mut outer_modes) = (Vec::new(), Vec::new());
    while let Some(next) = lexer.significant() {
        let mode = lexer.skips_blanks;
        let token = lexer.token(next)?;
        match token {
            Token::Open(_) => outer_modes.push(mode),
            Token::Close => lexer.skips_blanks = outer_modes.pop().unwrap_or(mode),
            _ => {}
        }
        tokens.push(token);
    }
    Ok(tokens)
}

/// Spells out what stands between `\Q` and `\E`.
fn unquote(java: &str) -> Result<String, Refusal> {
    let (mut done, mut rest) = (String::new(), java);
    while let Some((before, after)) = rest.split_once('\\') {
        done += before;
        if let Some(after) = after.strip_prefix('Q') {
            let quoted;
            (quoted, rest) = after.split_once(r"\E").unwrap_or((after, ""));
            if quoted.contains(is_stand_in) {
                return Err(unsupported(r"a placeholder within `\Q`"));
            }
            done.extend(quoted.chars().map(|it| format!("\\x{{{:X}}}", u32::from(it))));
        } else {
            let mut escaped = after.chars();
            done.push('\\');
            done.extend(escaped.next());
            rest = escaped.as_str();
        }
    }
    Ok(done + rest)
}

impl<'a> Lexer<'a> {
    pub fn next(&mut self) -> Option<char> {
        let mut characters = self.rest.chars();
        let next = characters.next();
        self.rest = characters.as_str();
        next
    }

    /// The next character that `(?x)` does not pass over.
    pub fn significant(&mut self) -> Option<char> {
        loop {
            match self.next()? {
                '#' if self.skips_blanks => {
                    self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
                }
                it if self.skips_blanks && it.is_ascii_whitespace() => {}
                it => return Some(it),
            }
        }
    }

    pub fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    /// The text before `end`, which is taken too.
    pub fn until(&mut self, end: char) -> Result<&'a str, Refusal> {
        let missing = || invalid(&format!("a `{end}` is missing"));
        let (inside, rest) = self.rest.split_once(end).ok_or_else(missing)?;
        self.rest = rest;
        Ok(inside)
    }

    fn token(&mut self, first: char) -> Result<Token, Refusal> {
        Ok(match first {
            '\\' => match self.escape()? {
                Escape::Literal(it) => Token::Literal(it),
                Escape::Class(class) => Token::Set(class.alone()),
                Escape::Token(token) => token,
            },
            '[' => Token::Set(self.class()?),
            '.' => Token::Set(".".into()),
            '(' => self.group()?,
            ')' => Token::Close,
            '|' => Token::Or,
            '$' => Token::End("$"),
            '*' | '+' | '?' => self.repeat(first.into(), first != '+'),
            '{' => {
                let counts = self.until('}')?;
                let least = counts.split(',').next().unwrap_or_default();
                if least.parse::<u32>().is_err() && !least.contains(is_stand_in) {
                    return Err(invalid("a `{` starts no count"));
                }
                self.repeat(format!("{{{counts}}}"), !least.parse().is_ok_and(|it: u32| it > 0))
            }
            it if it == '^' || is_stand_in(it) => Token::Other(it.into()),
            it => Token::Literal(it),
        })
    }

    fn repeat(&mut self, mut text: String, is_optional: bool) -> Token {
        let is_possessive = self.eat("+");
        text.extend((!is_possessive && self.eat("?")).then_some('?'));
        Token::Repeat { text, is_optional, is_possessive }
    }

    fn group(&mut self) -> Result<Token, Refusal> {
        if !self.eat("?") {
            Ok(Token::Open("(".into()))
        } else if ["=", "!", "<=", "<!"].iter().any(|it| self.rest.starts_with(it)) {
            Err(unsupported("look-around"))
        } else if self.eat(">") {
            Err(unsupported("an atomic group"))
        } else if self.eat("<") {
            Ok(Token::Open(format!("(?<{}>", self.until('>')?)))
        } else {
            self.flags()
        }
    }

    fn flags(&mut self) -> Result<Token, Refusal> {
        let (mut kept, mut is_on) = (String::new(), true);
        loop {
            match self.next() {
                Some(flag @ ('i' | 'm' | 's')) => kept.push(flag),
                Some('-') if is_on => {
                    is_on = false;
                    kept.push('-');
                }
                Some('x') => self.skips_blanks = is_on,
                Some('u') if is_on && self.dialect == Dialect::Filter && !self.rest.is_ascii() => {
                    return Err(unsupported("case folding beyond ASCII"));
                }
                Some('U') if is_on => return Err(unsupported("the flag `U`")),
                Some('d' | 'u' | 'U') => {}
                Some(end @ (':' | ')')) => {
                    return Ok(match (end, kept.trim_end_matches('-')) {
                        (':', kept) => Token::Open(format!("(?{kept}:")),
                        (_, "") => Token::Other(String::new()),
                        (_, kept) => Token::Other(format!("(?{kept})")),
                    });
                }
                _ => return Err(invalid("unknown flag")),
            }
        }
    }
}
