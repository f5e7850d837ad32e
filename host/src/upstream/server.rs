//! One member of an upstream, with its pool of connections.

use std::{sync::Arc, time::Duration};

use http::{
    HeaderValue, Request, Uri,
    header::{HOST, TE},
};

use super::{
    Environment, Timeouts, download,
    http1::{self, Connection},
    upload::Upload,
};
use crate::{
    config::{self, ServerUrl},
    exchange::{Body, Failure, FailureKind, RequestHead, ResponseHead},
    pool::{self, Exhausted, Lease, Pool},
    transport,
};

pub struct Server {
    /// For logs, so without what came from a secret.
    pub name: Arc<str>,
    url: ServerUrl,
    host: HeaderValue,
    pool: Arc<Pool<Connection>>,
    connect_timeout: Duration,
    max_idle_time: Duration,
    max_header_size: usize,
}

impl Server {
    pub fn new(url: &ServerUrl, config: &config::Upstream, environment: Environment) -> Self {
        let limits = pool::Limits {
            capacity: config.pool.max_connections.get(),
            max_pending: config.pool.max_pending,
            acquire_timeout: config.pool.acquire_timeout.0,
        };
        Self {
            name: config.origin.redact(&url.to_string()).into(),
            url: url.clone(),
            host: HeaderValue::from_str(url.authority.as_str())
                .unwrap_or(HeaderValue::from_static("")),
            pool: Pool::new(limits, environment.workers),
            connect_timeout: config.timeouts.connect.0,
            max_idle_time: config.pool.max_idle_time.0,
            max_header_size: environment.max_header_size,
        }
    }

    /// One attempt. With `fresh`, it does not trust a connection that has been idle.
    pub async fn send(
        &self,
        head: RequestHead,
        upload: &Upload,
        timeouts: Timeouts,
        fresh: bool,
    ) -> Result<(ResponseHead, Body), Failure> {
        let request = self.request(head, upload.attempt())?;
        let mut lease = self.acquire().await?;
        let connection = match &mut lease.item {
            Some(connection) if !fresh && connection.is_usable(self.max_idle_time) => connection,
            place => {
                *place = None;
                place.insert(Box::pin(self.connect()).await?)
            }
        };
        let response = upload.guard(connection.send(request), timeouts).await?;
        download::receive(response, lease, upload, timeouts.idle)
    }

    fn request(&self, head: RequestHead, body: Body) -> Result<Request<Body>, Failure> {
        let RequestHead { method, target, mut headers, host, accepts_trailers } = head;
        let uri = match self.url.prefix.as_str() {
            "" => Uri::from(target),
            prefix => Uri::try_from(format!("{prefix}{target}"))
                .map_err(|error| FailureKind::UriTooLong.because(error))?,
        };
        headers.insert(HOST, host.unwrap_or_else(|| self.host.clone()));
        if accepts_trailers {
            headers.insert(TE, HeaderValue::from_static("trailers"));
        }
        http1::frame(&mut headers, &body);
        let mut request = Request::new(body);
        (*request.method_mut(), *request.uri_mut(), *request.headers_mut()) =
            (method, uri, headers);
        Ok(request)
    }

    async fn acquire(&self) -> Result<Lease<Connection>, Failure> {
        self.pool.acquire().await.map_err(|exhausted| {
            FailureKind::UpstreamBusy.because(match exhausted {
                Exhausted::QueueFull => "pool.max_connections and pool.max_pending are reached",
                Exhausted::TimedOut => "no connection was free within pool.acquire_timeout",
            })
        })
    }

    async fn connect(&self) -> Result<Connection, Failure> {
        let stream = transport::connect(&self.url, self.connect_timeout).await?;
        Connection::open(stream, self.max_header_size).await
    }

    pub fn tidy(&self) {
        self.pool.evict(|connection| connection.is_usable(self.max_idle_time));
    }
}
