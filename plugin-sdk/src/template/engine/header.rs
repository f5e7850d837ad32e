//! Header values. What a value may not say in one is percent-encoded.

use percent_encoding::{percent_decode, percent_encode, percent_encode_byte};

use super::escape::COMPONENT;
use super::url::{self, Target};
use super::{Piece, Source, Unfit, Value, first_literal, plain, shift, split};

/// Whether the header's whole value is a URL. Names are in lower case, here and below.
pub fn is_url(name: &str) -> bool {
    matches!(name, "location" | "content-location")
}

pub fn render(name: &str, pieces: Vec<Piece>) -> Result<Vec<u8>, Unfit> {
    let mut text = match name {
        _ if matches!(&pieces[..], [Piece::Value(it)] if it.is_attribute()) => fields("", &pieces),
        _ if is_url(name) => url::render(pieces, Target::Header)?.into(),
        "refresh" => refresh(pieces, Target::Header)?.into(),
        "link" => links(pieces)?,
        _ => fields(name, &pieces),
    };
    // Only the template's own can be left, and HTTP/2 peers may reject it.
    if text.trim_ascii().len() < text.len() {
        text = text.trim_ascii().to_vec();
    }
    Ok(text)
}

/// `SECONDS; url=URL`.
pub(super) fn refresh(pieces: Vec<Piece>, target: Target) -> Result<String, Unfit> {
    let (delay, rest) = split(pieces, |text| text.find([';', ',']));
    let is_number = |piece: &Piece| match piece {
        Piece::Literal(_) => true,
        Piece::Value(value) => !value.raw.is_empty() && value.raw.iter().all(u8::is_ascii_digit),
    };
    let mut text = String::from_utf8_lossy(&plain(&delay)).into_owned();
    if !delay.iter().all(is_number) {
        return Err(Unfit::Malformed);
    }
    let lead = first_literal(&rest).to_ascii_lowercase();
    let unlabelled = lead.trim_start_matches([';', ',', ' ', '\t']);
    let labelled = unlabelled.strip_prefix("url").and_then(|it| it.trim_start().strip_prefix('='));
    let start = labelled.unwrap_or(unlabelled).trim_start();
    let quote = start.chars().next().filter(|it| matches!(it, '\'' | '"'));
    let rest = shift(rest, lead.len() - start.len() + usize::from(quote.is_some()), &mut text);
    let (address, end) = split(rest, |text| text.find(quote?));
    // Browsers would take off a label or a quote that a value had put in front.
    let address = url::render(address, target)?.replace('\'', "%27");
    if labelled.is_none() && address.get(..3).is_some_and(|it| it.eq_ignore_ascii_case("url")) {
        text.push_str("./");
    }
    text.push_str(&address);
    text.extend(end.iter().filter_map(Piece::literal));
    Ok(text)
}

/// `<URL>; PARAMETERS, <URL>; PARAMETERS`.
fn links(mut pieces: Vec<Piece>) -> Result<Vec<u8>, Unfit> {
    let mut text = Vec::new();
    while !pieces.is_empty() {
        let (parameters, rest) = split(pieces, |text| Some(text.find('<')? + 1));
        let (address, rest) = split(rest, |text| text.find('>'));
        text.extend(fields("link", &parameters));
        text.extend(url::render(address, Target::Header)?.bytes());
        pieces = rest;
    }
    Ok(text)
}

/// The characters that give a header its structure, if that is known.
fn delimiters(name: &str) -> &'static [u8] {
    match name {
        "link" => b";,\"\\<>",
        "content-security-policy" | "content-security-policy-report-only" => b";,\"\\ \t'*",
        "permissions-policy" => b";,\"\\ \t()*",
        "alt-svc"
        | "baggage"
        | "cache-control"
        | "clear-site-data"
        | "content-disposition"
        | "content-type"
        | "cookie"
        | "forwarded"
        | "prefer"
        | "server-timing"
        | "set-cookie"
        | "strict-transport-security"
        | "tracestate"
        | "www-authenticate" => b";,\"\\",
        _ => b"",
    }
}

/// Text, or a list of items with parameters.
fn fields(name: &str, pieces: &[Piece]) -> Vec<u8> {
    let mut text = Vec::new();
    let mut is_quoted = false;
    for (index, piece) in pieces.iter().enumerate() {
        match piece {
            Piece::Literal(literal) => {
                let quotes = literal.matches('"').count() - literal.matches("\\\"").count();
                is_quoted ^= quotes % 2 == 1;
                text.extend_from_slice(literal.as_bytes());
            }
            // As in `filename*=UTF-8''{name}`.
            Piece::Value(value) if text.ends_with(b"''") => {
                text.extend(percent_encode(&value.decoded(), COMPONENT).flat_map(str::bytes));
            }
            Piece::Value(value) => {
                let reserved = reserved(name, pieces, index, value, is_quoted);
                push_value(value, &reserved, &mut text);
            }
        }
    }
    text
}

/// The delimiters that the value at `index` must not bring.
fn reserved(name: &str, pieces: &[Piece], index: usize, value: &Value, is_quoted: bool) -> Vec<u8> {
    let is_cookie = matches!(name, "cookie" | "set-cookie");
    if is_quoted {
        // Cookies end at a `;` even within quotes.
        return if is_cookie { b"\"\\\t;".to_vec() } else { b"\"\\\t".to_vec() };
    }
    let (before, after) = (&pieces[..index], &pieces[index + 1..]);
    let (previous, next) = (before.last().and_then(Piece::literal), first_literal(after));
    let ends = if name == "cookie" { ';' } else { ',' };
    let is_item = (before.is_empty() || previous.is_some_and(|it| it.trim_end().ends_with(ends)))
        && (after.is_empty() || next.starts_with(ends));
    // `{header.cookie}; theme=dark` extends a list.
    let is_list = matches!(value.source, Source::Header(_)) && name != "link";
    if is_item && (is_list || value.is_attribute()) {
        return Vec::new();
    }
    let uses =
        |it: &u8| pieces.iter().filter_map(Piece::literal).any(|text| text.as_bytes().contains(it));
    let mut reserved = delimiters(name).to_vec();
    reserved.extend(b";,&|".iter().copied().filter(uses));
    if matches!(value.source, Source::Capture(_) | Source::QueryParam(_) | Source::Header(_)) {
        reserved.extend(next.bytes().next().filter(|it| b":=".contains(it)));
        // `NAME={value}` is a parameter, even if it is the only one.
        if previous.is_some_and(|it| it.ends_with('=')) {
            reserved.extend(b";,");
        }
    }
    // A path's own slashes are structure, and its `%2F` is text.
    if matches!(value.source, Source::Capture(_)) && uses(&b'/') {
        reserved.push(b'/');
    }
    // A query's own `&` join its parameters.
    if *value.source == Source::Query {
        reserved.retain(|it| *it != b'&');
    }
    // A date, as in `Expires`, has a comma.
    if is_cookie && value.is_attribute() {
        reserved.retain(|it| *it != b',');
    }
    reserved
}

fn push_value(value: &Value, reserved: &[u8], into: &mut Vec<u8>) {
    match value.source {
        Source::Capture(_) if reserved.contains(&b'/') => {
            for (index, segment) in value.raw.split(|it| *it == b'/').enumerate() {
                into.extend((index > 0).then_some(b'/'));
                push_decoded(&percent_decode(segment).collect::<Vec<_>>(), reserved, into);
            }
        }
        Source::Capture(_) | Source::QueryParam(_) => {
            push_decoded(&value.decoded(), reserved, into)
        }
        _ => push_escaped(&value.raw, reserved, into),
    }
}

/// A `%` is encoded too where it could pass for one of ours, or `%2520a` and `%20a` would be one.
fn push_decoded(value: &[u8], reserved: &[u8], into: &mut Vec<u8>) {
    let needs_escapes = |value: &[u8]| {
        let mut escaped = Vec::new();
        push_escaped(value, reserved, &mut escaped);
        escaped.len() > value.len()
    };
    let is_ambiguous = value.contains(&b'%')
        && (needs_escapes(value)
            || value.windows(3).any(|it| it == b"%25")
            || needs_escapes(&percent_decode(value).collect::<Vec<_>>()));
    if is_ambiguous {
        push_escaped(value, &[reserved, b"%"].concat(), into);
    } else {
        push_escaped(value, reserved, into);
    }
}

/// Encodes control characters, and the white space at either end, which a server would trim.
fn push_escaped(value: &[u8], reserved: &[u8], into: &mut Vec<u8>) {
    if value.iter().all(|it| it.is_ascii_graphic() && !reserved.contains(it)) {
        return into.extend_from_slice(value);
    }
    // Each character with its bytes. One that is not UTF-8 is read as Latin-1, as servers do.
    let mut characters = Vec::new();
    for chunk in value.utf8_chunks() {
        let valid = chunk.valid();
        let spelled = |(at, it): (usize, char)| (it, &valid.as_bytes()[at..at + it.len_utf8()]);
        characters.extend(valid.char_indices().map(spelled));
        characters.extend(chunk.invalid().chunks(1).map(|byte| (char::from(byte[0]), byte)));
    }
    let is_visible = |(character, _): &(char, &[u8])| {
        let has_no_width = matches!(character, '\u{180e}' | '\u{200b}' | '\u{2060}' | '\u{feff}');
        !character.is_whitespace() && !character.is_ascii_control() && !has_no_width
    };
    let start = characters.iter().position(is_visible).unwrap_or(characters.len());
    let end = characters.iter().rposition(is_visible).map_or(0, |last| last + 1);
    for (index, (character, bytes)) in characters.into_iter().enumerate() {
        let is_special = match bytes {
            [byte] => (byte.is_ascii_control() && *byte != b'\t') || reserved.contains(byte),
            _ => character.is_control(),
        };
        if is_special || !(start..end).contains(&index) {
            into.extend(bytes.iter().flat_map(|byte| percent_encode_byte(*byte).bytes()));
        } else {
            into.extend_from_slice(bytes);
        }
    }
}
