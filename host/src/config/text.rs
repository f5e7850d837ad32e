//! Reads text in the encodings that editors and shells save it in.

use std::{io::ErrorKind, path::Path};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::budget::Budget;
use crate::input::{self, Limit};

pub(super) fn read(path: &Path, limit: Limit, budget: &Budget) -> Result<String, Unreadable> {
    let unreadable = |cause| Unreadable { line: None, reason: format!("cannot be read: {cause}") };
    let bytes = input::read(path, limit).map_err(|error| {
        if matches!(error.kind(), ErrorKind::FileTooLarge | ErrorKind::TimedOut) {
            budget.give_up();
        }
        unreadable(error.to_string())
    })?;
    budget.spend_file_bytes(bytes.len()).map_err(unreadable)?;
    decode(&bytes)
}

pub struct Unreadable {
    pub line: Option<usize>,
    pub reason: String,
}

pub fn decode(bytes: &[u8]) -> Result<String, Unreadable> {
    // With no mark, UTF-16 shows in the zero half of an ASCII first character.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let (text, malformed) =
        encoding.decode_without_bom_handling(bytes.get(mark..).unwrap_or_default());
    if malformed {
        let line = text.lines().position(|line| line.contains(char::REPLACEMENT_CHARACTER));
        let reason = format!("is not valid {} (Latin-1?); save it as UTF-8", encoding.name());
        return Err(Unreadable { line: line.map(|index| index + 1), reason });
    }
    Ok(text.into_owned())
}
