//! The OpenTelemetry pipeline of one config, and its end.

use std::{
    sync::{Arc, Weak},
    time::Duration,
};

use opentelemetry::{InstrumentationScope, KeyValue, trace::TracerProvider};
use opentelemetry_http::HttpClient;
use opentelemetry_otlp::{Protocol, SpanExporter, WithExportConfig, WithHttpConfig};
use opentelemetry_sdk::{
    Resource,
    resource::TelemetryResourceDetector,
    trace::{BatchConfigBuilder, BatchSpanProcessor, Sampler, SdkTracer, SdkTracerProvider},
};
use parking_lot::Mutex;

use crate::config;

/// Finished spans that may wait for the collector. More are dropped.
const MAX_QUEUED: usize = 16_384;
const MAX_BATCH: usize = 512;
const LAST_EXPORT: Duration = Duration::from_secs(3);
const VERSION: &str = env!("CARGO_PKG_VERSION");

static PIPELINES: Mutex<Vec<Weak<Pipeline>>> = Mutex::new(Vec::new());

pub struct Tracer {
    pub(super) spans: SdkTracer,
    pipeline: Arc<Pipeline>,
}

struct Pipeline(Mutex<Option<SdkTracerProvider>>);

impl Tracer {
    /// `client` knows where the collector is. `agent` is its `User-Agent`, unless one is configured.
    pub fn new(
        config: &config::Tracing,
        client: impl HttpClient + 'static,
        agent: &str,
    ) -> Result<Self, opentelemetry_otlp::ExporterBuildError> {
        let exporter = SpanExporter::builder()
            .with_http()
            .with_protocol(Protocol::HttpBinary)
            .with_endpoint("http://collector/")
            .with_headers([("User-Agent".to_owned(), agent.to_owned())].into())
            .with_timeout(config.timeout())
            .with_http_client(client)
            .build()?;
        let batching = BatchConfigBuilder::default()
            .with_max_queue_size(config.env.max_queued.unwrap_or(MAX_QUEUED))
            .with_max_export_batch_size(config.env.max_batch.unwrap_or(MAX_BATCH))
            .with_scheduled_delay(config.interval.0);
        let given = config.resource.iter().map(|(key, it)| KeyValue::new(key.clone(), it.clone()));
        let resource = Resource::builder_empty()
            .with_detector(Box::new(TelemetryResourceDetector))
            .with_service_name(config.service_name.clone())
            .with_attribute(KeyValue::new("service.version", VERSION))
            .with_attributes(given);
        let mut sampler = Sampler::TraceIdRatioBased(config.sample.0);
        if !config.env.overrules_caller {
            sampler = Sampler::ParentBased(Box::new(sampler));
        }
        let provider = SdkTracerProvider::builder()
            .with_span_processor(
                BatchSpanProcessor::builder(exporter).with_batch_config(batching.build()).build(),
            )
            .with_sampler(sampler)
            .with_resource(resource.build())
            .build();
        let scope = InstrumentationScope::builder("witgate").with_version(VERSION).build();
        let spans = provider.tracer_with_scope(scope);
        let pipeline = Arc::new(Pipeline(Mutex::new(Some(provider))));
        let mut pipelines = PIPELINES.lock();
        pipelines.retain(|pipeline| pipeline.strong_count() > 0);
        pipelines.push(Arc::downgrade(&pipeline));
        Ok(Self { spans, pipeline })
    }
}

/// The last export takes time, and the last exchange of a config ends on a worker.
impl Drop for Tracer {
    fn drop(&mut self) {
        let pipeline = self.pipeline.clone();
        let _ = std::thread::Builder::new().spawn(move || pipeline.close());
    }
}

impl Pipeline {
    /// A second caller waits for the first.
    fn close(&self) {
        let mut provider = self.0.lock();
        if let Some(provider) = provider.take() {
            // The client has reported what it could not deliver.
            let _ = provider.shutdown_with_timeout(LAST_EXPORT);
        }
    }
}

/// Exports what is still queued. For the end of the process.
pub fn flush() {
    let pipelines = std::mem::take(&mut *PIPELINES.lock());
    pipelines.iter().filter_map(Weak::upgrade).for_each(|pipeline| pipeline.close());
}
