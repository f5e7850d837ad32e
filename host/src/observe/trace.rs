//! W3C trace context, and the spans of an exchange.

mod context;
mod tracer;

use std::sync::Arc;

use http::{HeaderMap, HeaderValue, Method};
use opentelemetry::{
    Context, KeyValue, Value,
    trace::{Span as _, SpanBuilder, SpanContext, SpanKind, Status, TraceContextExt, TraceId},
};

use context::{PARENT, STATE};
pub use tracer::Tracer;
pub(super) use tracer::flush;

/// It ends when it is dropped. It is boxed wherever it is kept, so that it takes no room in an
/// exchange that is not traced.
pub struct Span {
    /// Before the scope, so that it ends while its tracer lives.
    inner: opentelemetry_sdk::trace::Span,
    scope: Scope,
}

/// A span as the parent of others.
#[derive(Clone)]
pub struct Scope {
    tracer: Arc<Tracer>,
    context: SpanContext,
}

impl Span {
    /// Continues the trace that these headers name, or starts one.
    pub fn of_request(tracer: &Arc<Tracer>, headers: &mut HeaderMap) -> Box<Self> {
        let parent = context::extract(headers)
            .map_or_else(Context::new, |caller| Context::new().with_remote_span_context(caller));
        Self::start(tracer, SpanBuilder::from_name("HTTP").with_kind(SpanKind::Server), &parent)
    }

    fn start(tracer: &Arc<Tracer>, builder: SpanBuilder, parent: &Context) -> Box<Self> {
        let inner = builder.start_with_context(&tracer.spans, parent);
        let scope = Scope { tracer: tracer.clone(), context: inner.span_context().clone() };
        Box::new(Self { inner, scope })
    }

    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    pub fn rename(&mut self, name: String) {
        self.inner.update_name(name);
    }

    pub fn set_text(&mut self, key: &'static str, value: &str) {
        if self.inner.is_recording() {
            self.inner.set_attribute(KeyValue::new(key, value.to_owned()));
        }
    }

    pub fn set_method(&mut self, method: &Method) {
        if is_known(method) {
            return self.set_text("http.request.method", method.as_str());
        }
        self.set_text("http.request.method", "_OTHER");
        self.set_text("http.request.method_original", method.as_str());
    }

    pub fn set_number(&mut self, key: &'static str, value: u64) {
        let value = Value::I64(value.try_into().unwrap_or(i64::MAX));
        self.inner.set_attribute(KeyValue::new(key, value));
    }

    pub fn fail(&mut self, kind: &str, reason: &str) {
        self.set_text("error.type", kind);
        self.inner.set_status(Status::error(reason.to_owned()));
    }

    /// Makes this span the parent of whatever the request causes.
    pub fn propagate(&self, headers: &mut HeaderMap) {
        let context = &self.scope.context;
        let (trace, span) = (context.trace_id(), context.span_id());
        let text = format!("00-{trace}-{span}-{:02x}", u8::from(context.is_sampled()));
        if let Ok(value) = HeaderValue::try_from(text) {
            let _ = headers.try_insert(PARENT, value);
        }
    }
}

impl Scope {
    pub fn trace_id(&self) -> TraceId {
        self.context.trace_id()
    }

    pub fn is_sampled(&self) -> bool {
        self.context.is_sampled()
    }

    /// For a request that does not start from the client's headers.
    pub fn propagate_state(&self, headers: &mut HeaderMap) {
        let state = HeaderValue::try_from(self.context.trace_state().header());
        if let Some(state) = state.ok().filter(|state| !state.is_empty()) {
            headers.entry(STATE).or_insert(state);
        }
    }

    /// A step inside the gateway.
    pub fn step(&self, name: String) -> Box<Span> {
        self.child(SpanBuilder::from_name(name).with_kind(SpanKind::Internal))
    }

    /// A request to a server.
    pub fn call(&self, name: String) -> Box<Span> {
        self.child(SpanBuilder::from_name(name).with_kind(SpanKind::Client))
    }

    fn child(&self, builder: SpanBuilder) -> Box<Span> {
        let parent = Context::new().with_remote_span_context(self.context.clone());
        Span::start(&self.tracer, builder, &parent)
    }
}

/// A client may invent methods, and a span's name must be one of few.
pub fn method_name(method: &Method) -> &str {
    if is_known(method) { method.as_str() } else { "HTTP" }
}

fn is_known(method: &Method) -> bool {
    ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "CONNECT", "OPTIONS", "TRACE", "QUERY"]
        .contains(&method.as_str())
}
