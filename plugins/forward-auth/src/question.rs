//! What the service is told about a request.

use std::collections::BTreeMap;

use witgate_sdk::http::Call;
use witgate_sdk::{HeaderName, Request};

pub type Lines = Vec<(String, Vec<u8>)>;

pub const FACTS: [&str; 5] = [
    "x-forwarded-method",
    "x-forwarded-uri",
    "x-forwarded-host",
    "x-forwarded-proto",
    "x-forwarded-for",
];

/// Whether the upstream could read another credential than the service: a second `Authorization`,
/// or a `chosen` header in a spelling with `_`, which the service is not shown.
pub fn is_ambiguous(lines: &Lines, chosen: Option<&[HeaderName]>) -> bool {
    let chosen = chosen.unwrap_or_default();
    let is_hidden_twin = |name: &String| {
        let is_alike = |chosen: &HeaderName| chosen.replace('_', "-") == name.replace('_', "-");
        chosen.iter().all(|chosen| **chosen != **name) && chosen.iter().any(is_alike)
    };
    let mut names = lines.iter().map(|(name, _)| name);
    names.clone().filter(|name| *name == "authorization").count() > 1 || names.any(is_hidden_twin)
}

/// Adds the client's headers, or only the `chosen` ones, and what it cannot forge: the
/// operator's `fixed` headers and the facts.
pub fn describe(
    request: &Request,
    mut lines: Lines,
    chosen: Option<&[HeaderName]>,
    fixed: &BTreeMap<HeaderName, String>,
    call: Call,
) -> Call {
    let query = request.query().map(|query| format!("?{query}")).unwrap_or_default();
    let facts = [
        Some(request.method()),
        Some(request.path() + &query),
        Some(request.host()),
        Some(request.scheme()),
        request.client().address().map(|address| address.to_string()),
    ];
    lines.retain(|(name, _)| {
        // Some servers read `_` as `-`.
        let dashed = name.replace('_', "-");
        let is_wanted = match chosen {
            Some(chosen) => chosen.iter().any(|chosen| **chosen == **name),
            None => !would_mislead(&dashed),
        };
        let is_fixed = fixed.keys().any(|fixed| fixed.replace('_', "-") == dashed);
        is_wanted && !is_fixed && !FACTS.contains(&&*dashed)
    });
    lines.extend(fixed.iter().map(|(name, value)| (name.to_string(), value.trim().into())));
    let call = lines.into_iter().fold(call, |call, (name, value)| call.header(&name, value));
    let known = FACTS.into_iter().zip(facts).filter_map(|(name, value)| Some((name, value?)));
    known.fold(call, |call, (name, value)| call.header(name, value))
}

/// A service would apply some headers to its own exchange, and answer 304 or 416 for the wrong
/// resource. Others it may believe over `X-Forwarded-*`.
fn would_mislead(name: &str) -> bool {
    matches!(name, "range" | "accept-encoding" | "content-encoding" | "trailer" | "x-rewrite-url")
        || name.starts_with("if-")
        || name.starts_with("x-original-")
}
