//! The record of an exchange. It is written on drop, so it is written however the exchange ends.

use std::sync::Arc;

use http::StatusCode;

use crate::{
    exchange::{Blame, Ending, Exchange, Failure, FailureKind, SharedExchange},
    filter::Chain,
    observe::{Throttle, access},
};

static FAILURES: Throttle = Throttle::new();

pub struct Report {
    pub exchange: SharedExchange,
    /// Filters that want to hear of the end.
    pub audience: Option<Arc<Chain>>,
    access_log: bool,
    /// None until the response's head has been handed to the client's connection.
    pub status: Option<StatusCode>,
    pub bytes_sent: u64,
    pub complete: bool,
    /// What cut the response's body short.
    pub body_failure: Option<Failure>,
}

impl Report {
    pub fn begin(exchange: SharedExchange, access_log: bool) -> Self {
        Self {
            exchange,
            audience: None,
            access_log,
            status: None,
            bytes_sent: 0,
            complete: false,
            body_failure: None,
        }
    }

    /// Leaves the record to another, which outlives the response. This one then writes none.
    pub fn hand_over(&mut self) -> Self {
        let mut heir = Self::begin(self.exchange.clone(), std::mem::take(&mut self.access_log));
        (heir.audience, heir.status) = (self.audience.take(), self.status);
        self.complete = true;
        heir
    }

    fn write_access_log(&self, exchange: &Exchange) {
        let arrival = &exchange.arrival;
        let failure = exchange.failure.as_ref();
        access::write(&access::Entry {
            listener: &arrival.connection.entrance.name,
            client: arrival.client,
            protocol: arrival.protocol(),
            method: arrival.method.as_str(),
            host: arrival.host(),
            path: arrival.target.path(),
            route: exchange.route.as_deref(),
            status: self.status.unwrap_or(FailureKind::ClientGone.status()).as_u16(),
            bytes_sent: self.bytes_sent,
            duration_ms: arrival.time.elapsed().as_micros() as f64 / 1000.0,
            server: exchange.server.as_ref().map(|server| &*server.shown),
            replied_by: exchange.replied_by.as_deref(),
            failure: failure.map(|failure| failure.kind.name()),
            reason: failure.map(|failure| &*failure.message),
        });
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        let gone =
            || FailureKind::ClientGone.because("the client left before the response was complete");
        let late_failure = self.body_failure.take().or_else(|| (!self.complete).then(gone));
        let mut exchange = self.exchange.lock();
        if late_failure.is_some() {
            exchange.failure = late_failure;
        }
        if let Some(failure) = &exchange.failure {
            warn_operator(&exchange, failure);
        }
        if self.access_log {
            self.write_access_log(&exchange);
        }
        // A body that a filter transforms refers back to the exchange.
        let _bodies = (exchange.request_body.take(), exchange.response_body.take());
        if let Some(chain) = self.audience.take() {
            exchange.ending = Some(Ending {
                elapsed: exchange.arrival.time.elapsed(),
                bytes_sent: self.bytes_sent,
            });
            exchange.response.take_if(|_| self.status.is_none());
            chain.end(self.exchange.clone());
        }
    }
}

/// A client's own mistakes are for the access log alone, unless a setting refused it.
fn warn_operator(exchange: &Exchange, failure: &Failure) {
    use FailureKind::*;
    let worth_a_line = match failure.kind {
        HeadersTooLarge | UriTooLong | BodyTooLarge => true,
        // The plugin has reported it, with more to say.
        FilterFailed => false,
        kind => kind.blame() != Blame::Client,
    };
    if worth_a_line && FAILURES.admit("failed exchanges") {
        let (route, server) =
            (exchange.route.as_deref(), exchange.server.as_ref().map(|server| &*server.shown));
        tracing::warn!(route, server, failure = failure.kind.name(), "{failure}");
    }
}
