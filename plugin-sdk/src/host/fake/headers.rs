use super::{Outcome, state, with};
use crate::headers::{is_alike, is_gateway_owned};

#[derive(Clone, Copy, Debug)]
pub enum Section {
    Request,
    Response,
    RequestTrailers,
    ResponseTrailers,
}

pub fn get(section: Section, name: &str) -> Option<Vec<u8>> {
    get_all(section, name).into_iter().next()
}

pub fn get_all(section: Section, name: &str) -> Vec<Vec<u8>> {
    let lines = entries(section).into_iter();
    lines.filter(|line| line.0.eq_ignore_ascii_case(name)).map(|line| line.1).collect()
}

pub fn entries(section: Section) -> state::Lines {
    with(|state| state.lines(section))
}

pub fn set(section: Section, name: &str, value: &[u8]) -> Outcome {
    edit(section, name, false, Some(value))
}

pub fn append(section: Section, name: &str, value: &[u8]) -> Outcome {
    edit(section, name, true, Some(value))
}

pub fn remove(section: Section, name: &str) -> Outcome {
    edit(section, name, false, None)
}

/// On a request, replacing a header also drops the client's other spellings and trailers of it.
fn edit(section: Section, name: &str, keep: bool, value: Option<&[u8]>) -> Outcome {
    let is_only_line = value.is_some() && (!keep || get(section, name).is_none());
    with(|state| {
        state.edit_header(section, name, keep, value)?;
        let is_trailer = match section {
            Section::Request => false,
            Section::RequestTrailers => true,
            Section::Response | Section::ResponseTrailers => return Ok(()),
        };
        if is_only_line {
            state.written.push((name.to_ascii_lowercase(), is_trailer));
        }
        let stays = |other: &str, is_trailer| {
            keep || !is_alike(other, name)
                || state.written.contains(&(other.to_owned(), is_trailer))
                || is_gateway_owned(other)
                || other.starts_with("x-forwarded-")
        };
        state.request.headers.retain(|line| is_trailer || stays(&line.0, false));
        state.request.trailers.retain(|line| stays(&line.0, true));
        Ok(())
    })
}
