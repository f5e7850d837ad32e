//! Turns a request of any protocol into an exchange, in the one form that the rest expects.

use std::{sync::Arc, time::Instant};

use http::{
    HeaderMap, HeaderName, HeaderValue, Method, Request, Uri, Version,
    header::{CONNECTION, COOKIE, EXPECT, Entry, HOST, TE},
    uri::PathAndQuery,
};
use http_body::Body as _;
use parking_lot::Mutex;

use super::{forwarded, methods};
use crate::{
    config::Size,
    exchange::{
        Arrival, Body, Connection, Exchange, Failure, FailureKind, RequestHead, SharedExchange,
        headers, websocket,
    },
};

/// A request that cannot be served becomes an exchange that has already failed.
pub fn admit(
    connection: Arc<Connection>,
    request: Request<Body>,
    max_header_size: usize,
) -> SharedExchange {
    let (parts, body) = request.into_parts();
    let target = origin_form(&parts.uri);
    let arrival = Arrival {
        time: Instant::now(),
        version: parts.version,
        method: parts.method.clone(),
        target: target.clone(),
        host: HeaderValue::from_static(""),
        https: connection.tls.is_some(),
        client: connection.peer,
        forwarded_for: Vec::new(),
        expects_continue: false,
        body: (!body.is_end_stream()).then(Arc::default),
        connection,
    };
    let head = RequestHead::new(parts.method, target, parts.headers);
    let shared = Arc::new(Mutex::new(Exchange::new(arrival, head, body)));
    // In place, since an exchange is large to move.
    let mut exchange = shared.lock();
    if let Err(failure) = normalise(&mut exchange, &parts.uri, max_header_size) {
        exchange.fail(failure);
    }
    drop(exchange);
    shared
}

pub fn origin_form(uri: &Uri) -> PathAndQuery {
    let root = || PathAndQuery::from_static("/");
    match uri.path_and_query() {
        // `http://host?query` has no path of its own.
        Some(target) if target.as_str().starts_with('?') => {
            format!("/{}", target.as_str()).parse().unwrap_or_else(|_| root())
        }
        Some(target) => target.clone(),
        None => root(),
    }
}

fn normalise(exchange: &mut Exchange, uri: &Uri, max_header_size: usize) -> Result<(), Failure> {
    let Exchange { arrival, request, .. } = exchange;
    check_size(request, max_header_size)?;
    if request.method == Method::CONNECT || !request.target.path().starts_with('/') {
        return Err(FailureKind::BadRequest.because("the request's target is not a path"));
    }
    let headers = &mut request.headers;
    if arrival.version >= Version::HTTP_2 {
        headers::trim_values(headers);
    }
    let known = arrival.connection.forwarding.get().map(|forwarding| &forwarding.host);
    arrival.host = take_host(headers, uri, arrival.version, known)
        .map_err(|reason| FailureKind::BadRequest.because(reason))?;
    if headers.keys().any(|name| name == EXPECT || headers::is_hop_by_hop(name)) {
        take_hop_by_hop(arrival, request)?;
    }
    if arrival.body.is_some() {
        methods::unmark_preflight(&request.method, &mut request.headers);
    }
    join_cookies(&mut request.headers);
    request.forwarding = forwarded::apply(arrival, &mut request.headers);
    Ok(())
}

fn take_hop_by_hop(arrival: &mut Arrival, request: &mut RequestHead) -> Result<(), Failure> {
    let headers = &mut request.headers;
    // The listener answers it, when the body is first read.
    arrival.expects_continue = headers.remove(EXPECT).is_some();
    request.accepts_trailers = headers::has_item(headers, &TE, "trailers");
    request.wants_websocket = websocket::is_named(headers)
        && headers::has_item(headers, &CONNECTION, "upgrade")
        && (&request.method, arrival.version) == (&Method::GET, Version::HTTP_11)
        && arrival.body.is_none();
    // Some proxies pass a client's `Connection` on, which must not undo what they report.
    if !headers::strip_hop_by_hop_except(headers, forwarded::is_forwarding) {
        return Err(FailureKind::BadRequest.because("the request has an unknown transfer coding"));
    }
    Ok(())
}

fn check_size(request: &RequestHead, max: usize) -> Result<(), Failure> {
    let line =
        request.method.as_str().len() + request.target.as_str().len() + "  HTTP/1.1\r\n".len();
    let kind = if line > max {
        FailureKind::UriTooLong
    } else if line + headers::size(&request.headers) > max
        || request.headers.len() > headers::MAX_FIELDS
    {
        FailureKind::HeadersTooLarge
    } else {
        return Ok(());
    };
    Err(kind.because(headers::REQUEST_TOO_LARGE))
}

/// The forwarding headers are the gateway's own, so they are not held against the client.
pub fn check_field_sizes(headers: &HeaderMap, max: Size) -> Result<(), Failure> {
    let size = |name: &HeaderName| {
        name.as_str().len() + headers.get_all(name).iter().map(HeaderValue::len).sum::<usize>()
    };
    match headers.keys().find(|name| size(name) > max.bytes() && !forwarded::is_forwarding(name)) {
        Some(name) => Err(FailureKind::HeadersTooLarge.because(format_args!(
            "the header {name} is larger than max_header_field_size ({max})"
        ))),
        None => Ok(()),
    }
}

/// `known` is a host that an earlier request of the connection has passed with.
fn take_host(
    headers: &mut HeaderMap,
    uri: &Uri,
    version: Version,
    known: Option<&HeaderValue>,
) -> Result<HeaderValue, &'static str> {
    let mut header = None;
    if let Entry::Occupied(entry) = headers.entry(HOST) {
        if entry.iter().nth(1).is_some() {
            return Err("the request has more than one Host");
        }
        header = Some(entry.remove());
    }
    let host = match (uri.authority(), header) {
        (Some(authority), _) => HeaderValue::from_str(authority.as_str()).ok(),
        (None, Some(header)) => Some(header),
        (None, None) if version == Version::HTTP_10 => return Ok(HeaderValue::from_static("")),
        (None, None) => return Err("the request has no Host"),
    };
    let is_known = |host: &HeaderValue| !host.is_empty() && known == Some(host);
    host.filter(|host| is_known(host) || host.to_str().is_ok_and(headers::is_valid_host))
        .ok_or("the request's Host is malformed")
}

/// HTTP/2 and 3 may split `Cookie` into lines. HTTP/1 servers and filters expect one.
fn join_cookies(headers: &mut HeaderMap) {
    if headers.len() == headers.keys_len() {
        return;
    }
    let lines = headers.get_all(COOKIE);
    if lines.iter().nth(1).is_some() {
        let joined = lines.iter().map(HeaderValue::as_bytes).collect::<Vec<_>>().join(&b"; "[..]);
        if let Ok(joined) = HeaderValue::from_bytes(&joined) {
            headers.insert(COOKIE, joined);
        }
    }
}
