//! One call to a running engine. It fixes one revision, one time and one id for all its decisions.
//!
//! Every decision is counted, shown to the shadow policy and logged before the call returns it. So a transport
//! cannot send an answer that the log lacks.

mod batch;
mod browser;
mod gateway;
mod repetition;
mod runner;
mod search;
mod watch;

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::time::{Instant, SystemTime};

use craac_context::Unverifiable;
use craac_core::Request;
use craac_core::internal::{Detail, Dialect, FieldError};
use opentelemetry::Context;
use opentelemetry::trace::TraceContextExt;

pub use batch::{Batch, BatchSemantic};
pub use browser::{BrowserAnswer, Next, PageCause, PageContent};
pub use search::{Candidate, MAX_PAGE_SIZE, SearchKind, SearchPage};
pub use watch::Watch;

use crate::authorizer::Authorizer;
use crate::budget::StepBudget;
use crate::engine::Engine;
use crate::log::{DecisionId, Line, Lines, NotLogged, ShadowLine, VERSION};
use crate::metrics::Api;
use crate::outcome::Evaluation;
use crate::policies::LoadedPolicy;
use crate::question::DecisionRequest;
use crate::shadow::{self, LiveRequest};
use crate::spans::{SpanParent, Spans};
use crate::time;

const MAX_REQUEST_ID_BYTES: usize = 256;

/// One call that decides. [`Engine::begin`] starts it, and [`Call::end`] records how long it took.
pub struct Call<'c> {
    engine: &'c Engine,
    info: CallInfo<'c>,
    live: Arc<LoadedPolicy>,
    shadow: Option<Arc<LoadedPolicy>>,
    id: DecisionId,
    now: SystemTime,
    started: Instant,
    budget: StepBudget,
    shadow_budget: StepBudget,
    /// `now` as the log writes it. A batch formats it only once.
    timestamp: OnceLock<String>,
    /// It holds the call's span, once that has been started.
    span: OnceLock<Context>,
}

/// What a transport knows about a call, for the log and the metrics.
#[derive(Debug, Clone)]
pub struct CallInfo<'c> {
    /// The kind of call.
    pub api: Api,
    /// The name of the caller, which the transport has authenticated. An open server's callers have none.
    pub caller: Option<Arc<str>>,
    /// The caller's own id for the request.
    pub request_id: Option<&'c [u8]>,
}

/// Why a call has no decision to return. The transport must deny.
#[derive(Debug, thiserror::Error)]
pub enum CallError {
    /// The request cannot be read.
    #[error(transparent)]
    BadRequest(#[from] FieldError),
    /// A batch or a search would cause too much work.
    #[error(transparent)]
    TooLarge(FieldError),
    /// A search came with a token that cannot be verified now.
    #[error("the token cannot be verified: {0}")]
    Unverifiable(Unverifiable),
    /// There is no live policy.
    #[error("no policy is loaded")]
    NoPolicy,
    /// The decision could not be logged.
    #[error("the decision log is full or stalled, and no decision is given unlogged")]
    NotLogged,
}

impl Engine {
    /// The revision of the live policy that is in force.
    #[inline]
    pub fn live_policy(&self) -> Result<Arc<LoadedPolicy>, CallError> {
        self.live().current().ok_or(CallError::NoPolicy)
    }

    /// Starts a call. Read the whole request first, so that a slow client cannot hold on to an old revision.
    #[inline]
    pub fn begin<'c>(&'c self, info: CallInfo<'c>) -> Result<Call<'c>, CallError> {
        let now = time::now();
        Ok(Call {
            started: Instant::now(),
            live: self.live_policy()?,
            shadow: self.shadow().and_then(|slot| slot.current()),
            id: self.ids.next(now),
            timestamp: OnceLock::new(),
            span: OnceLock::new(),
            budget: StepBudget::default(),
            shadow_budget: StepBudget::default(),
            engine: self,
            info,
            now,
        })
    }
}

impl Call<'_> {
    /// The id of this call's lines in the log.
    pub fn id(&self) -> &str {
        self.id.as_str()
    }

    /// The revision of the policy that decides.
    pub fn revision(&self) -> &str {
        self.authorizer().core().revision()
    }

    /// Starts the call's span, if the engine has spans. It dates from the call's beginning, and ends with the call.
    pub fn start_span(&self, parent: &SpanParent) {
        if let Some(spans) = &self.engine.spans {
            self.span.get_or_init(|| spans.start(self.info.api, parent, self.now));
        }
    }

    /// Awaits work of this call, so that the spans of its look-ups become children of the call's.
    #[inline]
    pub fn in_span<F: Future>(&self, mut work: Pin<&mut F>) -> impl Future<Output = F::Output> {
        poll_fn(move |context| {
            let _current = self.span.get().map(|span| span.clone().attach());
            work.as_mut().poll(context)
        })
    }

    /// Reads a request's levels and evidence, and verifies its token. No other call can then use its DPoP proof.
    #[inline]
    pub fn read(
        &self,
        request: Request,
        dialect: Dialect,
    ) -> impl Future<Output = Result<DecisionRequest, FieldError>> {
        self.authorizer().read_in_call(request, dialect, self.now, Some(self.id.call))
    }

    /// Decides one request.
    #[inline]
    pub async fn decide<'q>(
        &'q self,
        request: &'q DecisionRequest,
        detail: Detail,
    ) -> Result<Evaluation<'q>, CallError> {
        let evaluation = self.authorizer().evaluate(request.question(), self.detail(detail)).await;
        self.record_and_flush(&evaluation).await?;
        Ok(evaluation)
    }

    /// Records the time that the call took. Call it once the answer is ready to be sent.
    pub fn end(&self) {
        self.engine.metrics.observe_latency(self.info.api, self.started.elapsed());
    }

    /// The log names every rule that applied, which takes a trace.
    #[inline]
    fn detail(&self, wanted: Detail) -> Detail {
        if self.engine.log.is_some() { Detail::Trace } else { wanted }
    }

    fn authorizer(&self) -> &Authorizer {
        &self.live.authorizer
    }

    #[inline]
    async fn record_and_flush(&self, evaluation: &Evaluation<'_>) -> Result<(), CallError> {
        let mut lines = Lines::default();
        self.record(&mut lines, evaluation, None);
        self.flush(lines).await
    }

    /// Counts an evaluation, asks the shadow policy, and formats the line for the log.
    #[inline]
    fn record(&self, lines: &mut Lines, evaluation: &Evaluation<'_>, item: Option<usize>) {
        self.engine.metrics.count_evaluation(&self.live.counters, evaluation);
        let shadow = self.ask_shadow(
            LiveRequest::Question(evaluation.question(), &self.shadow_budget),
            evaluation.decision().is_permit(),
        );
        self.add_line(lines, |line| {
            (line.item, line.shadow) = (item, shadow);
            line.set_evaluation(evaluation);
        });
    }

    /// Returns the shadow policy's decision, if there is one and it differs from the live one.
    #[inline]
    fn ask_shadow(&self, request: LiveRequest<'_>, live_permits: bool) -> Option<ShadowLine<'_>> {
        let shadow = &self.shadow.as_ref()?.authorizer;
        let line = shadow::compare(shadow, request, live_permits, &self.engine.metrics)?;
        if self.engine.log.is_none() && self.engine.is_first_disagreement_this_second(self.now) {
            let (id, decision, reason) = (self.id(), line.decision, line.reason);
            tracing::info!(id, decision, reason, "the shadow policy disagrees; a decision log has each case");
        }
        Some(line)
    }

    /// If there is a log or a sampled span, builds a line with the fields that all lines of this call share, and has
    /// `fill` add the rest.
    #[inline]
    fn add_line<'l>(&'l self, lines: &mut Lines, fill: impl FnOnce(&mut Line<'l>)) {
        let span = self.span.get();
        if self.engine.log.is_none() && !span.is_some_and(|it| it.span().is_recording()) {
            return;
        }
        let mut line = Line {
            v: VERSION,
            id: self.id().into(),
            time: self.timestamp.get_or_init(|| time::timestamp(self.now)).into(),
            revision: self.revision().into(),
            api: self.info.api.into(),
            caller: self.info.caller.as_deref(),
            request_id: self.info.request_id.map(|id| String::from_utf8_lossy(shortened(id))),
            trace_id: span.map(|it| it.span().span_context().trace_id().to_string()),
            ..Line::default()
        };
        fill(&mut line);
        self.engine.spans.as_ref().zip(span).inspect(|(spans, span)| spans.record(span, &line));
        self.engine.log.as_ref().inspect(|log| log.format(&line, lines));
    }

    /// No decision may be returned until this has succeeded for its line.
    #[inline]
    async fn flush(&self, lines: Lines) -> Result<(), CallError> {
        match &self.engine.log {
            Some(log) if lines.size() > 0 => log.write(lines).await.map_err(|NotLogged| {
                self.span
                    .get()
                    .inspect(|span| Spans::fail(span, "the decision was not logged, and so not given"));
                CallError::NotLogged
            }),
            _ => Ok(()),
        }
    }
}

/// The part of a caller's id for a request that is logged.
fn shortened(request_id: &[u8]) -> &[u8] {
    request_id.get(..MAX_REQUEST_ID_BYTES).unwrap_or(request_id)
}
