//! Carries OTLP exports over an upstream, which brings TLS, DNS, proxies and pooling with it.

use std::{
    fmt,
    sync::{Arc, LazyLock},
    time::Duration,
};

use bytes::{BufMut, Bytes, BytesMut};
use http::{
    HeaderName, HeaderValue, Method, Request, Response, StatusCode,
    header::{CONTENT_LENGTH, CONTENT_TYPE},
    uri::PathAndQuery,
};
use opentelemetry_http::{HttpClient, HttpError};
use tokio::runtime::Handle;

use crate::{
    config::{OtlpProtocol, Tracing},
    exchange::{Body, RequestHead, headers},
    observe::{Throttle, metrics},
    upstream::{Timeouts, Upstream},
    worker,
};

const HTTP_PATH: &str = "/v1/traces";
const GRPC_PATH: &str = "/opentelemetry.proto.collector.trace.v1.TraceService/Export";
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER_BYTES: usize = 64 << 10;

/// The exporter's own thread has no runtime, and no worker should spend its time on exports.
static RUNTIME: LazyLock<std::io::Result<Handle>> =
    LazyLock::new(|| worker::spawn_runtime("collector".into(), 0));
static FAILURES: Throttle = Throttle::new();

#[derive(Clone)]
pub struct Collector {
    upstream: Arc<Upstream>,
    protocol: OtlpProtocol,
    headers: Vec<(HeaderName, HeaderValue)>,
}

impl Collector {
    pub fn new(config: &Tracing, upstream: Arc<Upstream>) -> Self {
        let lines = config.headers.iter().filter_map(|(name, value)| {
            let name =
                HeaderName::try_from(name).ok().filter(|it| !headers::is_gateway_owned(it))?;
            let mut value = HeaderValue::try_from(value).ok()?;
            value.set_sensitive(true);
            Some((name, value))
        });
        Self { upstream, protocol: config.protocol, headers: lines.collect() }
    }

    async fn export(self, request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        let is_grpc = self.protocol == OtlpProtocol::Grpc;
        let (mut parts, mut content) = request.into_parts();
        if is_grpc {
            parts.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
            content = grpc_message(&content)?;
        }
        parts.headers.extend(self.headers);
        parts.headers.insert(CONTENT_LENGTH, content.len().into());
        let head = RequestHead {
            method: Method::POST,
            target: PathAndQuery::from_static(if is_grpc { GRPC_PATH } else { HTTP_PATH }),
            headers: parts.headers,
            host: None,
            accepts_trailers: is_grpc,
            wants_websocket: false,
            forwarding: None,
        };
        let timeouts = Timeouts { response: TIMEOUT, idle: TIMEOUT };
        let (head, mut body) =
            self.upstream.call(&head, Body::whole(content), timeouts, None).await?;
        body.gather(MAX_ANSWER_BYTES).await?;
        let mut response = Response::new(Bytes::new());
        *response.status_mut() = match body {
            Body::Whole { trailers, .. } if is_grpc && head.status.is_success() => {
                status_of_call(trailers.as_deref().unwrap_or(&head.headers))
            }
            _ => head.status,
        };
        *response.headers_mut() = head.headers;
        Ok(response)
    }
}

#[async_trait::async_trait]
impl HttpClient for Collector {
    async fn send_bytes(&self, request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        let runtime = RUNTIME.as_ref().map_err(ToString::to_string)?;
        let export = self.clone().export(request);
        let outcome = runtime.spawn(async { tokio::time::timeout(TIMEOUT, export).await? }).await?;
        let problem = match &outcome {
            Ok(response) if response.status().is_success() => None,
            Ok(response) => Some(format!("the collector answered {}", response.status())),
            Err(error) => Some(error.to_string()),
        };
        let result = if problem.is_none() { "ok" } else { "failed" };
        metrics::TRACE_EXPORTS.with_label_values(&[result]).inc();
        if let Some(problem) = problem.filter(|_| FAILURES.admit("failed exports")) {
            tracing::warn!("cannot export spans: {problem}");
        }
        outcome
    }
}

impl fmt::Debug for Collector {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.upstream.observer().upstream)
    }
}

fn grpc_message(content: &[u8]) -> Result<Bytes, HttpError> {
    let mut framed = BytesMut::with_capacity(content.len() + 5);
    framed.put_u8(0);
    framed.put_u32(content.len().try_into()?);
    framed.put_slice(content);
    Ok(framed.freeze())
}

/// The exporter knows HTTP's statuses, and which of them are worth another try.
fn status_of_call(fields: &http::HeaderMap) -> StatusCode {
    match fields.get("grpc-status").map(HeaderValue::as_bytes) {
        Some(b"0") => StatusCode::OK,
        Some(b"1" | b"4" | b"10" | b"11" | b"14" | b"15") => StatusCode::SERVICE_UNAVAILABLE,
        Some(b"7") => StatusCode::FORBIDDEN,
        Some(b"12") => StatusCode::NOT_IMPLEMENTED,
        Some(b"16") => StatusCode::UNAUTHORIZED,
        _ => StatusCode::BAD_REQUEST,
    }
}
