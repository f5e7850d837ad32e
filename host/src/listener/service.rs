//! Hands hyper's requests to the proxy.

use std::{
    future::ready,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{Request, Response, Version, header::UPGRADE};
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use parking_lot::Mutex;

use super::{
    activity::{Activity, Busy},
    linger::Lingering,
};
use crate::{
    exchange::{Body, Connection, Failure, FailureKind, describe, headers},
    proxy::{Current, Reply, Tunnel},
};

pub struct Service {
    pub proxy: Current,
    pub connection: Arc<Connection>,
    pub activity: Activity,
    /// Waits here while its 101 is sent.
    pub tunnel: Arc<Mutex<Option<Tunnel>>>,
    pub alt_svc: Option<http::HeaderValue>,
}

impl hyper::service::Service<Request<Incoming>> for Service {
    type Response = Response<Outgoing>;
    type Error = h2::Error;
    type Future = BoxFuture<'static, Result<Self::Response, h2::Error>>;

    fn call(&self, request: Request<Incoming>) -> Self::Future {
        let Some(busy) = self.activity.begin_exchange() else {
            // hyper resets an HTTP/2 stream with this code, and closes an HTTP/1 connection.
            return Box::pin(ready(Err(h2::Reason::REFUSED_STREAM.into())));
        };
        let (proxy, connection) = (self.proxy.load_full(), self.connection.clone());
        let tunnel = headers::has(request.headers(), &UPGRADE).then(|| self.tunnel.clone());
        let alt_svc = self.alt_svc.clone();
        let is_http2 = request.version() == Version::HTTP_2;
        let request = request.map(|body| {
            if body.is_end_stream() {
                Body::empty()
            } else if is_http2 {
                Body::stream(Lingering::new(body).map_err(broken_upload))
            } else {
                Body::stream(body.map_err(broken_upload))
            }
        });
        let admitted = proxy.admit(connection, request);
        Box::pin(async move {
            let mut response = proxy.complete(admitted).await;
            if let Some(tunnel) = tunnel {
                *tunnel.lock() = response.body_mut().take_tunnel();
            }
            if let Some(offer) = alt_svc {
                // A filter's own may name the port that is public.
                response.headers_mut().entry(http::header::ALT_SVC).or_insert(offer);
            }
            Ok(response.map(|reply| Outgoing { reply, _busy: busy }))
        })
    }
}

fn broken_upload(error: hyper::Error) -> Failure {
    use std::io::ErrorKind::{InvalidData, InvalidInput};
    let cause =
        std::error::Error::source(&error).and_then(|cause| cause.downcast_ref::<std::io::Error>());
    let malformed = cause.is_some_and(|cause| matches!(cause.kind(), InvalidData | InvalidInput));
    let kind = if malformed { FailureKind::BadRequest } else { FailureKind::ClientGone };
    kind.because(describe(&error))
}

/// A reply that keeps its connection counted as busy until it has been sent.
pub struct Outgoing {
    reply: Reply,
    _busy: Busy,
}

impl http_body::Body for Outgoing {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        Pin::new(&mut self.reply).poll_frame(cx)
    }

    fn is_end_stream(&self) -> bool {
        self.reply.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.reply.size_hint()
    }
}
