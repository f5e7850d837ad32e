//! The attributes of an exchange's span, named as OpenTelemetry's conventions name them.

use super::Record;
use crate::{
    exchange::Exchange,
    observe::{
        trace::{Span, method_name},
        traffic::Sample,
    },
};

pub fn finish(mut span: Box<Span>, record: &Record, exchange: &Exchange, sample: &Sample) {
    if !span.scope().is_sampled() {
        return;
    }
    let arrival = &exchange.arrival;
    let method = method_name(&arrival.method);
    span.rename(match &exchange.route {
        Some(route) => format!("{method} {route}"),
        None => method.to_owned(),
    });
    span.set_method(&arrival.method);
    let client = arrival.client.map(|client| client.to_string());
    for (key, value) in [
        ("url.scheme", Some(arrival.scheme())),
        ("url.path", Some(arrival.target.path())),
        ("server.address", Some(crate::exchange::headers::split_port(arrival.host()).0)),
        ("client.address", client.as_deref()),
        ("network.protocol.version", arrival.protocol().strip_prefix("HTTP/")),
        ("witgate.listener", Some(&arrival.connection.entrance.name)),
        ("witgate.route", exchange.route.as_deref()),
        ("witgate.replied_by", exchange.replied_by.as_deref()),
        ("witgate.request_id", record.id.as_ref().map(|id| id.as_str())),
        ("witgate.failure", sample.failure),
    ] {
        value.into_iter().for_each(|value| span.set_text(key, value));
    }
    span.set_number("http.response.status_code", sample.status.as_u16().into());
    span.set_number("http.request.body.size", sample.bytes_received);
    span.set_number("http.response.body.size", sample.bytes_sent);
    // By those conventions a client's mistake is no error of the server's.
    match &exchange.failure {
        Some(failure) if failure.kind.status().is_server_error() => {
            span.fail(failure.kind.name(), &failure.message);
        }
        _ if sample.status.is_server_error() => span.fail(sample.status.as_str(), ""),
        _ => {}
    }
}
