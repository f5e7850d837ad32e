//! How each language spells text so that it is only text.

use std::fmt::Write;

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC};

/// For a plain value: all but the unreserved characters.
pub const COMPONENT: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// For text that is encoded already: what would still be misread. Browsers take `\` for `/`.
pub const STRAYS: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'\\');

/// For encoded text that may have a query and a fragment of its own.
pub const STRAYS_IN_URL: &AsciiSet = &STRAYS.remove(b'#');

/// For encoded path text that moves into a query, where more characters have a meaning.
pub const STRAYS_IN_QUERY: &AsciiSet = &STRAYS.add(b'&').add(b'+').add(b'=').add(b';');

/// For encoded text that must stay within a path.
pub const STRAYS_IN_PATH: &AsciiSet = &STRAYS.add(b'?').add(b'`');

pub fn is_token(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte);
    !text.is_empty() && text.bytes().all(allowed)
}

/// For HTML and XML, between tags or in a quoted attribute.
pub fn markup(text: &str, into: &mut String) {
    for character in text.chars() {
        match character {
            '&' => into.push_str("&amp;"),
            '<' => into.push_str("&lt;"),
            '>' => into.push_str("&gt;"),
            '"' => into.push_str("&quot;"),
            '\'' => into.push_str("&#39;"),
            '\t' | '\n' | '\r' => into.push(character),
            // XML has no way to spell these.
            '\0'..' ' => into.push(char::REPLACEMENT_CHARACTER),
            _ => into.push(character),
        }
    }
}

/// For the inside of a JSON string.
pub fn json(text: &str, into: &mut String) {
    for character in text.chars() {
        match character {
            '"' | '\\' => into.extend(['\\', character]),
            '\n' => into.push_str("\\n"),
            '\0'..' ' => utf16(character, into),
            _ => into.push(character),
        }
    }
}

/// For JavaScript. In any kind of string this is the text. Elsewhere it is a name, a number or a
/// syntax error, so there is no need to know which.
pub fn script(text: &str, into: &mut String) {
    for character in text.chars() {
        if character.is_ascii_alphanumeric() || matches!(character, '.' | '_' | '-') {
            into.push(character);
        } else {
            utf16(character, into);
        }
    }
}

/// The same for a script in a page, where a name with dots would reach `document.cookie`.
pub fn inline_script(text: &str, into: &mut String) {
    if text.bytes().all(|byte| byte.is_ascii_digit() || b".-".contains(&byte)) {
        return into.push_str(text);
    }
    for (index, part) in text.split('.').enumerate() {
        if index > 0 {
            utf16('.', into);
        }
        script(part, into);
    }
}

/// For CSS, where it is one name, number or colour, or a part of a string.
pub fn style(text: &str, into: &mut String) {
    for character in text.chars() {
        if character.is_ascii_alphanumeric() || matches!(character, '.' | '_' | '-' | '#' | '%') {
            into.push(character);
        } else {
            // The space ends the escape, and is no part of the text.
            let _ = write!(into, "\\{:x} ", u32::from(character));
        }
    }
}

fn utf16(character: char, into: &mut String) {
    for unit in character.encode_utf16(&mut [0; 2]) {
        let _ = write!(into, "\\u{unit:04x}");
    }
}
