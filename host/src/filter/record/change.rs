//! The edits that a hook can make, parsed and ready to apply. The imports and a remembered hook
//! both make them here.

use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header::CONTENT_LENGTH};

use super::TargetEdit;
use crate::{
    exchange::{
        Attributes, Body, Exchange, ResponseHead, Side,
        headers::{self, Extent},
    },
    filter::{
        contract::Problem,
        guest::Edit,
        imports::{check_room, no_response, put_line},
    },
};

#[derive(Debug, Clone, PartialEq)]
pub enum Change {
    SetMethod(Method),
    SetHost(HeaderValue),
    EditTarget(TargetEdit),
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
    /// Fails if it is a line that would pass the limit on its message's head.
    pub fn check_size(&self, exchange: &mut Exchange, max_size: usize) -> Result<(), Problem> {
        let (Self::SetHeader(side, name, value) | Self::AppendHeader(side, name, value)) = self
        else {
            return Ok(());
        };
        let mut beside = Extent::default();
        if *side == Side::Request {
            exchange.request.headers_with(name);
            beside = exchange.request.forwarding_extent();
        }
        let replaces = matches!(self, Self::SetHeader(..));
        check_room(lines(exchange, *side)?, beside, name, value, replaces, max_size)
    }

    /// The size of the head must have been checked.
    pub fn apply(&self, edit: &mut Edit) -> Result<(), Problem> {
        let exchange = &mut *edit.exchange;
        let request = &mut exchange.request;
        match self {
            Self::SetMethod(method) => request.method = method.clone(),
            Self::SetHost(host) => request.host = Some(host.clone()),
            Self::EditTarget(change) => {
                let room = edit.grants.max_header_size.saturating_sub(request.extent().bytes);
                request.target = change.apply(&request.target, room)?;
            }
            Self::SetUpstream(name) => exchange.upstream = Some(name.clone()),
            Self::SetHeader(Side::Request, name, value) => {
                exchange.written.note(name, false);
                exchange.drop_stand_ins(name);
                put_line(exchange.request.headers_with(name), name.clone(), value.clone(), true)?;
            }
            Self::AppendHeader(Side::Request, name, value) => {
                let lines = request.headers_with(name);
                if !lines.contains_key(name) {
                    exchange.written.note(name, false);
                }
                put_line(lines, name.clone(), value.clone(), false)?;
            }
            Self::RemoveHeader(Side::Request, name) => {
                request.headers_with(name).remove(name);
                exchange.drop_stand_ins(name);
            }
            Self::SetHeader(side, name, value) => {
                put_line(lines(exchange, *side)?, name.clone(), value.clone(), true)?
            }
            Self::AppendHeader(side, name, value) => {
                put_line(lines(exchange, *side)?, name.clone(), value.clone(), false)?;
            }
            Self::RemoveHeader(side, name) => {
                let lines = lines(exchange, *side)?;
                // Most are removed only in case.
                if headers::has(lines, name) {
                    lines.remove(name);
                }
            }
            Self::SetAttribute(name, value) => {
                set_attribute(&mut exchange.attributes, name.clone(), value.clone())?
            }
            Self::RemoveAttribute(name) => exchange.attributes.remove(name),
            Self::Reply(status) => {
                exchange.response = Some(ResponseHead::new(*status));
                exchange.replied_by = Some(edit.grants.log.plugin.clone());
                edit.swap_body(Side::Response, Body::empty());
            }
            Self::SetStatus(status) => {
                exchange.response.as_mut().ok_or_else(no_response)?.status = *status;
            }
            Self::ReplaceBody(side, content) => replace_body(edit, *side, content.clone())?,
        }
        Ok(())
    }

    /// The bytes of its arguments.
    pub fn size(&self) -> usize {
        match self {
            Self::SetMethod(_) | Self::SetUpstream(_) | Self::Reply(_) | Self::SetStatus(_) => 0,
            Self::SetHost(host) => host.len(),
            Self::EditTarget(change) => change.size(),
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
