//! Requests to send, and what arrived at either end.

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response};
use hyper::body::Incoming;
use serde_json::Value;

use super::body::{self, Body};

/// A request for a [`Client`](super::Client). Its host is `localhost` unless a header says so.
pub struct Call(pub(super) Request<Body>);

pub fn call(method: &str, target: &str) -> Call {
    Call(Request::builder().method(method).uri(target).body(body::whole("")).unwrap())
}

pub fn get(target: &str) -> Call {
    call("GET", target)
}

pub fn post(target: &str, content: impl Into<Bytes>) -> Call {
    call("POST", target).body(body::whole(content))
}

impl Call {
    /// Adds a line.
    pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        let value = HeaderValue::from_bytes(value.as_ref()).unwrap();
        self.0.headers_mut().append(HeaderName::try_from(name).unwrap(), value);
        self
    }

    pub fn body(self, body: Body) -> Self {
        Self(self.0.map(|_| body))
    }
}

/// Header or trailer lines.
#[derive(Debug, Clone, Default)]
pub struct Fields(pub HeaderMap);

impl Fields {
    pub fn all(&self, name: &str) -> Vec<&str> {
        self.0.get_all(name).iter().map(|value| value.to_str().unwrap()).collect()
    }

    /// The only line of that name.
    #[track_caller]
    pub fn one(&self, name: &str) -> &str {
        match self.all(name)[..] {
            [value] => value,
            _ => panic!("expected one `{name}` in {:?}", self.0),
        }
    }

    #[track_caller]
    pub fn assert_none(&self, names: &[&str]) {
        for name in names {
            assert!(!self.0.contains_key(*name), "unexpected `{name}` in {:?}", self.0);
        }
    }
}

/// A request, as a backend got it.
#[derive(Debug, Clone)]
pub struct Seen {
    pub method: String,
    pub target: String,
    pub headers: Fields,
    /// Only an echo records the body and the trailers.
    pub body: Bytes,
    pub trailers: Fields,
}

/// A whole response.
#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: Fields,
    pub body: Bytes,
    pub trailers: Fields,
}

impl Reply {
    pub async fn read(response: Response<Incoming>) -> hyper::Result<Self> {
        let (head, body) = response.into_parts();
        let (body, trailers) = body::collect(body).await?;
        let (headers, trailers) = (Fields(head.headers), Fields(trailers));
        Ok(Self { status: head.status.as_u16(), headers, body, trailers })
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    #[track_caller]
    pub fn assert_status(&self, status: u16) -> &Self {
        assert_eq!(self.status, status, "{:.1000}", format!("{self:?}"));
        self
    }

    /// The gateway's own answer to a failure of this kind.
    #[track_caller]
    pub fn assert_failure(&self, status: u16, kind: &str) -> &Self {
        assert_eq!(self.assert_status(status).json()["error"], kind);
        self
    }
}

/// Asserts that an object has these members, whatever others it has.
#[track_caller]
pub fn assert_has(object: &Value, expected: Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&object[key], value, "`{key}` of {object}");
    }
}
