//! HTML and XML. The template's own text is scanned, to learn where each value lands.

use std::fmt::Write;

use super::body::escaped;
use super::url::{self, Target};
use super::{Piece, Unfit, Value, escape, first_literal, header, push_literal};

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Html,
    /// XML with HTML's scripts, styles and links, such as SVG.
    Xhtml,
    Xml,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Text,
    /// Just after a `<`, where a letter would start a tag.
    TagOpen,
    Tag,
    /// With its quote, if it has one.
    Attribute(Option<char>),
    Comment,
    Cdata,
    Script,
    Style,
}

struct Writer<'a> {
    dialect: Dialect,
    state: State,
    text: String,
    tag: String,
    attribute: String,
    /// The attribute's value so far. A URL can only be judged whole.
    pending: Vec<Piece<'a>>,
}

pub fn render(pieces: &[Piece], dialect: Dialect) -> Result<String, Unfit> {
    let mut writer = Writer {
        dialect,
        state: State::Text,
        text: String::new(),
        tag: String::new(),
        attribute: String::new(),
        pending: Vec::new(),
    };
    for piece in pieces {
        match piece {
            Piece::Literal(literal) => {
                let mut rest = &**literal;
                while !rest.is_empty() {
                    rest = writer.scan(rest)?;
                }
            }
            Piece::Value(value) => writer.push_value(value)?,
        }
    }
    writer.end_attribute("")?;
    Ok(writer.text)
}

impl<'a> Writer<'a> {
    /// Takes literal text up to the next change of state, and returns the rest.
    fn scan<'t>(&mut self, text: &'t str) -> Result<&'t str, Unfit> {
        let until = |end: &str| {
            let is_end = |it: &[u8]| it.eq_ignore_ascii_case(end.as_bytes());
            text.as_bytes().windows(end.len()).position(is_end).map(|at| (at, State::Text))
        };
        let step = match self.state {
            State::Text | State::TagOpen => Some(self.scan_text(text)),
            State::Tag => Some(self.scan_tag(text)),
            State::Attribute(quote) => return self.scan_attribute(text, quote),
            State::Comment => until("-->"),
            State::Cdata => until("]]>"),
            State::Script => until("</script"),
            State::Style => until("</style"),
        };
        let (length, state) = step.unwrap_or((text.len(), self.state));
        let (taken, rest) = text.split_at(length);
        self.text.push_str(taken);
        self.state = state;
        Ok(rest)
    }

    fn scan_text(&mut self, text: &str) -> (usize, State) {
        let Some((before, after)) = text.split_once('<') else { return (text.len(), State::Text) };
        let starts_tag = |it: char| it.is_alphabetic() || matches!(it, '/' | '!' | '?' | '_');
        let (length, state) = match after {
            "" => (0, State::TagOpen),
            _ if after.starts_with("!--") => (1, State::Comment),
            _ if after.starts_with("![CDATA[") && self.dialect != Dialect::Html => {
                (1, State::Cdata)
            }
            _ if after.starts_with(starts_tag) => {
                self.tag = after[..name_length(after)].to_ascii_lowercase();
                (self.tag.len(), State::Tag)
            }
            _ => (0, State::Text),
        };
        (before.len() + 1 + length, state)
    }

    fn scan_tag(&mut self, text: &str) -> (usize, State) {
        if text.starts_with('>') {
            let is_empty = self.dialect == Dialect::Xhtml && self.text.ends_with('/');
            return match self.tag.as_str() {
                _ if is_empty || self.dialect == Dialect::Xml => (1, State::Text),
                "script" => (1, State::Script),
                "style" => (1, State::Style),
                _ => (1, State::Text),
            };
        }
        if let Some(value) = text.strip_prefix('=').map(str::trim_ascii_start) {
            let quote = value.chars().next().filter(|it| matches!(it, '"' | '\''));
            let length = text.len() - value.len() + usize::from(quote.is_some());
            return (length, State::Attribute(quote));
        }
        let length = name_length(text);
        if length > 0 {
            self.attribute = text[..length].to_ascii_lowercase();
        }
        (length.max(1), State::Tag)
    }

    fn scan_attribute<'t>(&mut self, text: &'t str, quote: Option<char>) -> Result<&'t str, Unfit> {
        let is_end =
            |it: char| quote.map_or(it.is_ascii_whitespace() || it == '>', |end| it == end);
        let (value, rest) = text.split_at(text.find(is_end).unwrap_or(text.len()));
        push_literal(&mut self.pending, value);
        if rest.is_empty() {
            return Ok(rest);
        }
        self.end_attribute(rest)?;
        self.text.extend(quote);
        self.state = State::Tag;
        Ok(&rest[usize::from(quote.is_some())..])
    }

    /// `rest` is the literal text that follows it.
    fn end_attribute(&mut self, rest: &str) -> Result<(), Unfit> {
        let pieces = std::mem::take(&mut self.pending);
        if !pieces.iter().any(Piece::is_value) {
            self.text.push_str(first_literal(&pieces));
            return Ok(());
        }
        let starts_url = |text: &str| text.replace(' ', "").to_ascii_lowercase().contains(";url=");
        let says_refresh =
            |part: Option<&str>| part.is_some_and(|it| it.to_ascii_lowercase().contains("refresh"));
        let is_refresh = pieces.iter().filter_map(Piece::literal).any(starts_url)
            || (self.tag == "meta"
                && (says_refresh(self.text.rsplit('<').next())
                    || says_refresh(rest.split('>').next())));
        let value = match self.attribute.as_str() {
            _ if self.dialect == Dialect::Xml => escaped(&pieces, escape::markup),
            "href" | "xlink:href" | "src" | "action" | "formaction" | "data" | "poster"
            | "cite" | "ping" | "srcset" => url::render(pieces, Target::Markup)?,
            // An animation can give these to an `href`.
            "to" | "from" | "by" | "values" if matches!(&*self.tag, "set" | "animate") => {
                url::render(pieces, Target::Markup)?.replace(';', "%3B")
            }
            "content" if is_refresh => header::refresh(pieces, Target::Markup)?,
            "style" => escaped(&pieces, escape::style),
            // It is decoded, and then parsed as HTML.
            "srcdoc" => escaped(&pieces, |text, into| {
                let mut once = String::new();
                escape::markup(text, &mut once);
                escape::markup(&once, into);
            }),
            name if name.starts_with("on") => escaped(&pieces, escape::inline_script),
            _ => escaped(&pieces, escape::markup),
        };
        // Without quotes, a space or an empty value would move the attribute's end.
        let quote = if self.state == State::Attribute(None) { "\"" } else { "" };
        self.text.extend([quote, &value, quote]);
        Ok(())
    }

    fn push_value(&mut self, value: &Value<'a>) -> Result<(), Unfit> {
        let decoded = value.decoded();
        let text = String::from_utf8_lossy(&decoded);
        match self.state {
            State::Text | State::Comment => escape::markup(&text, &mut self.text),
            State::Script => escape::inline_script(&text, &mut self.text),
            State::Style => escape::style(&text, &mut self.text),
            State::Attribute(_) => self.pending.push(Piece::Value(value.clone())),
            State::TagOpen => {
                for character in text.chars() {
                    let _ = write!(self.text, "&#{};", u32::from(character));
                }
            }
            State::Cdata => {
                self.text.push_str("]]>");
                escape::markup(&text, &mut self.text);
                self.text.push_str("<![CDATA[");
            }
            // A name has no escapes, and a client must not choose one.
            State::Tag => {
                let is_name = |it: char| it.is_ascii_alphabetic() || it == '-';
                if !text
                    .chars()
                    .all(|it| it.is_ascii_digit() || (value.is_attribute() && is_name(it)))
                {
                    return Err(Unfit::Malformed);
                }
                self.text.push_str(&text);
            }
        }
        Ok(())
    }
}

fn name_length(text: &str) -> usize {
    let is_end = |it: char| it.is_ascii_whitespace() || matches!(it, '/' | '>' | '=');
    text.find(is_end).unwrap_or(text.len())
}
