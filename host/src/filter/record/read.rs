//! The questions that a hook can put to its exchange.

use std::net::IpAddr;

use http::HeaderName;

use super::target::split_path;
use crate::exchange::{Exchange, Side};

#[derive(Debug, Clone, PartialEq)]
pub enum Read {
    Method,
    Scheme,
    Host,
    Path,
    /// Of so many segments.
    PathPrefix(u32),
    Query,
    Status,
    /// The first value.
    Header(Side, HeaderName),
    HeaderValues(Side, HeaderName),
    Headers(Side),
    Attribute(Box<str>),
    Attributes,
    RouteName,
    Capture(Box<str>),
    Captures,
    Failure,
    ServerUrl,
    BytesSent,
    Address,
    Listener,
    Protocol,
    ServerName,
    Certificate,
}

impl Read {
    /// Appends the answer, as pieces that each follow their length, and then an end mark. Two
    /// runs of answers to the same reads are so equal only if every answer is.
    pub fn answer(&self, exchange: &Exchange, out: &mut Vec<u8>) {
        let Exchange { arrival, request, .. } = exchange;
        let tls = || arrival.connection.tls.as_ref();
        let response = || exchange.response.as_ref().map(|response| &response.headers);
        let mut answer = Answer(out);
        match self {
            Self::Method => answer.put(request.method.as_str()),
            Self::Scheme => answer.put(arrival.scheme()),
            Self::Host => answer.put(&arrival.host),
            Self::Path => answer.put(request.target.path()),
            Self::PathPrefix(count) => answer.put(split_path(request.target.path(), *count).0),
            Self::Query => answer.put_all(request.target.query()),
            Self::Status => answer.put_all(exchange.response.as_ref().map(|it| it.status.as_str())),
            Self::Header(Side::Request, name) => answer.put_all(request.header(name)),
            Self::HeaderValues(Side::Request, name) => {
                request.each_value(name, |value| answer.put(value))
            }
            Self::Headers(Side::Request) => answer.put_pairs(request.lines()),
            Self::Header(Side::Response, name) => {
                answer.put_all(response().and_then(|lines| lines.get(name)));
            }
            Self::HeaderValues(Side::Response, name) => {
                if let Some(lines) = response() {
                    answer.put_all(lines.get_all(name));
                }
            }
            Self::Headers(Side::Response) => answer.put_pairs(response().into_iter().flatten()),
            Self::Attribute(name) => answer.put_all(exchange.attributes.get(name)),
            Self::Attributes => answer.put_pairs(exchange.attributes.entries()),
            Self::RouteName => answer.put_all(exchange.route.as_deref()),
            Self::Capture(name) => {
                let found = exchange.captures.iter().find(|(key, _)| **key == **name);
                answer.put_all(found.map(|(_, value)| value));
            }
            Self::Captures => {
                answer.put_pairs(exchange.captures.iter().map(|(name, value)| (&**name, value)));
            }
            Self::Failure => answer.put_pairs(
                exchange.failure.as_ref().map(|it| (it.kind.name(), it.message.as_bytes())),
            ),
            Self::ServerUrl => answer.put_all(exchange.server.as_ref().map(|server| &server.url)),
            Self::BytesSent => {
                answer.put_all(exchange.ending.map(|it| it.bytes_sent.to_le_bytes()))
            }
            Self::Address => match arrival.client {
                Some(IpAddr::V4(address)) => answer.put(address.octets()),
                Some(IpAddr::V6(address)) => answer.put(address.octets()),
                None => {}
            },
            Self::Listener => answer.put(&arrival.connection.entrance.name),
            Self::Protocol => answer.put(arrival.protocol()),
            Self::ServerName => answer.put_all(tls().and_then(|tls| tls.server_name.as_ref())),
            Self::Certificate => {
                answer.put_all(tls().and_then(|tls| Some(&tls.certificate.as_ref()?.fingerprint)));
            }
        }
        out.extend_from_slice(&u32::MAX.to_le_bytes());
    }

    /// The bytes of its argument.
    pub fn size(&self) -> usize {
        match self {
            Self::Header(_, name) | Self::HeaderValues(_, name) => name.as_str().len(),
            Self::Attribute(name) | Self::Capture(name) => name.len(),
            _ => 0,
        }
    }
}

struct Answer<'a>(&'a mut Vec<u8>);

impl Answer<'_> {
    fn put(&mut self, piece: impl AsRef<[u8]>) {
        let piece = piece.as_ref();
        self.0.extend_from_slice(&(piece.len() as u32).to_le_bytes());
        self.0.extend_from_slice(piece);
    }

    fn put_all(&mut self, pieces: impl IntoIterator<Item: AsRef<[u8]>>) {
        pieces.into_iter().for_each(|piece| self.put(piece));
    }

    fn put_pairs(&mut self, pairs: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>) {
        for (name, value) in pairs {
            self.put(name);
            self.put(value);
        }
    }
}
