//! The record of an exchange. It is written on drop, so it is written however the exchange ends.

mod access_log;
mod span;

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use http::StatusCode;
use parking_lot::Mutex;

use super::request_id::RequestId;
use crate::{
    exchange::{Blame, Ending, Exchange, Failure, FailureKind, SharedExchange, Stay},
    filter::Chain,
    observe::{
        Throttle,
        trace::{Scope, Span},
        traffic::{Sample, Traffic},
    },
};
pub use access_log::LogStyle;

static FAILURES: Throttle = Throttle::new();

pub struct Report {
    pub exchange: SharedExchange,
    /// None once it has been handed over.
    record: Option<Record>,
    /// None until the response's head has been handed to the client's connection.
    pub status: Option<StatusCode>,
    pub bytes_sent: u64,
    /// Through a tunnel. The request's body has a count of its own.
    pub bytes_received: u64,
    pub complete: bool,
    /// What cut the response's body short.
    pub body_failure: Option<Failure>,
}

/// Who is told of the exchange's end, and what the exchange itself does not hold.
#[derive(Default)]
pub struct Record {
    pub log: Option<LogStyle>,
    pub id: Option<RequestId>,
    pub span: Option<Box<Span>>,
    pub route: Option<Arc<Traffic>>,
    /// Filters that want to hear of the end.
    pub audience: Option<Arc<Chain>>,
    /// The same, of the routes that the exchange was handed to.
    pub visited: Mutex<Vec<(Arc<Chain>, Stay)>>,
    /// From the first attempt's start to the last one's answer.
    pub upstream_time: Option<Duration>,
}

impl Report {
    pub fn begin(exchange: SharedExchange, record: Record) -> Self {
        Self {
            exchange,
            record: Some(record),
            status: None,
            bytes_sent: 0,
            bytes_received: 0,
            complete: false,
            body_failure: None,
        }
    }

    pub fn enter(&mut self, route: &Arc<Traffic>, chain: &Arc<Chain>) {
        if let Some(record) = &mut self.record {
            record.route = Some(route.clone());
            record.audience = chain.wants_end().then(|| chain.clone());
        }
    }

    pub fn add_audience(&self, chain: Arc<Chain>, stay: Stay) {
        if let Some(record) = &self.record {
            record.visited.lock().push((chain, stay));
        }
    }

    pub fn id(&self) -> Option<&RequestId> {
        self.record.as_ref()?.id.as_ref()
    }

    pub fn trace(&self) -> Option<&Scope> {
        Some(self.record.as_ref()?.span.as_ref()?.scope())
    }

    pub fn has_audience(&self) -> bool {
        self.record.as_ref().is_some_and(|record| record.audience.is_some())
    }

    pub fn is_logged(&self) -> bool {
        self.record.as_ref().is_some_and(|record| record.log.is_some())
    }

    pub fn note_upstream_time(&mut self, time: Option<Duration>) {
        self.record.iter_mut().for_each(|record| record.upstream_time = time);
    }

    /// Leaves the record to another, which outlives the response. This one then writes none.
    pub fn hand_over(&mut self) -> Self {
        let mut heir = Self::begin(self.exchange.clone(), self.record.take().unwrap_or_default());
        heir.status = self.status;
        heir
    }

    fn sample(&self, exchange: &Exchange) -> Sample {
        let uploaded = exchange.arrival.body.as_ref().map_or(0, |body| body.bytes.load(Relaxed));
        Sample {
            status: self.status.unwrap_or_else(|| FailureKind::ClientGone.status()),
            failure: exchange.failure.as_ref().map(|failure| failure.kind.name()),
            elapsed: exchange.arrival.time.elapsed(),
            bytes_received: uploaded + self.bytes_received,
            bytes_sent: self.bytes_sent,
        }
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        let Some(mut record) = self.record.take() else { return };
        let gone =
            || FailureKind::ClientGone.because("the client left before the response was complete");
        let late_failure = self.body_failure.take().or_else(|| (!self.complete).then(gone));
        let mut exchange = self.exchange.lock();
        if late_failure.is_some() {
            exchange.failure = late_failure;
        }
        if let Some(failure) = &exchange.failure {
            warn_operator(&exchange, failure, record.id.as_ref());
        }
        let sample = self.sample(&exchange);
        sample.record(&exchange.arrival.connection.entrance.tally.traffic, record.route.as_deref());
        access_log::write(&record, &exchange, &sample);
        if let Some(span) = record.span.take() {
            span::finish(span, &record, &exchange, &sample);
        }
        // A body that a filter transforms refers back to the exchange.
        let _bodies = (exchange.request_body.take(), exchange.response_body.take());
        let visited = record.visited.into_inner();
        if record.audience.is_some() || !visited.is_empty() {
            exchange.ending = Some(Ending { elapsed: sample.elapsed, bytes_sent: self.bytes_sent });
            exchange.response.take_if(|_| self.status.is_none());
            Chain::end(record.audience, visited, self.exchange.clone(), exchange.trace.clone());
        }
    }
}

/// A client's own mistakes are for the access log alone, unless a setting refused it.
fn warn_operator(exchange: &Exchange, failure: &Failure, id: Option<&RequestId>) {
    use FailureKind::*;
    let worth_a_line = match failure.kind {
        HeadersTooLarge | UriTooLong | BodyTooLarge | DestinationDenied => true,
        // The plugin has reported it, with more to say.
        FilterFailed => false,
        kind => kind.blame() != Blame::Client,
    };
    if worth_a_line && FAILURES.admit("failed exchanges") {
        let (route, server) =
            (exchange.route.as_deref(), exchange.server.as_ref().map(|server| &*server.shown));
        let request_id = id.map(RequestId::as_str);
        tracing::warn!(route, server, failure = failure.kind.name(), request_id, "{failure}");
    }
}
