//! A URL's scheme and authority. Only the template's own text can open them to a value.

use percent_encoding::percent_encode;

use super::escape::COMPONENT;
use super::url::Target;
use super::{Piece, Source, Unfit, Value, first_literal, plain, shift, split};

/// Browsers take `\` for `/`.
pub const SLASHES: [char; 2] = ['/', '\\'];
const AUTHORITY_ENDS: [char; 4] = ['/', '\\', '?', '#'];

/// The start of a URL, rendered, and the pieces from its path on.
pub struct Origin<'a> {
    pub text: String,
    pub has_authority: bool,
    pub rest: Vec<Piece<'a>>,
}

pub fn render(pieces: Vec<Piece<'_>>, target: Target) -> Result<Origin<'_>, Unfit> {
    let (scheme, mut rest) =
        split(pieces, |text| text.find(|it| it == ':' || AUTHORITY_ENDS.contains(&it)));
    let is_chosen = scheme.iter().any(Piece::is_value);
    let mut text = String::new();
    if !scheme.is_empty() {
        let has_colon = first_literal(&rest).starts_with(if is_chosen { "://" } else { ":" });
        if !has_colon || scheme.iter().any(has_left_origin) {
            return Ok(Origin { text, has_authority: false, rest: [scheme, rest].concat() });
        }
        text = String::from_utf8_lossy(&plain(&scheme)).into_owned();
        // `app-{stage}://` leaves a value no way to make `javascript:`.
        let is_custom = first_literal(&scheme).contains(['-', '.', '+']) && is_scheme(&text);
        if is_chosen && !is_web(&text) && !is_custom {
            return Err(Unfit::OtherSite);
        }
    }
    let names_web_site = is_web(&text);
    rest = shift(rest, usize::from(!scheme.is_empty()), &mut text);
    let after = first_literal(&rest);
    let slashes = after.len() - after.trim_start_matches(SLASHES).len();
    // After a web scheme, browsers find a host behind any number of slashes.
    if !(names_web_site || slashes == 2 || (scheme.is_empty() && slashes > 2)) {
        return Ok(Origin { text, has_authority: false, rest });
    }
    let (authority, path) = split_authority(shift(rest, slashes, &mut text));
    if slashes < 2 && authority.iter().any(Piece::is_value) {
        return Err(Unfit::OtherSite);
    }
    let host = push_userinfo(authority, &mut text);
    let mut rest = push_host(&host, target, &mut text)?;
    rest.extend(path);
    Ok(Origin { text, has_authority: true, rest })
}

pub fn is_web(scheme: &str) -> bool {
    ["http", "https", "ws", "wss", "ftp"].iter().any(|known| known.eq_ignore_ascii_case(scheme))
}

pub fn is_scheme(text: &str) -> bool {
    text.starts_with(|it: char| it.is_ascii_alphabetic())
        && text.bytes().all(|it| it.is_ascii_alphanumeric() || b"+-.".contains(&it))
}

/// Whether no scheme or authority can follow, since this is a URL's path, query or fragment.
fn has_left_origin(piece: &Piece) -> bool {
    matches!(piece, Piece::Value(Value { source: Source::Path | Source::UrlText, raw })
        if raw.iter().any(|it| b"/?#".contains(it)))
}

/// The authority ends at the template's own delimiter, or at a path that follows a whole host.
fn split_authority(pieces: Vec<Piece<'_>>) -> (Vec<Piece<'_>>, Vec<Piece<'_>>) {
    let (mut authority, path) = split(pieces, |text| text.find(AUTHORITY_ENDS));
    let ends_it =
        |index: &usize| is_path(&authority[*index]) && !Slot::at(&authority, *index, "").is_invited;
    let end = (0..authority.len()).find(ends_it).unwrap_or(authority.len());
    let path = authority.drain(end..).chain(path).collect();
    (authority, path)
}

/// Returns the pieces of the host.
fn push_userinfo<'a>(authority: Vec<Piece<'a>>, text: &mut String) -> Vec<Piece<'a>> {
    let (before, after) = split(authority, |it| it.rfind('@'));
    if after.is_empty() {
        return before;
    }
    for piece in &before {
        match piece {
            Piece::Literal(literal) => text.push_str(literal),
            Piece::Value(value) => text.extend(percent_encode(&value.decoded(), COMPONENT)),
        }
    }
    shift(after, 1, text)
}

/// Returns the pieces that turn out to start the path, as in `https://example.com{rest}`.
pub fn push_host<'a>(
    pieces: &[Piece<'a>],
    target: Target,
    text: &mut String,
) -> Result<Vec<Piece<'a>>, Unfit> {
    let start = text.len();
    for (index, piece) in pieces.iter().enumerate() {
        let value = match piece {
            Piece::Literal(literal) => {
                text.push_str(literal);
                continue;
            }
            Piece::Value(value) => value,
        };
        let slot = Slot::at(pieces, index, &text[start..]);
        // The allow list judges an upstream's host, so there `http://books{number}` may stand.
        let is_in_host = slot.is_invited || slot.next.is_some() || target == Target::Upstream;
        if !slot.is_invited && (is_path(piece) || !is_in_host) {
            return Ok(pieces[index..].to_vec());
        }
        // In `https://$1`, a group may bring a path after its host.
        let is_url = *value.source == Source::UrlText && slot.next.is_none();
        let decoded = value.decoded();
        let end = decoded.iter().position(|it| is_url && b"/?#".contains(it));
        let (name, path) = decoded.split_at(end.unwrap_or(decoded.len()));
        slot.check(value, name)?;
        text.push_str(&String::from_utf8_lossy(name));
        if !path.is_empty() {
            let path = Piece::Value(Value { source: value.source, raw: path.to_vec().into() });
            return Ok([&[path], &pieces[index + 1..]].concat());
        }
    }
    let has_empty_label = text[start..].starts_with('.') || text[start..].contains("..");
    if has_empty_label && pieces.iter().any(Piece::is_value) {
        return Err(Unfit::Malformed);
    }
    Ok(Vec::new())
}

fn is_path(piece: &Piece) -> bool {
    let Piece::Value(value) = piece else { return false };
    match value.source {
        Source::Path | Source::Capture(_) => value.raw.starts_with(b"/"),
        Source::UrlText => matches!(value.raw.first(), Some(b'/' | b'?' | b'#')),
        _ => false,
    }
}

/// A value's place in a host.
struct Slot<'a> {
    /// The text before it is no complete host.
    is_invited: bool,
    starts_label: bool,
    is_port: bool,
    /// The literal that continues the host.
    next: Option<&'a str>,
}

impl<'a> Slot<'a> {
    fn at(pieces: &'a [Piece], index: usize, host: &str) -> Self {
        let previous = index.checked_sub(1).and_then(|index| pieces[index].literal());
        let follows = |ends: &[char]| index == 0 || previous.is_some_and(|it| it.ends_with(ends));
        let mut later = pieces[index + 1..].iter().take_while(|piece| !is_path(piece));
        let is_in_brackets = host.starts_with('[') && !host.contains(']');
        Self {
            is_invited: follows(&['.', '[', ':', '-', '_']),
            starts_label: follows(&['.', '[']),
            is_port: !is_in_brackets && host.contains(':'),
            next: later.find_map(Piece::literal),
        }
    }

    fn check(&self, value: &Value, name: &[u8]) -> Result<(), Unfit> {
        let has_suffix = self.next.is_some_and(|next| !next.starts_with([':', ']']));
        let is_whole_domain = self.starts_label && !has_suffix;
        let fits = |byte: &u8| match byte {
            _ if self.is_port => byte.is_ascii_digit(),
            b':' | b'[' | b']' => is_whole_domain,
            _ => byte.is_ascii_alphanumeric() || b"-._~".contains(byte),
        };
        // With no host, browsers would take the path's first segment for one.
        if !name.iter().all(fits) || (is_whole_domain && matches!(name, [] | [b':', ..])) {
            return Err(Unfit::Malformed);
        }
        // Under `.example.com`, more labels are still that site's.
        let is_under_site = self
            .next
            .and_then(|next| next.strip_prefix('.'))
            .is_some_and(|site| site.trim_end_matches('.').contains('.'));
        let is_domain = matches!(value.source, Source::Host | Source::ClientAddress)
            || is_under_site
            || (value.is_attribute() && has_suffix);
        if name.contains(&b'.') && !is_whole_domain && !is_domain {
            return Err(Unfit::OtherSite);
        }
        Ok(())
    }
}
