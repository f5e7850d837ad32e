use serde_json::{Map, Value, json};

use crate::CALLS;
use crate::witgate::filter::{attributes, client, exchange, request, response};

/// Everything that a filter can see, as JSON in printable ASCII.
pub fn report(phase: &str, configure_outcomes: &[String]) -> String {
    let own = attributes::get("outcomes").unwrap_or_default();
    let outcomes = configure_outcomes.iter().map(String::as_str).chain(own.split_terminator(','));
    let mut attributes = attributes::entries();
    attributes.retain(|(name, _)| name != "outcomes" && name != "notes");
    let notes = format!("[{}]", attributes::get("notes").unwrap_or_default());
    let report = json!({
        "phase": phase,
        "calls": CALLS.get(),
        "route": exchange::route_name(),
        "method": request::method(),
        "scheme": request::scheme(),
        "host": request::host(),
        "path": request::path(),
        "query": request::query(),
        "status": response::status(),
        "attributes": map(attributes),
        "captures": map(exchange::captures()),
        "client": {
            "address": client::address(),
            "listener": client::listener(),
            "protocol": client::protocol(),
            "server_name": client::server_name(),
        },
        "certificate": client::peer_certificate().map(|certificate| json!({
            "subject": certificate.subject,
            "issuer": certificate.issuer,
            "alternative_names": certificate.alternative_names,
            "fingerprint": certificate.fingerprint,
            "der_length": certificate.der.len(),
        })),
        "failure": exchange::current_failure().map(|failure| json!({
            "kind": failure.kind,
            "status": failure.status,
            "message": failure.message,
        })),
        "elapsed_us": exchange::elapsed_us(),
        "bytes_sent": exchange::bytes_sent(),
        "server_url": exchange::server_url(),
        "notes": serde_json::from_str::<Value>(&notes).ok(),
        "outcomes": outcomes.collect::<Vec<_>>(),
    });
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte < 0x7f => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    report.to_string().encode_utf16().map(escape).collect()
}

fn map(entries: Vec<(String, String)>) -> Map<String, Value> {
    entries.into_iter().map(|(name, value)| (name, value.into())).collect()
}
