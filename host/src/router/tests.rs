mod combined;
mod conditions;
mod paths;
mod properties;
mod repeats;
mod scale;

use http::{HeaderMap, HeaderName, HeaderValue, Method};

use super::{Matched, Router, Subject, Unroutable};
use crate::config;

fn routes(yaml: &str) -> Vec<config::Route> {
    serde_yaml::from_str(yaml).unwrap()
}

fn router(yaml: &str) -> Router {
    Router::new(&routes(yaml)).unwrap()
}

/// A router with one route, from the inside of its `match`.
fn matching(conditions: &str) -> Router {
    router(&format!("- match: {{ {conditions} }}"))
}

/// A request in short: `[METHOD ]TARGET`, then ` | name: value` for each header. The names
/// `host`, `client`, `listener` and `scheme` set those instead.
#[derive(Default)]
struct Request {
    method: Method,
    target: String,
    headers: HeaderMap,
    host: String,
    client: String,
    forwarded_for: Vec<HeaderValue>,
    listener: String,
    scheme: String,
}

impl Request {
    fn new(text: &str) -> Self {
        let mut lines = text.split(" | ");
        let first = lines.next().unwrap();
        let (method, target) = first.split_once(' ').unwrap_or(("GET", first));
        let mut request =
            Self { method: method.parse().unwrap(), target: target.into(), ..Self::default() };
        for (name, value) in lines.map(|line| line.split_once(": ").unwrap()) {
            match name {
                "host" => request.host = value.into(),
                "client" => request.client = value.into(),
                "x-forwarded-for" => request.forwarded_for.push(value.parse().unwrap()),
                "listener" => request.listener = value.into(),
                "scheme" => request.scheme = value.into(),
                // Latin-1, so that a test can spell bytes that are not UTF-8.
                _ => {
                    let bytes: Vec<u8> = value.chars().map(|c| c as u8).collect();
                    let name: HeaderName = name.parse().unwrap();
                    request.headers.append(name, HeaderValue::from_bytes(&bytes).unwrap());
                }
            }
        }
        request
    }

    fn subject(&self) -> Subject<'_> {
        let halves = self.target.split_once('?');
        Subject {
            method: &self.method,
            host: &self.host,
            https: self.scheme == "https",
            path: halves.map_or(&self.target, |(path, _)| path),
            query: halves.map(|(_, query)| query),
            headers: &self.headers,
            client: self.client.parse().ok(),
            peer: self.client.parse().ok(),
            forwarded_for: &self.forwarded_for,
            websocket: self.headers.contains_key("upgrade"),
            listener: &self.listener,
        }
    }
}

fn find(router: &Router, request: &str) -> Result<Matched, Unroutable> {
    router.find(&Request::new(request).subject())
}

/// The route's number with its captures, or the status of the refusal.
fn outcome(router: &Router, request: &str) -> String {
    match find(router, request) {
        Ok(Matched { route, captures, .. }) => (captures.iter())
            .fold(route.to_string(), |text, (name, value)| format!("{text} {name}={value}")),
        Err(Unroutable::NoRoute) => "404".into(),
        Err(Unroutable::Refused(_)) => "400".into(),
    }
}

#[track_caller]
fn assert_outcomes(router: &Router, table: &[(&str, &str)]) {
    for (request, expected) in table {
        assert_eq!(outcome(router, request), *expected, "{request}");
    }
}

#[track_caller]
fn assert_fits(conditions: &str, fitting: &[&str], others: &[&str]) {
    let router = matching(conditions);
    for request in fitting {
        assert!(find(&router, request).is_ok(), "{conditions} should take {request}");
    }
    for request in others {
        assert_eq!(outcome(&router, request), "404", "{conditions} with {request}");
    }
}
