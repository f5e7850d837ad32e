//! TRACE and OPTIONS, about which a gateway has duties of its own.

use http::{
    HeaderMap, HeaderValue, Method, StatusCode,
    header::{ACCESS_CONTROL_REQUEST_METHOD, ALLOW, CONTENT_TYPE, MAX_FORWARDS},
};

use crate::{
    config::Match,
    exchange::{Arrival, Body, Exchange, Failure, FailureKind, ResponseHead, headers},
    router::{Subject, method_overrides, names_method},
};

/// A server answers these with the request that it got, and so with the secrets that filters
/// added. TRACK is IIS's name for TRACE.
const REFLECTED: [&str; 2] = ["TRACE", "TRACK"];

/// For `Allow`. Which of them a resource has, only its server knows.
pub const USUAL: HeaderValue =
    HeaderValue::from_static("GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS");

/// The reflected methods that a route does not name.
pub struct RefusedMethods(Vec<&'static str>);

impl RefusedMethods {
    pub fn new(of: &Match) -> Self {
        Self(REFLECTED.into_iter().filter(|method| !names_method(of, method)).collect())
    }

    /// Servers take no override on a GET, so most requests are not searched for one.
    pub fn check_with_overrides(&self, request: &Subject) -> Result<(), Failure> {
        if request.method == Method::GET {
            return Ok(());
        }
        self.check(request.method)?;
        method_overrides(request).iter().try_for_each(|method| self.check_name(method))
    }

    pub fn check(&self, method: &Method) -> Result<(), Failure> {
        self.check_name(method.as_str().as_bytes())
    }

    fn check_name(&self, method: &[u8]) -> Result<(), Failure> {
        match self.0.iter().find(|refused| method.eq_ignore_ascii_case(refused.as_bytes())) {
            Some(refused) => Err(FailureKind::MethodNotAllowed
                .because(format_args!("the route's `methods` does not name {refused}"))),
            None => Ok(()),
        }
    }
}

/// For a request with a body, which no browser's preflight has. Without the header, neither the
/// router nor a filter nor the server gives it a preflight's privileges.
pub fn unmark_preflight(method: &Method, headers: &mut HeaderMap) {
    if method == Method::OPTIONS && headers::content_length(headers) != Some(0) {
        headers.remove(ACCESS_CONTROL_REQUEST_METHOD);
    }
}

pub fn unanswered_preflight() -> Failure {
    FailureKind::BadRequest
        .because("no filter answered the preflight, and another route guards OPTIONS here")
}

/// Counts this hop in `Max-Forwards`, or answers if none is left: RFC 9110, section 7.6.2.
pub fn count_hop(exchange: &mut Exchange) {
    let request = &mut exchange.request;
    let is_trace = request.method.as_str().eq_ignore_ascii_case("TRACE");
    if !is_trace && !request.method.as_str().eq_ignore_ascii_case("OPTIONS") {
        return;
    }
    match headers::items(&request.headers, &MAX_FORWARDS).filter_map(parse_hops).min() {
        None => {}
        Some(0) => {
            let mut head = ResponseHead::new(StatusCode::OK);
            let body = if is_trace {
                head.headers.insert(CONTENT_TYPE, HeaderValue::from_static("message/http"));
                Body::whole(reflection(&exchange.arrival))
            } else {
                head.headers.insert(ALLOW, USUAL);
                Body::empty()
            };
            exchange.respond(head, body);
        }
        Some(hops) => {
            request.headers.insert(MAX_FORWARDS, (hops - 1).into());
        }
    }
}

fn parse_hops(text: &[u8]) -> Option<u32> {
    text.iter().try_fold(0_u32, |hops, &byte| {
        Some(hops.saturating_mul(10).saturating_add(char::from(byte).to_digit(10)?))
    })
}

/// Any other header may hold a secret: a filter's, or that of a proxy in front.
fn reflection(arrival: &Arrival) -> String {
    let Arrival { method, target, .. } = arrival;
    let (protocol, host) = (arrival.protocol(), arrival.host());
    format!("{method} {target} {protocol}\r\nhost: {host}\r\nmax-forwards: 0\r\n\r\n")
}
