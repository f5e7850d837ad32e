//! The format of a file of cases.

use std::net::{IpAddr, Ipv4Addr};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, header::CONTENT_TYPE};
use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value;

use crate::config::{self, List, Method, Period};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Suite {
    /// Limits, as under `plugins` in a gateway's config.
    #[serde(default)]
    pub plugin: config::Plugin,
    /// For the cases that have none of their own.
    pub settings: Option<Value>,
    /// Granted in every case, with these answers unless the case gives others.
    #[serde(default)]
    pub upstreams: IndexMap<String, List<Answer>>,
    pub cases: Vec<Case>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub name: String,
    pub settings: Option<Value>,
    /// The route's path pattern, for captures.
    pub route: Option<String>,
    /// Sent first and not checked, to fill the store.
    #[serde(default)]
    pub before: Vec<Request>,
    #[serde(default)]
    pub request: Request,
    /// The answers of the route's own upstream.
    #[serde(default)]
    pub upstream: List<Answer>,
    #[serde(default)]
    pub upstreams: IndexMap<String, List<Answer>>,
    pub expect: Expectation,
}

pub type Headers = IndexMap<String, List<String>>;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Request {
    pub method: Method,
    /// With the query, if there is one.
    pub path: String,
    pub headers: Headers,
    pub body: Option<String>,
    pub json: Option<Value>,
    pub client: IpAddr,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            method: Method(http::Method::GET),
            path: "/".to_owned(),
            headers: Headers::new(),
            body: None,
            json: None,
            client: Ipv4Addr::LOCALHOST.into(),
        }
    }
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Answer {
    pub status: Option<u16>,
    pub headers: Headers,
    pub body: Option<String>,
    pub json: Option<Value>,
    pub delay: Option<Period>,
    /// Closes the connection without an answer.
    pub hang_up: bool,
}

/// Only what is named is compared. A header or attribute given as `null` must be absent.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Expectation {
    pub status: Option<u16>,
    pub headers: Headers,
    pub body: Option<String>,
    pub json: Option<Value>,
    pub attributes: IndexMap<String, Option<String>>,
    /// The failure's kind. A filter's failure fails a case that does not expect it.
    pub failure: Option<String>,
    /// The upstream that the request went to, or `none`.
    pub upstream: Option<String>,
    pub forwarded: Option<ExpectedRequest>,
    /// Every call that the filter made to an upstream, in order.
    pub calls: IndexMap<String, List<ExpectedRequest>>,
    /// The settings are refused, with an error that has this text.
    pub rejected: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ExpectedRequest {
    pub method: Option<Method>,
    pub path: Option<String>,
    pub headers: Headers,
    pub body: Option<String>,
    pub json: Option<Value>,
}

/// A message's headers and body, from the way that a case writes them.
pub fn content(
    headers: &Headers,
    body: &Option<String>,
    json: &Option<Value>,
) -> Result<(HeaderMap, Bytes)> {
    ensure!(body.is_none() || json.is_none(), "a message has `body` or `json`, not both");
    let mut lines = HeaderMap::new();
    for (name, values) in headers {
        for value in values.iter() {
            let context = || format!("the header `{name}`");
            lines.try_append(
                HeaderName::try_from(name).with_context(context)?,
                HeaderValue::try_from(value).with_context(context)?,
            )?;
        }
    }
    if json.is_some() {
        lines.try_entry(CONTENT_TYPE)?.or_insert(HeaderValue::from_static("application/json"));
    }
    Ok((
        lines,
        json.as_ref().map(Value::to_string).or_else(|| body.clone()).unwrap_or_default().into(),
    ))
}
