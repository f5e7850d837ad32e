//! `observe`, compiled: what is noted of each exchange.

mod via;

use std::sync::Arc;

use http::HeaderName;

use super::{
    collector::Collector,
    report::{LogStyle, Record, Report},
    request_id::{self, RequestId},
};
use crate::{
    config::{self, Config},
    exchange::{SharedExchange, own_headers},
    observe::trace::{Span, Tracer},
    upstream::Directory,
};

pub struct Observing {
    log: Option<LogStyle>,
    /// Where the id is sent on.
    id_header: Option<HeaderName>,
    tracer: Option<Arc<Tracer>>,
    /// The gateway's name in `Via`.
    via: Option<String>,
}

impl Observing {
    pub fn new(config: &Config, upstreams: &Directory) -> Result<Self, config::Error> {
        let config::Observe { access_log, request_id, tracing, via, .. } = &config.observe;
        let log = access_log.0.as_ref().map(|log| LogStyle {
            format: log.format,
            attributes: (!log.attributes.is_empty()).then(|| log.attributes.0.clone().into()),
        });
        let tracer = tracing.0.as_ref().zip(upstreams.collector()).map(|(tracing, upstream)| {
            Tracer::new(tracing, Collector::new(tracing, upstream.clone()), own_headers::AGENT)
                .map_err(|error| config.origin.key("observe").key("tracing").error(error))
        });
        Ok(Self {
            log,
            id_header: request_id.0.as_ref().and_then(|it| it.header.parse().ok()),
            tracer: tracer.transpose()?.map(Arc::new),
            via: via.0.as_ref().map(|via| via.name.clone()),
        })
    }

    pub fn id_header(&self) -> Option<&HeaderName> {
        self.id_header.as_ref()
    }

    pub fn begin(&self, shared: SharedExchange) -> Box<Report> {
        let mut record = Record { log: self.log.clone(), ..Record::default() };
        if self.log.is_some() || self.id_header.is_some() || self.tracer.is_some() {
            let mut exchange = shared.lock();
            let id = RequestId::of(
                &exchange,
                self.id_header.as_ref().unwrap_or(&request_id::USUAL_HEADER),
            );
            let headers = &mut exchange.request.headers;
            if let Some(name) = &self.id_header
                && let Some(value) = id.to_header()
            {
                headers.insert(name, value);
            }
            record.id = Some(id);
            record.span = self.tracer.as_ref().map(|tracer| Span::of_request(tracer, headers));
            exchange.trace = record.span.as_ref().map(|span| Box::new(span.scope().clone()));
        }
        if let Some(name) = &self.via {
            via::append(&mut shared.lock(), name);
        }
        Box::new(Report::begin(shared, record))
    }

    /// Tells the client the exchange's id.
    pub fn sign(&self, report: &Report) {
        let Some(name) = &self.id_header else { return };
        let mut exchange = report.exchange.lock();
        exchange.answer_failure();
        if let Some((response, id)) = exchange.response.as_mut().zip(report.id())
            && let Some(value) = id.to_header()
        {
            let _ = response.headers.try_insert(name, value);
        }
    }
}
