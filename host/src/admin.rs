//! The admin listener: read-only, and outside the request path.

use std::{
    convert::Infallible,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use http::{
    HeaderValue, Method, Request, Response, StatusCode,
    header::{AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE},
};
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;

use crate::{config, exchange::Body, listener::Acceptor, observe::metrics, proxy::Current};

const MAX_CONNECTIONS: usize = 256;
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(50);

pub struct Admin {
    /// Digests are compared, so the time taken says nothing about the token.
    token: Option<[u8; 32]>,
    pub ready: AtomicBool,
    proxy: Current,
}

impl Admin {
    pub fn new(config: &config::Admin, proxy: Current) -> Self {
        let digest = |token| Sha256::digest(token).into();
        Self { token: config.token.as_ref().map(digest), ready: AtomicBool::new(false), proxy }
    }

    pub async fn serve(self: Arc<Self>, acceptor: Acceptor) {
        let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        while let Ok(place) = places.clone().acquire_owned().await {
            let Ok((stream, _)) = acceptor.accept().await.and_then(|accepted| accepted.register())
            else {
                tokio::time::sleep(PAUSE_AFTER_ERROR).await;
                continue;
            };
            let admin = self.clone();
            let service = service_fn(move |request| {
                std::future::ready(Ok::<_, Infallible>(admin.answer(&request)))
            });
            let connection = http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(HEADER_TIMEOUT)
                .serve_connection(TokioIo::new(stream), service);
            tokio::spawn(async move {
                let _ = connection.await;
                drop(place);
            });
        }
    }

    fn answer<B>(&self, request: &Request<B>) -> Response<Body> {
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            return text(StatusCode::METHOD_NOT_ALLOWED, "the admin listener is read-only\n");
        }
        match request.uri().path() {
            "/healthz" => text(StatusCode::OK, "ok\n"),
            "/readyz" if self.ready.load(Relaxed) => text(StatusCode::OK, "ready\n"),
            "/readyz" => text(StatusCode::SERVICE_UNAVAILABLE, "starting or draining\n"),
            _ if !self.admits(request) => {
                let mut refusal =
                    text(StatusCode::UNAUTHORIZED, "send `Authorization: Bearer TOKEN`\n");
                refusal.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
                refusal
            }
            "/metrics" => {
                self.proxy.load().upstreams().for_each(|upstream| upstream.publish());
                let mut page = text(StatusCode::OK, metrics::render());
                page.headers_mut()
                    .insert(CONTENT_TYPE, HeaderValue::from_static(prometheus::TEXT_FORMAT));
                page
            }
            _ => text(StatusCode::NOT_FOUND, "try /healthz, /readyz or /metrics\n"),
        }
    }

    fn admits<B>(&self, request: &Request<B>) -> bool {
        let shown = request.headers().get(AUTHORIZATION).and_then(|value| {
            let (scheme, token) = value.as_bytes().split_at_checked("bearer ".len())?;
            let digest = Sha256::digest(token.trim_ascii_start());
            scheme.eq_ignore_ascii_case(b"bearer ").then(|| digest.into())
        });
        self.token.is_none() || self.token == shown
    }
}

fn text(status: StatusCode, content: impl Into<bytes::Bytes>) -> Response<Body> {
    let mut response = Response::new(Body::whole(content));
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    response
}
