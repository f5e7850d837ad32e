//! Headers of the service's 2xx that go to the client, such as the cookie of a renewed session.

use witgate_sdk::http::Answer;
use witgate_sdk::{Error, HeaderName, Request, Response, Result};

/// Lines of `NAME:VALUE`, with a character for each byte, since a value need not be UTF-8.
/// All the `forward-auth` filters of an exchange add to it.
pub const ATTRIBUTE: &str = "forward_auth.response_headers";

pub fn keep(request: &Request, names: &[HeaderName], answer: &Answer) -> Result<()> {
    if names.is_empty() {
        return Ok(());
    }
    let earlier = request.attributes().get(ATTRIBUTE).unwrap_or_default();
    let wanted = answer.headers.iter().filter(|(name, _)| names.iter().any(|it| **it == **name));
    let lines = wanted.map(|(name, value)| {
        let line = name.bytes().chain([b':']).chain(value.iter().copied()).chain([b'\n']);
        line.map(char::from).collect::<String>()
    });
    // After a reroute the service is asked again, and may say the same.
    let added: String =
        lines.filter(|line| earlier.split_inclusive('\n').all(|it| it != line)).collect();
    if added.is_empty() {
        return Ok(());
    }
    // Not as a limit, which would blame the client's own headers.
    request.attributes().try_set(ATTRIBUTE, earlier + &added).map_err(|error| {
        Error::new(format_args!("cannot keep the service's `response_headers`: {error}"))
    })
}

/// The service's lines go first, so that an upstream which ends the session has the last word.
/// Another filter of the exchange may have added them already.
pub fn deliver(request: &Request, names: &[HeaderName], response: &mut Response) -> Result<()> {
    let Some(kept) = request.attributes().get(ATTRIBUTE) else { return Ok(()) };
    let headers = response.headers();
    for name in names {
        let values = kept.split('\n').filter_map(|it| it.strip_prefix(&**name)?.strip_prefix(':'));
        let given: Vec<Vec<u8>> =
            values.map(|value| value.chars().map(|byte| byte as u8).collect()).collect();
        if given.is_empty() {
            continue;
        }
        let others = headers.get_all(name).into_iter().filter(|value| !given.contains(value));
        headers.remove(name)?;
        given.iter().cloned().chain(others).try_for_each(|value| headers.append(name, value))?;
    }
    Ok(())
}
