//! Sends a request over HTTP/2 or 3.

use std::sync::atomic::Ordering::Relaxed;

use super::{Connections, Opened};
use crate::{
    exchange::{Failure, FailureKind, RequestHead, Resend, grpc},
    upstream::{
        Outcome, Shared,
        dispatch::{Dispatch, OwnedRequest},
        head_size, http2, http3,
        multiplexers::Sharing,
    },
};

/// gRPC cannot do without HTTP/2, whatever the server has said of other requests.
pub fn needs_trailers(request: &RequestHead) -> bool {
    request.accepts_trailers && grpc::content_type(&request.headers).is_some()
}

impl Connections {
    /// None if the server is to be reached over TCP instead.
    pub(super) async fn send_http3(
        &self,
        quic: &http3::Pool,
        dispatch: &Dispatch<'_>,
    ) -> Option<Outcome> {
        let request = match dispatch.to_request() {
            Ok(request) => request,
            Err(failure) => return Some(Err(failure)),
        };
        // `h3` obeys a server's limit, but does not tell it.
        let sharing = self.sharing(&request, None);
        match quic.place(&self.peer, &self.shared, sharing, dispatch.fresh).await {
            Ok(place) => Some(
                self.heed(http3::exchange(place, request, sharing, &self.settings).await, dispatch),
            ),
            Err(failure) => (!self.peer.detour.is_on()).then_some(Err(failure)),
        }
    }

    pub(super) async fn send_multiplexed(&self, dispatch: &Dispatch<'_>) -> Outcome {
        let Shared { dialer, environment, .. } = &*self.shared;
        let limit = Some(self.header_limit.load(Relaxed)).filter(|limit| *limit > 0);
        let request = dispatch.to_request()?;
        let (sharing, open) = (self.sharing(&request, limit), || self.open_multiplexed());
        let stream =
            self.multiplexers.stream(sharing, dispatch.fresh, &dialer.observer, open).await?;
        let (tls, max) = (self.peer.url.tls, environment.max_header_size);
        self.heed(http2::exchange(stream, request, sharing, tls, max).await, dispatch)
    }

    /// Remembers a server's wish for HTTP/1.1, which the next try then follows.
    fn heed(&self, outcome: Outcome, dispatch: &Dispatch) -> Outcome {
        outcome.map_err(|failure| {
            if failure.wants_http1 && dispatch.head.inspect(needs_trailers) {
                return failure.with_resend(Resend::Never).on_stale_connection(false);
            }
            if failure.wants_http1 && !self.prefers_http1.swap(true, Relaxed) {
                let (upstream, server) = (&*self.shared.dialer.observer.upstream, &*self.peer.name);
                tracing::info!(
                    upstream,
                    server,
                    "the server asks for HTTP/1.1, and gets it from now on"
                );
            }
            failure
        })
    }

    fn sharing(&self, owned: &OwnedRequest, header_limit: Option<usize>) -> Sharing {
        if self.is_private {
            Sharing::Private
        } else if head_size::may_share(&owned.request, &owned.host, header_limit) {
            Sharing::Shared
        } else {
            Sharing::Alone
        }
    }

    pub(super) async fn open_multiplexed(&self) -> Result<http2::Connection, Failure> {
        match self.open().await? {
            Opened::Http2(connection) => Ok(connection),
            Opened::Http1(_) => Err(FailureKind::UpstreamBroken
                .because("the server no longer offers HTTP/2")
                .with_resend(Resend::Safe)
                .on_stale_connection(true)),
        }
    }
}
