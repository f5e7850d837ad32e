//! The edits that a hook can make, parsed and ready to apply. The imports and a remembered hook
//! both make them here.

use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header::CONTENT_LENGTH};

use crate::{
    exchange::{Attributes, Body, Exchange, ResponseHead, Side, headers},
    filter::{
        contract::Problem,
        guest::Edit,
        imports::{check_room, no_response, parse_target, put_line},
    },
};

/// The most that a parsed target can hold.
const MAX_TARGET_LENGTH: usize = u16::MAX as usize - 1;

#[derive(Debug, Clone, PartialEq)]
pub enum Change {
    SetMethod(Method),
    SetHost(HeaderValue),
    SetPath(String),
    SetQuery(Option<String>),
    SetUpstream(Arc<str>),
    SetHeader(Side, HeaderName, HeaderValue),
    AppendHeader(Side, HeaderName, HeaderValue),
    RemoveHeader(Side, HeaderName),
    SetAttribute(Arc<str>, Arc<str>),
    RemoveAttribute(Arc<str>),
    Reply(StatusCode),
    SetStatus(StatusCode),
    ReplaceBody(Side, Bytes),
}

impl Change {
    /// Fails if it would pass the limit on a message's head.
    pub fn check_size(&self, exchange: &mut Exchange, max_size: usize) -> Result<(), Problem> {
        let target_length = match self {
            Self::SetHeader(side, name, value) | Self::AppendHeader(side, name, value) => {
                let replaces = matches!(self, Self::SetHeader(..));
                return check_room(lines(exchange, *side)?, name, value, replaces, max_size);
            }
            Self::SetPath(path) => target_length(path, exchange.request.target.query()),
            Self::SetQuery(query) => {
                target_length(exchange.request.target.path(), query.as_deref())
            }
            _ => return Ok(()),
        };
        if target_length + headers::size(&exchange.request.headers) > max_size {
            return Err(Problem::limit("the request would pass limits.max_header_size"));
        }
        Ok(())
    }

    /// The size of the head must have been checked.
    pub fn apply(self, edit: &mut Edit) -> Result<(), Problem> {
        let exchange = &mut *edit.exchange;
        match self {
            Self::SetMethod(method) => exchange.request.method = method,
            Self::SetHost(host) => exchange.request.host = Some(host),
            Self::SetPath(path) => {
                exchange.request.target =
                    parse_target(target(path, exchange.request.target.query()))?;
            }
            Self::SetQuery(query) => {
                let path = exchange.request.target.path().to_owned();
                exchange.request.target = parse_target(target(path, query.as_deref()))?;
            }
            Self::SetUpstream(name) => exchange.upstream = Some(name),
            Self::SetHeader(Side::Request, name, value) => {
                exchange.written.note(&name, false);
                exchange.drop_stand_ins(&name);
                put_line(&mut exchange.request.headers, name, value, true)?;
            }
            Self::AppendHeader(Side::Request, name, value) => {
                if !exchange.request.headers.contains_key(&name) {
                    exchange.written.note(&name, false);
                }
                put_line(&mut exchange.request.headers, name, value, false)?;
            }
            Self::RemoveHeader(Side::Request, name) => {
                exchange.request.headers.remove(&name);
                exchange.drop_stand_ins(&name);
            }
            Self::SetHeader(side, name, value) => {
                put_line(lines(exchange, side)?, name, value, true)?
            }
            Self::AppendHeader(side, name, value) => {
                put_line(lines(exchange, side)?, name, value, false)?;
            }
            Self::RemoveHeader(side, name) => _ = lines(exchange, side)?.remove(name),
            Self::SetAttribute(name, value) => {
                set_attribute(&mut exchange.attributes, name, value)?
            }
            Self::RemoveAttribute(name) => exchange.attributes.remove(&name),
            Self::Reply(status) => {
                exchange.response = Some(ResponseHead::new(status));
                exchange.replied_by = Some(edit.grants.log.plugin.clone());
                edit.swap_body(Side::Response, Body::empty());
            }
            Self::SetStatus(status) => {
                exchange.response.as_mut().ok_or_else(no_response)?.status = status;
            }
            Self::ReplaceBody(side, content) => replace_body(edit, side, content)?,
        }
        Ok(())
    }

    /// The bytes of its arguments.
    pub fn size(&self) -> usize {
        match self {
            Self::SetMethod(_) | Self::SetUpstream(_) | Self::Reply(_) | Self::SetStatus(_) => 0,
            Self::SetHost(host) => host.len(),
            Self::SetPath(path) => path.len(),
            Self::SetQuery(query) => query.as_ref().map_or(0, |query| query.len() + 1),
            Self::SetHeader(_, name, value) | Self::AppendHeader(_, name, value) => {
                headers::line_size(name, value)
            }
            Self::RemoveHeader(_, name) => name.as_str().len(),
            Self::SetAttribute(name, value) => name.len() + value.len(),
            Self::RemoveAttribute(name) => name.len(),
            Self::ReplaceBody(_, content) => content.len(),
        }
    }
}

fn lines(exchange: &mut Exchange, side: Side) -> Result<&mut HeaderMap, Problem> {
    exchange.message(side).map(|(headers, _)| headers).ok_or_else(no_response)
}

fn target(mut path: String, query: Option<&str>) -> String {
    if let Some(query) = query {
        path.extend(["?", query]);
    }
    path
}

fn target_length(path: &str, query: Option<&str>) -> usize {
    path.len() + query.map_or(0, |query| query.len() + 1)
}

fn set_attribute(
    attributes: &mut Attributes,
    name: Arc<str>,
    value: Arc<str>,
) -> Result<(), Problem> {
    if attributes.set(name, value) {
        return Ok(());
    }
    let (count, bytes) = (Attributes::MAX_COUNT, Attributes::MAX_BYTES);
    Err(Problem::limit(format_args!(
        "an exchange holds {count} attributes of {bytes} bytes in all"
    )))
}

fn replace_body(edit: &mut Edit, side: Side, data: Bytes) -> Result<(), Problem> {
    let (headers, old) = edit.exchange.message(side).ok_or_else(no_response)?;
    let trailers = match old {
        Body::Whole { trailers, .. } => trailers.clone(),
        _ => None,
    };
    // A reply's own headers may be set before its body, and describe that one.
    if headers.contains_key(CONTENT_LENGTH) || !http_body::Body::is_end_stream(old) {
        headers::forget_body(headers);
    }
    // An empty answer to HEAD says nothing of the length.
    if side == Side::Request || !data.is_empty() {
        headers.insert(CONTENT_LENGTH, data.len().into());
    }
    edit.swap_body(side, Body::Whole { data, trailers });
    Ok(())
}

/// What a list of changes needs of an exchange, so that none of them can be refused. It takes no
/// credit for what they replace or remove.
#[derive(Debug, Default)]
pub struct Room {
    request: Growth,
    /// Of the response that is there already. A reply's own headers have passed before.
    response: Growth,
    attributes: Growth,
    needs_response: bool,
    sets_target: bool,
}

#[derive(Debug, Default)]
struct Growth {
    count: u32,
    bytes: u32,
}

impl Room {
    pub fn for_changes(changes: &[Change]) -> Self {
        let mut room = Self::default();
        let mut has_replied = false;
        for change in changes {
            match change {
                Change::SetHeader(Side::Request, ..) | Change::AppendHeader(Side::Request, ..) => {
                    room.request.add(change);
                }
                Change::SetPath(_) | Change::SetQuery(_) => {
                    room.request.add(change);
                    room.sets_target = true;
                }
                Change::SetAttribute(..) => room.attributes.add(change),
                Change::Reply(_) => has_replied = true,
                _ if has_replied => {}
                Change::SetHeader(..) | Change::AppendHeader(..) => {
                    room.response.add(change);
                    room.needs_response = true;
                }
                Change::RemoveHeader(Side::Response, _) | Change::SetStatus(_) => {
                    room.needs_response = true;
                }
                _ => {}
            }
        }
        room
    }

    pub fn is_in(&self, exchange: &Exchange, changes: &[Change], max_size: usize) -> bool {
        let fits_response = match &exchange.response {
            Some(response) => self.response.fits(&response.headers, max_size),
            None => !self.needs_response,
        };
        let Growth { count, bytes } = self.attributes;
        fits_response
            && self.request.fits(&exchange.request.headers, max_size)
            && (count == 0 || exchange.attributes.has_room(count as usize, bytes as usize))
            && (!self.sets_target || self.fits_target(exchange, changes, max_size))
    }

    fn fits_target(&self, exchange: &Exchange, changes: &[Change], max_size: usize) -> bool {
        let old = &exchange.request.target;
        let is_valid = |change: &Change| match change {
            Change::SetPath(path) => parse_target(target(path.clone(), old.query())).is_ok(),
            Change::SetQuery(new) => {
                parse_target(target(old.path().into(), new.as_deref())).is_ok()
            }
            _ => true,
        };
        let length = old.as_str().len() + self.request.bytes as usize;
        length <= MAX_TARGET_LENGTH
            && length + headers::size(&exchange.request.headers) <= max_size
            && changes.iter().all(is_valid)
    }
}

impl Growth {
    /// A record's size is bounded far below what would overflow.
    fn add(&mut self, change: &Change) {
        self.count += 1;
        self.bytes += change.size() as u32;
    }

    fn fits(&self, lines: &HeaderMap, max_size: usize) -> bool {
        self.count == 0
            || (lines.len() + self.count as usize <= headers::MAX_FIELDS
                && headers::size(lines) + self.bytes as usize <= max_size)
    }
}
