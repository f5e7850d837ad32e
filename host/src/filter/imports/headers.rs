use std::cell::RefCell;

use http::{HeaderMap, HeaderName, HeaderValue, header::TRAILER};

use super::no_response;
use crate::{
    exchange::{Body, Side, headers},
    filter::{
        contract::{
            Problem,
            headers::{Host, Section},
        },
        guest::{Call, Edit, Guest, Task},
    },
};

impl Host for Guest {
    fn get(&mut self, section: Section, name: String) -> Option<Vec<u8>> {
        self.first_value(section, &name)
    }

    fn get_all(&mut self, section: Section, name: String) -> Vec<Vec<u8>> {
        self.read_section(section, |lines| {
            lines.get_all(name).iter().map(|value| value.as_bytes().to_vec()).collect()
        })
    }

    fn entries(&mut self, section: Section) -> Vec<(String, Vec<u8>)> {
        self.read_section(section, entries)
    }

    fn set(&mut self, section: Section, name: String, value: Vec<u8>) -> Result<(), Problem> {
        self.add_line(section, self.parse_line(&name, &value)?, true)
    }

    fn append(&mut self, section: Section, name: String, value: Vec<u8>) -> Result<(), Problem> {
        self.add_line(section, self.parse_line(&name, &value)?, false)
    }

    fn remove(&mut self, section: Section, name: String) -> Result<(), Problem> {
        self.remove_lines(section, self.names.editable(&name)?)
    }
}

fn locate(section: Section) -> (Side, bool) {
    match section {
        Section::Request => (Side::Request, false),
        Section::Response => (Side::Response, false),
        Section::RequestTrailers => (Side::Request, true),
        Section::ResponseTrailers => (Side::Response, true),
    }
}

impl Guest {
    fn read_section<T: Default>(&self, section: Section, look: impl FnOnce(&HeaderMap) -> T) -> T {
        let (side, is_trailers) = locate(section);
        if let Task::Hook(Call { pipe: Some(pipe), .. }) = &self.task
            && is_trailers
            && pipe.side == side
        {
            return look(&pipe.trailers);
        }
        self.read(|exchange| match exchange.message(side) {
            Some((headers, _)) if !is_trailers => look(headers),
            Some((_, Body::Whole { trailers: Some(trailers), .. })) => look(trailers),
            _ => T::default(),
        })
    }

    fn edit_section<T>(
        &mut self,
        section: Section,
        change: impl FnOnce(&mut HeaderMap) -> Result<T, Problem>,
    ) -> Result<T, Problem> {
        let (side, is_trailers) = locate(section);
        if let Task::Hook(Call { pipe: Some(pipe), .. }) = &mut self.task
            && is_trailers
            && pipe.side == side
            && pipe.has_ended()
        {
            return change(&mut pipe.trailers);
        }
        self.edit(side, |edit| match edit.exchange.message(side).ok_or_else(no_response)? {
            (headers, _) if !is_trailers => change(headers),
            (headers, Body::Whole { trailers, .. }) => {
                let outcome = change(trailers.get_or_insert_default());
                trailers.take_if(|trailers| trailers.is_empty());
                announce(headers, trailers.as_deref());
                outcome
            }
            _ => Err(Problem::wrong_phase(
                "trailers can be changed only once the body has been read or replaced",
            )),
        })
    }

    pub(super) fn first_value(&self, section: Section, name: &str) -> Option<Vec<u8>> {
        self.read_section(section, |lines| lines.get(name).map(|value| value.as_bytes().to_vec()))
    }

    pub(super) fn parse_line(&self, name: &str, value: &[u8]) -> Result<Line, Problem> {
        let name = self.names.editable(name)?;
        let value = parse_value(&name, value)?;
        Ok((name, value))
    }

    pub(super) fn add_line(
        &mut self,
        section: Section,
        (name, value): Line,
        replace: bool,
    ) -> Result<(), Problem> {
        let max_size = self.grants.max_header_size;
        let add = |lines: &mut HeaderMap, name| add_within(lines, name, value, replace, max_size);
        if locate(section).0 == Side::Response {
            return self.edit_section(section, |lines| add(lines, name));
        }
        self.edit_request(section, &name, replace, |lines| {
            let is_only_line = replace || !lines.contains_key(&name);
            add(lines, name.clone()).map(|()| is_only_line)
        })
    }

    pub(super) fn remove_lines(
        &mut self,
        section: Section,
        name: HeaderName,
    ) -> Result<(), Problem> {
        let remove = |lines: &mut HeaderMap| {
            lines.remove(&name);
            Ok(false)
        };
        match locate(section).0 {
            Side::Request => self.edit_request(section, &name, true, remove),
            Side::Response => self.edit_section(section, remove).map(drop),
        }
    }

    /// `change` tells whether it has written all lines of that name. An edit that `replaces` the
    /// client's lines takes their other spellings too.
    fn edit_request(
        &mut self,
        section: Section,
        name: &HeaderName,
        replaces: bool,
        change: impl FnOnce(&mut HeaderMap) -> Result<bool, Problem>,
    ) -> Result<(), Problem> {
        let (_, is_trailers) = locate(section);
        if !is_trailers {
            return self.edit(Side::Request, |Edit { exchange, .. }| {
                if change(&mut exchange.request.headers)? {
                    exchange.written.note(name, false);
                }
                if replaces {
                    exchange.drop_stand_ins(name);
                }
                Ok(())
            });
        }
        let written = self.read(|exchange| exchange.written.clone());
        let is_written = self.edit_section(section, |lines| {
            let is_written = change(lines)?;
            if replaces {
                written.drop_others(lines, name, true);
            }
            Ok(is_written)
        })?;
        if is_written {
            self.read(|exchange| exchange.written.note(name, true));
        }
        Ok(())
    }
}

type Line = (HeaderName, HeaderValue);

/// The first few names that an instance has edited. A filter edits the same ones each time, and
/// parsing one allocates.
#[derive(Default)]
pub struct Names(RefCell<Vec<HeaderName>>);

impl Names {
    const MAX_COUNT: usize = 12;
    const MAX_LENGTH: usize = 64;

    pub(super) fn editable(&self, name: &str) -> Result<HeaderName, Problem> {
        let mut known = self.0.borrow_mut();
        if let Some(parsed) = known.iter().find(|it| it.as_str() == name) {
            return Ok(parsed.clone());
        }
        let parsed = editable_name(name)?;
        if known.len() < Self::MAX_COUNT
            && name.len() <= Self::MAX_LENGTH
            && parsed.as_str() == name
        {
            known.push(parsed.clone());
        }
        Ok(parsed)
    }
}

pub fn entries(lines: &HeaderMap) -> Vec<(String, Vec<u8>)> {
    lines
        .iter()
        .map(|(name, value)| (name.as_str().to_owned(), value.as_bytes().to_vec()))
        .collect()
}

pub fn add_within(
    lines: &mut HeaderMap,
    name: HeaderName,
    value: HeaderValue,
    replace: bool,
    max_size: usize,
) -> Result<(), Problem> {
    let kept = lines.iter().filter(|(other, _)| !replace || **other != name);
    let (count, size) = kept
        .fold((1, headers::line_size(&name, &value)), |(count, size), (name, value)| {
            (count + 1, size + headers::line_size(name, value))
        });
    let too_large =
        || Problem::limit("the headers would pass limits.max_header_size, or 1024 lines");
    if count > headers::MAX_FIELDS || size > max_size {
        return Err(too_large());
    }
    let added = if replace {
        lines.try_insert(name, value).map(drop)
    } else {
        lines.try_append(name, value).map(drop)
    };
    added.map_err(|_| too_large())
}

/// HTTP/1 sends only the trailers that a `Trailer` header has named.
fn announce(headers: &mut HeaderMap, trailers: Option<&HeaderMap>) {
    let names: Vec<_> =
        trailers.iter().flat_map(|trailers| trailers.keys()).map(HeaderName::as_str).collect();
    match HeaderValue::try_from(names.join(", ")) {
        Ok(names) if !names.is_empty() => headers.insert(TRAILER, names),
        _ => headers.remove(TRAILER),
    };
}

pub fn editable_name(name: &str) -> Result<HeaderName, Problem> {
    let name = parse_name(name)?;
    if headers::is_gateway_owned(&name) {
        return Err(Problem::denied(format_args!("the gateway owns the header `{name}`")));
    }
    Ok(name)
}

pub fn parse_name(name: &str) -> Result<HeaderName, Problem> {
    HeaderName::try_from(name)
        .map_err(|_| Problem::invalid(format_args!("{name:?} is not a header name")))
}

/// HTTP/2 forbids white space at either end, and HTTP/1 ignores it.
pub fn parse_value(name: &HeaderName, value: &[u8]) -> Result<HeaderValue, Problem> {
    let parsed = HeaderValue::from_bytes(value).and_then(|parsed| match value.trim_ascii() {
        trimmed if trimmed.len() < value.len() => HeaderValue::from_bytes(trimmed),
        _ => Ok(parsed),
    });
    parsed.map_err(|_| {
        Problem::invalid(format_args!("the value for `{name}` has a control character"))
    })
}
