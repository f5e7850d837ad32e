use http::{HeaderMap, HeaderName, HeaderValue, header::TRAILER};

use super::{
    lines::{Line, add_within, entries, parse_value},
    no_response,
};
use crate::{
    exchange::{Body, Side},
    filter::{
        contract::{
            Problem,
            headers::{Host, Section},
        },
        guest::{Call, Guest, Task},
        record::{Change, Read, Recorder},
    },
};

impl Host for Guest {
    fn get(&mut self, section: Section, name: String) -> Option<Vec<u8>> {
        self.note_header_read(section, &name, Read::Header);
        self.first_value(section, &name)
    }

    fn get_all(&mut self, section: Section, name: String) -> Vec<Vec<u8>> {
        self.note_header_read(section, &name, Read::HeaderValues);
        self.all_values(section, &name)
    }

    fn entries(&mut self, section: Section) -> Vec<(String, Vec<u8>)> {
        match locate(section) {
            (side, false) => self.note_read(|| Some(Read::Headers(side))),
            (_, true) => self.task.record(Recorder::give_up),
        }
        match section {
            Section::Request => self.read(|exchange| entries(exchange.request.lines())),
            _ => self.read_section(section, |lines| entries(lines)),
        }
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

    /// A malformed name finds nothing in any exchange, so it needs no record.
    pub(super) fn note_header_read(
        &mut self,
        section: Section,
        name: &str,
        read: fn(Side, HeaderName) -> Read,
    ) {
        match locate(section) {
            (side, false) => self.note_read(|| Some(read(side, name.try_into().ok()?))),
            (_, true) => self.task.record(Recorder::give_up),
        }
    }

    fn edit_trailers<T>(
        &mut self,
        side: Side,
        change: impl FnOnce(&mut HeaderMap) -> Result<T, Problem>,
    ) -> Result<T, Problem> {
        self.task.record(Recorder::give_up);
        if let Task::Hook(Call { pipe: Some(pipe), .. }) = &mut self.task
            && pipe.side == side
            && pipe.has_ended()
        {
            return change(&mut pipe.trailers);
        }
        self.edit(side, |edit| match edit.exchange.message(side).ok_or_else(no_response)? {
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
        let (name, copy) = (self.names.readable(name)?, |it: &HeaderValue| it.as_bytes().to_vec());
        match section {
            Section::Request => self.read(|exchange| exchange.request.header(&name).map(copy)),
            _ => self.read_section(section, |lines| lines.get(&name).map(copy)),
        }
    }

    pub(super) fn all_values(&self, section: Section, name: &str) -> Vec<Vec<u8>> {
        let Some(name) = self.names.readable(name) else { return Vec::new() };
        let copy = |value: &HeaderValue| value.as_bytes().to_vec();
        match section {
            Section::Request => self.read(|exchange| {
                let mut values = Vec::new();
                exchange.request.each_value(&name, |value| values.push(copy(value)));
                values
            }),
            _ => {
                self.read_section(section, |lines| lines.get_all(&name).iter().map(copy).collect())
            }
        }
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
        let (side, is_trailers) = locate(section);
        if !is_trailers {
            let change = if replace { Change::SetHeader } else { Change::AppendHeader };
            return self.edit(side, |edit| edit.make(change(side, name, value)));
        }
        let max_size = self.grants.max_header_size;
        let add = |lines: &mut HeaderMap, name| add_within(lines, name, value, replace, max_size);
        if side == Side::Response {
            return self.edit_trailers(side, |lines| add(lines, name));
        }
        self.edit_request_trailers(&name, replace, |lines| {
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
        match locate(section) {
            (Side::Request, true) => self.edit_request_trailers(&name, true, remove),
            (Side::Response, true) => self.edit_trailers(Side::Response, remove).map(drop),
            (side, false) => self.edit(side, |edit| edit.make(Change::RemoveHeader(side, name))),
        }
    }

    /// `change` tells whether it has written all lines of that name. An edit that `replaces` the
    /// client's lines takes their other spellings too.
    fn edit_request_trailers(
        &mut self,
        name: &HeaderName,
        replaces: bool,
        change: impl FnOnce(&mut HeaderMap) -> Result<bool, Problem>,
    ) -> Result<(), Problem> {
        let written = self.read(|exchange| exchange.written.clone());
        let is_written = self.edit_trailers(Side::Request, |lines| {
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

/// HTTP/1 sends only the trailers that a `Trailer` header has named.
fn announce(headers: &mut HeaderMap, trailers: Option<&HeaderMap>) {
    let names: Vec<_> =
        trailers.iter().flat_map(|trailers| trailers.keys()).map(HeaderName::as_str).collect();
    match HeaderValue::try_from(names.join(", ")) {
        Ok(names) if !names.is_empty() => headers.insert(TRAILER, names),
        _ => headers.remove(TRAILER),
    };
}
