//! Carries OTLP exports over an upstream, which brings TLS, DNS, proxies and pooling with it.

mod grpc;

use std::{
    fmt,
    sync::{Arc, LazyLock},
    time::Duration,
};

use bytes::Bytes;
use http::{HeaderMap, Method, Request, Response, header::CONTENT_LENGTH, uri::PathAndQuery};
use opentelemetry_http::{HttpClient, HttpError};
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceResponse;
use prost::Message;
use tokio::{runtime::Handle, time::timeout};

use crate::{
    config::{OtlpProtocol, Tracing},
    exchange::{Body, RequestHead, headers, own_headers},
    observe::{Throttle, metrics},
    upstream::{Timeouts, Upstream},
    worker,
};

const HTTP_PATH: &str = "/v1/traces";
const MAX_ANSWER_BYTES: usize = 64 << 10;
/// Of a collector's explanation, in the log.
const MAX_MESSAGE_CHARS: usize = 500;

/// The exporter's own thread has no runtime, and no worker should spend its time on exports.
static RUNTIME: LazyLock<std::io::Result<Handle>> =
    LazyLock::new(|| worker::spawn_runtime("collector".into(), 0));
static FAILURES: Throttle = Throttle::new();

#[derive(Clone)]
pub struct Collector {
    upstream: Arc<Upstream>,
    protocol: OtlpProtocol,
    target: PathAndQuery,
    headers: HeaderMap,
    timeout: Duration,
}

impl Collector {
    pub fn new(config: &Tracing, upstream: Arc<Upstream>) -> Self {
        let own_path = config.env.path.as_ref().and_then(|path| path.parse().ok());
        let target = match config.protocol {
            OtlpProtocol::Grpc => PathAndQuery::from_static(grpc::PATH),
            OtlpProtocol::Http => own_path.unwrap_or(PathAndQuery::from_static(HTTP_PATH)),
        };
        let headers = own_headers::configured(&config.headers);
        Self { upstream, protocol: config.protocol, target, headers, timeout: config.timeout() }
    }

    async fn export(self, request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        let is_grpc = self.protocol == OtlpProtocol::Grpc;
        let (mut parts, mut content) = request.into_parts();
        if is_grpc {
            content = grpc::request(&mut parts.headers, &content)?;
        }
        parts.headers.extend(self.headers);
        headers::remove_where(&mut parts.headers, headers::is_gateway_owned);
        parts.headers.insert(CONTENT_LENGTH, content.len().into());
        let head = RequestHead {
            method: Method::POST,
            target: self.target,
            headers: parts.headers,
            host: None,
            accepts_trailers: is_grpc,
            wants_websocket: false,
            forwarding: None,
        };
        let timeouts = Timeouts { response: self.timeout, idle: self.timeout };
        let (head, mut body) =
            self.upstream.call(&head, Body::whole(content), timeouts, None).await?;
        let mut response = Response::new(body.gather(MAX_ANSWER_BYTES).await?.unwrap_or_default());
        *response.status_mut() = match body {
            Body::Whole { data, trailers } if is_grpc && head.status.is_success() => {
                *response.body_mut() = grpc::message(&data).unwrap_or_default();
                grpc::status(trailers.as_deref().unwrap_or(&head.headers))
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
        let (export, limit) = (self.clone().export(request), self.timeout);
        let outcome = runtime.spawn(async move { timeout(limit, export).await? }).await?;
        let (result, problem) = match &outcome {
            Ok(response) if response.status().is_success() => read_acceptance(response.body()),
            Ok(response) => {
                let status = response.status();
                ("failed", Some(format!("cannot export spans: the collector answered {status}")))
            }
            Err(error) => ("failed", Some(format!("cannot export spans: {error}"))),
        };
        metrics::TRACE_EXPORTS.with_label_values(&[result]).inc();
        if let Some(problem) = problem.filter(|_| FAILURES.admit("failed exports")) {
            tracing::warn!("{problem}");
        }
        outcome
    }
}

/// A success may still reject some spans, or carry a warning. OTLP forbids sending those again.
/// Returns the export's result, and what to log.
fn read_acceptance(answer: &[u8]) -> (&'static str, Option<String>) {
    let answer = ExportTraceServiceResponse::decode(answer).unwrap_or_default();
    let partial = answer.partial_success.unwrap_or_default();
    let message: String = partial.error_message.chars().take(MAX_MESSAGE_CHARS).collect();
    match u64::try_from(partial.rejected_spans) {
        Ok(count @ 1..) => {
            metrics::REJECTED_SPANS.inc_by(count);
            ("partial", Some(format!("the collector rejected {count} spans: {message:?}")))
        }
        _ => ("ok", (!message.is_empty()).then(|| format!("the collector warns: {message:?}"))),
    }
}

impl fmt::Debug for Collector {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.upstream.observer().upstream)
    }
}
