//! The span of a call to another service. It is a child of the decision's span, if the decision has one.

use http::{HeaderMap, HeaderName, HeaderValue};
use opentelemetry::propagation::Injector;
use opentelemetry::trace::{SpanBuilder, SpanKind, Status, TraceContextExt};
use opentelemetry::{Context, KeyValue, global};

/// Starts a span that names only the service, since a URL can hold a masked value.
pub(crate) fn start(name: &'static str, service: &str) -> Context {
    let parent = Context::current();
    if !parent.has_active_span() {
        return parent;
    }
    let builder = SpanBuilder::from_name(name).with_kind(SpanKind::Client);
    let builder = builder.with_attributes([KeyValue::new("craac.service", service.to_owned())]);
    parent.with_span(builder.start_with_context(&global::tracer("craac"), &parent))
}

pub(crate) fn end(context: &Context, error: Option<&'static str>) {
    error.inspect(|error| context.span().set_status(Status::error(*error)));
    context.span().end();
}

/// The headers that let the service continue the current trace. Without one there are none.
pub(crate) fn headers() -> HeaderMap {
    let mut headers = Headers(HeaderMap::new());
    global::get_text_map_propagator(|propagator| propagator.inject(&mut headers));
    headers.0
}

struct Headers(HeaderMap);

impl Injector for Headers {
    fn set(&mut self, name: &str, value: String) {
        if let (false, Ok(name), Ok(value)) =
            (value.is_empty(), HeaderName::try_from(name), HeaderValue::try_from(value))
        {
            self.0.insert(name, value);
        }
    }
}
