//! The ways in which servers may read one path.
//!
//! The path is forwarded as it came, and servers disagree on where its segments begin and end.
//! A reading is the path rewritten so that `/` alone separates what one such server would see.

use super::pattern::decode;

/// A set of the liberties below.
type Habits = u8;

const ENCODED_SLASH: Habits = 1;
const BACKSLASH: Habits = 1 << 1;
const ENCODED_BACKSLASH: Habits = 1 << 2;
const PARAMS: Habits = 1 << 3;
const ENCODED_PARAMS: Habits = 1 << 4;
/// Parameters are stripped before decoding, so no encoded separator ends them.
const PARAMS_BEFORE_DECODING: Habits = 1 << 5;
/// Parameters are stripped before backslashes become slashes, so no backslash ends them.
const PARAMS_BEFORE_BACKSLASHES: Habits = 1 << 6;
const MERGE: Habits = 1 << 7;

const SEPARATORS: Habits = ENCODED_SLASH | BACKSLASH | ENCODED_BACKSLASH;
const ANY_PARAMS: Habits = PARAMS | ENCODED_PARAMS;

/// The most bytes that all readings of one path may hold, which bounds the work on it.
const BUDGET: usize = 512 << 10;

#[derive(Debug)]
pub(super) struct Reading {
    /// Still percent-encoded.
    pub path: String,
    pub adds_separators: bool,
}

/// The readings besides the literal one (none for a plain path), or why the path is refused.
pub(super) fn others(path: &str) -> Result<Vec<Reading>, &'static str> {
    let relevant = scan(path)?;
    let mut readings: Vec<Reading> = Vec::new();
    if relevant == 0 {
        return Ok(readings);
    }
    if path.len().saturating_mul(1 << relevant.count_ones()) > BUDGET {
        return Err("the path is long and can be read in too many ways");
    }
    for habits in (1..=relevant).filter(|habits| habits & !relevant == 0) {
        let read = read(path, habits);
        if read == path {
            continue;
        }
        let adds_separators = habits & SEPARATORS != 0;
        if let Some(known) = readings.iter_mut().find(|known| known.path == read) {
            known.adds_separators &= adds_separators;
        } else {
            refuse_dot_segments(&read)?;
            readings.push(Reading { path: read, adds_separators });
        }
    }
    Ok(readings)
}

/// Checks the literal reading, and finds the habits that could change it.
fn scan(path: &str) -> Result<Habits, &'static str> {
    if is_plain(path) {
        return Ok(0);
    }
    let (mut habits, mut dots, mut previous) = (0, false, 0);
    for (at, byte) in path.bytes().enumerate() {
        match byte {
            b'/' if previous == b'/' => habits |= MERGE,
            b'.' if previous == b'/' => dots = true,
            b'#' => return Err("the path contains `#`"),
            b'%' | b'\\' | b';' => match token(path.as_bytes(), at) {
                (0, _) => return Err("the path contains `%00`"),
                (b'.', _) => dots = true,
                other => habits |= habit(other),
            },
            _ => {}
        }
        previous = byte;
    }
    if dots {
        refuse_dot_segments(path)?;
    }
    if habits & ANY_PARAMS != 0 && habits & (ENCODED_SLASH | ENCODED_BACKSLASH) != 0 {
        habits |= PARAMS_BEFORE_DECODING;
    }
    if habits & ANY_PARAMS != 0 && habits & (BACKSLASH | ENCODED_BACKSLASH) != 0 {
        habits |= PARAMS_BEFORE_BACKSLASHES;
    }
    // Any other habit can leave an empty segment behind.
    Ok(if habits == 0 { 0 } else { habits | MERGE })
}

/// Whether nothing in it could matter to `scan`. It takes no branch for each byte.
fn is_plain(path: &str) -> bool {
    const ALWAYS: u8 = 1;
    const AFTER_SLASH: u8 = 2;
    /// For each byte, when it matters, and in the upper half what it makes of the next.
    static CLASSES: [u8; 256] = {
        let mut classes = [0; 256];
        classes[b'#' as usize] = ALWAYS;
        classes[b'%' as usize] = ALWAYS;
        classes[b';' as usize] = ALWAYS;
        classes[b'\\' as usize] = ALWAYS;
        classes[b'.' as usize] = AFTER_SLASH;
        classes[b'/' as usize] = AFTER_SLASH | AFTER_SLASH << 4;
        classes
    };
    let (found, _) = path.bytes().fold((0, 0), |(found, previous), byte| {
        let class = CLASSES[usize::from(byte)];
        (found | (class & (ALWAYS | previous >> 4)), class)
    });
    found == 0
}

/// The byte that is spelled at `at`, and the length of its spelling.
pub(super) fn token(text: &[u8], at: usize) -> (u8, usize) {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    match text.get(at..) {
        Some([b'%', high, low, ..]) => match digit(high).zip(digit(low)) {
            Some((high, low)) => ((high << 4 | low) as u8, 3),
            None => (b'%', 1),
        },
        Some([byte, ..]) => (*byte, 1),
        _ => (0, 1),
    }
}

/// The habit that gives a token a meaning, if any does.
fn habit(token: (u8, usize)) -> Habits {
    match token {
        (b'/', 3) => ENCODED_SLASH,
        (b'\\', 1) => BACKSLASH,
        (b'\\', _) => ENCODED_BACKSLASH,
        (b';', 1) => PARAMS,
        (b';', _) => ENCODED_PARAMS,
        _ => 0,
    }
}

fn read(path: &str, habits: Habits) -> String {
    let bytes = path.as_bytes();
    let mut read = Vec::with_capacity(bytes.len());
    let (mut at, mut in_params) = (0, false);
    while at < bytes.len() {
        let token @ (byte, length) = token(bytes, at);
        let meaning = habit(token) & habits;
        let swallowed = in_params
            && ((length > 1 && habits & PARAMS_BEFORE_DECODING != 0)
                || (byte == b'\\' && habits & PARAMS_BEFORE_BACKSLASHES != 0));
        if token == (b'/', 1) || (meaning & SEPARATORS != 0 && !swallowed) {
            in_params = false;
            if habits & MERGE == 0 || read.last() != Some(&b'/') {
                read.push(b'/');
            }
        } else if meaning & ANY_PARAMS != 0 {
            in_params = true;
        } else if !in_params {
            read.extend_from_slice(bytes.get(at..at + length).unwrap_or_default());
        }
        at += length;
    }
    // Cuts fall only at ASCII bytes, so nothing is replaced.
    String::from_utf8_lossy(&read).into_owned()
}

fn refuse_dot_segments(path: &str) -> Result<(), &'static str> {
    let mut short = path.split('/').filter(|segment| segment.len() <= "%2e%2e".len());
    if short.any(|segment| matches!(&*decode(segment), "." | "..")) {
        return Err("the path has a `.` or `..` segment");
    }
    Ok(())
}
