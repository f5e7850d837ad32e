//! The likely causes of syntax errors.

use super::Malformed;

impl Malformed {
    /// The message, with the likely cause.
    pub fn explain(&self, text: &str) -> String {
        let Self { at, message } = self;
        let is_syntax =
            ["while ", "not allowed", "unknown anchor"].iter().any(|s| message.contains(s));
        let line = text.lines().nth(at.line.saturating_sub(1)).unwrap_or_default();
        let cause = pasted_space(text, at.line);
        let cause = cause.or_else(|| likely_cause(line, at.column).map(str::to_owned));
        match cause.filter(|_| is_syntax) {
            Some(cause) => format!("{cause} ({message})"),
            None => message.clone(),
        }
    }
}

/// Text from a web page may have spaces that YAML takes for letters. One that follows a key's `:`
/// is noticed only on the next line.
fn pasted_space(text: &str, failed_line: usize) -> Option<String> {
    let is_odd = |c: char| c.is_whitespace() && !c.is_ascii();
    let mut near = (1..).zip(text.lines()).take(failed_line).skip(failed_line.saturating_sub(2));
    let (number, _) = near.find(|(_, line)| {
        let starts_odd = |part: &str| part.trim_start_matches([' ', '-']).starts_with(is_odd);
        line.split(':').any(starts_odd)
    })?;
    Some(format!("line {number} has a no-break or other unusual space; type a plain one"))
}

fn likely_cause(line: &str, column: usize) -> Option<&'static str> {
    let near: String = line.chars().take(column + 1).skip(column.saturating_sub(3)).collect();
    let joined_brace = near.as_bytes().windows(2).any(|pair| matches!(pair, b"${" | b"/{"));
    if line.chars().take_while(|c| c.is_whitespace()).any(|c| c == '\t') {
        Some("YAML is indented with spaces, not tabs")
    } else if line.starts_with("```") {
        Some("remove the ``` lines, which are Markdown")
    } else if near.contains('*') {
        Some("`*` starts an alias; quote text that starts with it, as in \"*.example.com\"")
    } else if line.contains("]:") {
        Some("quote an IPv6 address, as in \"[::1]:80\"")
    } else if joined_brace || line.contains(": {") && near.contains('}') {
        Some("quote text that has braces, as in \"/books/{id}\" or \"${env:NAME}\"")
    } else {
        None
    }
}
