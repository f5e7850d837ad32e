//! Makes the connection for a request that carries a login.

use std::num::NonZeroUsize;

use super::Connections;
use crate::{config, exchange::Failure, transport::Alpn, upstream::pinned::Loan};

impl Connections {
    /// A new connection, opened on first use, that takes a place in this pool and never returns
    /// to it. `alpn` applies only if the upstream has no `protocol`.
    pub async fn lend_private(&self, alpn: Alpn) -> Result<Loan, Failure> {
        let place = self.lease(true).await?;
        let settings = config::Pool {
            // The steps of a login need one connection, and wait while it finishes a response.
            enabled: true,
            max_pending: config::Pool::default().max_pending,
            min_connections: 0,
            max_connections: NonZeroUsize::MIN,
            ..self.settings
        };
        let mut private = Self::new(self.peer.clone(), self.shared.clone(), settings);
        private.is_private = true;
        private.doubt = self.doubt.clone();
        if self.shared.config.protocol.is_none() && matches!(alpn, Alpn::Http1) {
            private.alpn = alpn;
            let _ = private.negotiated.set(());
        }
        Ok(self.pinned.lend(private, place))
    }

    /// A sound server may not speak the HTTP/1.1 that a login was sent in.
    pub fn excuse_protocol(&self, failure: Failure, private: &Self) -> Failure {
        failure.provoked_if(self.is_multiplexed() && !private.is_multiplexed())
    }
}
