//! The OpenTelemetry spans of decisions. A span takes its values from the log's line, and leaves out the masked ones.

use std::collections::HashMap;
use std::time::SystemTime;

use craac_core::internal::decision_name;
use opentelemetry::global::{self, BoxedTracer};
use opentelemetry::trace::{Span, SpanBuilder, SpanKind, Status, TraceContextExt};
use opentelemetry::{Context, KeyValue};

use crate::log::{Line, Masks};
use crate::metrics::Api;

/// The W3C's standard lets a longer `tracestate` be dropped.
const MAX_HEADER_BYTES: usize = 512;
const MAX_TEXT_BYTES: usize = 256;

pub(crate) struct Spans {
    tracer: BoxedTracer,
    masks: Masks,
}

/// The caller's span, if it named one. Without one, a call starts a new trace.
#[derive(Clone)]
pub struct SpanParent(Context);

impl SpanParent {
    /// Reads the values of `traceparent` and `tracestate`.
    pub fn read(parent: Option<&str>, state: Option<&str>) -> Self {
        let field = |(name, value): (&str, Option<&str>)| {
            Some((name.to_owned(), value.filter(|value| value.len() <= MAX_HEADER_BYTES)?.to_owned()))
        };
        let fields = [("traceparent", parent), ("tracestate", state)].into_iter().filter_map(field);
        let fields: HashMap<_, _> = fields.collect();
        Self(global::get_text_map_propagator(|it| it.extract_with_context(&Context::new(), &fields)))
    }
}

impl Spans {
    /// The process's tracer provider must have been set.
    pub(crate) fn new(masks: Masks) -> Self {
        Self { tracer: global::tracer("craac"), masks }
    }

    /// The span ends when the last copy of the context is dropped.
    pub(crate) fn start(&self, api: Api, SpanParent(parent): &SpanParent, time: SystemTime) -> Context {
        let builder = SpanBuilder::from_name(format!("craac {}", <&str>::from(api)));
        let builder = builder.with_kind(SpanKind::Server).with_start_time(time);
        parent.with_span(builder.start_with_context(&self.tracer, parent))
    }

    /// Puts a decision on its call's span. An item of a batch or a search gets a child span instead.
    pub(crate) fn record(&self, call: &Context, line: &Line<'_>) {
        if !call.span().is_recording() {
            return;
        }
        if line.item.is_some() {
            let builder = SpanBuilder::from_name("craac decision").with_attributes(self.attributes(line));
            builder.start_with_context(&self.tracer, call).end();
        } else {
            call.span().set_attributes(self.attributes(line));
        }
    }

    /// A denial is no error. This is for a call that has no decision to give.
    pub(crate) fn fail(call: &Context, cause: &'static str) {
        call.span().set_status(Status::error(cause));
    }

    fn attributes(&self, line: &Line<'_>) -> Vec<KeyValue> {
        let (subject, resource) = (line.subject.visible(), line.resource.visible());
        let texts = [
            ("craac.decision", "/decision", Some(decision_name(line.is_permit))),
            ("craac.reason", "/reason", Some(&*line.reason)),
            ("craac.decision_id", "/id", Some(&line.id)),
            ("craac.revision", "/revision", Some(&line.revision)),
            ("craac.group", "/group", line.group.as_deref()),
            ("craac.caller", "/caller", line.caller),
            ("craac.subject.type", "/subject/type", subject.map(|it| &*it.kind)),
            ("craac.subject.id", "/subject/id", subject.map(|it| &*it.id)),
            ("craac.action", "/action/name", line.action.visible().map(|it| &*it.name)),
            ("craac.resource.type", "/resource/type", resource.map(|it| &*it.kind)),
        ];
        let numbers = [("craac.rloa", "/rloa", line.rloa), ("craac.oloa", "/oloa", line.oloa)];
        let texts = texts.into_iter().filter(|(_, pointer, _)| !self.masks.hides(pointer));
        let numbers = numbers.into_iter().filter(|(_, pointer, _)| !self.masks.hides(pointer));
        // A request's text can be a megabyte long, and thousands of spans wait in memory.
        let texts = texts.filter_map(|(key, _, text)| Some(KeyValue::new(key, shortened(text?).to_owned())));
        let numbers = numbers.filter_map(|(key, _, number)| Some(KeyValue::new(key, number?)));
        texts.chain(numbers).chain(line.item.map(|item| KeyValue::new("craac.item", item as i64))).collect()
    }
}

fn shortened(text: &str) -> &str {
    text.get(..text.floor_char_boundary(MAX_TEXT_BYTES)).unwrap_or_default()
}
