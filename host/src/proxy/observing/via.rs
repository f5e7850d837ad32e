//! `Via` (RFC 9110, section 7.6.3).

use http::{HeaderValue, header::VIA};

use crate::exchange::Exchange;

/// Adds the gateway to the request's list, in one line, since some servers read no more.
pub fn append(exchange: &mut Exchange, name: &str) {
    let version = exchange.arrival.protocol().trim_start_matches("HTTP/");
    let own = format!("{version} {name}");
    let headers = &mut exchange.request.headers;
    let earlier = headers.get_all(VIA).iter().map(HeaderValue::as_bytes);
    let items: Vec<_> = earlier.filter(|line| !line.is_empty()).chain([own.as_bytes()]).collect();
    if let Ok(line) = HeaderValue::try_from(items.join(&b", "[..])) {
        let _ = headers.try_insert(VIA, line);
    }
}
