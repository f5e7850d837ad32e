//! Rewrites a sloppy head as a well-formed one, where it can mean only one thing.

use http::HeaderName;

use super::Error;

const NO_STATUS_LINE: Error = Error::Malformed("it does not start with an HTTP/1 status line");
const HIDDEN_FRAMING: Error =
    Error::Malformed("a line about its body's end can be read in two ways");

pub struct Repaired {
    /// Of the head as it was sent.
    pub length: usize,
    pub text: Vec<u8>,
    /// `Content-Length` or `Transfer-Encoding` needed repair.
    pub touches_framing: bool,
}

/// None if more must be read first.
pub fn head(input: &[u8], max: usize) -> Result<Option<Repaired>, Error> {
    let allowed = &input[..input.len().min(max)];
    let start = allowed.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
    let sent = &allowed[start..];
    // A server that speaks something else may never send an empty line.
    if !sent.iter().zip(b"HTTP/").all(|(byte, wanted)| byte.eq_ignore_ascii_case(wanted)) {
        return Err(NO_STATUS_LINE);
    }
    let Some(end) = section_end(sent) else {
        return if input.len() < max { Ok(None) } else { Err(Error::HeadTooLarge) };
    };
    let first = sent.split_inclusive(|byte| *byte == b'\n').next().unwrap_or_default();
    let mut text = status_line(content(first)?).ok_or(NO_STATUS_LINE)?;
    let touches_framing = lines(&sent[first.len()..end], &mut text)?;
    Ok(Some(Repaired { length: start + end, text, touches_framing }))
}

/// Just after the first empty line.
pub fn section_end(text: &[u8]) -> Option<usize> {
    let mut end = 0;
    text.split_inclusive(|byte| *byte == b'\n').find_map(|line| {
        end += line.len();
        line.strip_suffix(b"\n")?.iter().all(|byte| *byte == b'\r').then_some(end)
    })
}

/// Any version but 1.0 is taken for 1.1. What follows the code, such as IIS's `.1`, is dropped.
fn status_line(line: &[u8]) -> Option<Vec<u8>> {
    let mut words = line.split(|byte| matches!(byte, b' ' | b'\t')).filter(|word| !word.is_empty());
    let version = match words.next()?.get("HTTP/".len()..)? {
        b"1.0" => "HTTP/1.0 ",
        [b'1'..=b'3'] | [b'1'..=b'3', b'.', b'0'..=b'9'] => "HTTP/1.1 ",
        _ => return None,
    };
    let word = words.next()?;
    let digits = word.iter().take_while(|byte| byte.is_ascii_digit()).count();
    (digits == 3).then(|| [version.as_bytes(), &word[..3], b"\r\n"].concat())
}

/// Writes header lines with the empty line after them. Returns whether one about framing changed.
pub fn lines(section: &[u8], out: &mut Vec<u8>) -> Result<bool, Error> {
    #[derive(PartialEq)]
    enum Previous {
        None,
        Dropped,
        Plain,
        Framing,
    }
    let (mut previous, mut touches_framing) = (Previous::None, false);
    for line in section.split_inclusive(|byte| *byte == b'\n') {
        let line = content(line)?;
        let is_framing = mentions_framing(line.trim_ascii_start());
        if let [b' ' | b'\t', ..] = line {
            match previous {
                Previous::None => {
                    return Err(Error::Malformed("its first header starts with a space"));
                }
                _ if is_framing || previous == Previous::Framing => return Err(HIDDEN_FRAMING),
                Previous::Plain => {
                    out.truncate(out.len() - 2);
                    out.push(b' ');
                    push_value(line, out);
                }
                _ => {}
            }
            continue;
        }
        let mut halves = line.splitn(2, |byte| *byte == b':');
        let sent_name = halves.next().unwrap_or_default();
        let name = HeaderName::from_bytes(sent_name.trim_ascii_end());
        previous = match (name, halves.next()) {
            (Ok(name), Some(value)) => {
                let is_framing = FRAMING.contains(&name.as_str());
                if is_framing && value.iter().any(|byte| byte.is_ascii_control() && *byte != b'\t')
                {
                    return Err(HIDDEN_FRAMING);
                }
                touches_framing |= is_framing && sent_name.len() > name.as_str().len();
                out.extend_from_slice(sent_name.trim_ascii_end());
                out.push(b':');
                push_value(value, out);
                if is_framing { Previous::Framing } else { Previous::Plain }
            }
            _ if is_framing => return Err(HIDDEN_FRAMING),
            // It is no header, and no client would take it for one.
            _ => Previous::Dropped,
        };
    }
    out.extend_from_slice(b"\r\n");
    Ok(touches_framing)
}

const FRAMING: [&str; 2] = ["content-length", "transfer-encoding"];

/// Whether a lax reader could find the name of a framing header before any colon.
fn mentions_framing(line: &[u8]) -> bool {
    let name = line.split(|byte| *byte == b':').next().unwrap_or_default();
    let holds =
        |it: &&str| name.windows(it.len()).any(|part| part.eq_ignore_ascii_case(it.as_bytes()));
    FRAMING.iter().any(holds)
}

/// A line without its end. Readers differ on whether a CR or a NUL inside it ends it.
fn content(mut line: &[u8]) -> Result<&[u8], Error> {
    while let [rest @ .., b'\r' | b'\n'] = line {
        line = rest;
    }
    match line.iter().any(|byte| matches!(byte, b'\r' | 0)) {
        true => Err(Error::Malformed("a line has a CR or a NUL in it")),
        false => Ok(line),
    }
}

fn push_value(value: &[u8], out: &mut Vec<u8>) {
    let printable =
        |byte: &u8| if byte.is_ascii_control() && *byte != b'\t' { b' ' } else { *byte };
    out.extend(value.trim_ascii().iter().map(printable));
    out.extend_from_slice(b"\r\n");
}
