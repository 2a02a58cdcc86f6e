//! A decision that is made again whenever something that it depends on changes.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use craac_context::{Evidence, WatchState};
use craac_core::Reason;
use craac_core::internal::{Detail, Dialect, RequestParts};

use super::{Call, CallError, CallInfo};
use crate::engine::Engine;
use crate::metrics::Api;
use crate::outcome::Evaluation;
use crate::question::DecisionRequest;
use crate::spans::SpanParent;
use crate::time;

/// How soon a denial that an outage may have caused is decided again.
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// An end of life is checked this much late, so that it has passed by every clock. It also keeps a watch from spinning.
const MARGIN: Duration = Duration::from_millis(5);

/// A watched decision. Only its first evaluation, and each that changes the reason, is counted and logged.
pub struct Watch {
    engine: Arc<Engine>,
    /// The request as it came, which takes far less memory than it does once it is parsed.
    request: Box<[u8]>,
    caller: Option<Arc<str>>,
    request_id: Option<Box<[u8]>>,
    span_parent: SpanParent,
    state: WatchState,
    reason: Option<Reason>,
    /// When the decision could change with no news.
    deadline: Option<Instant>,
}

impl Watch {
    /// `request` is the JSON that `/v1/decide` takes. `caller` and `request_id` are those of [`CallInfo`].
    pub fn new(
        engine: Arc<Engine>,
        request: &[u8],
        caller: Option<Arc<str>>,
        request_id: Option<&[u8]>,
        span_parent: SpanParent,
    ) -> Self {
        engine.metrics.watches.inc();
        Self {
            state: WatchState::new(&engine.providers),
            engine,
            request: request.into(),
            caller,
            span_parent,
            request_id: request_id.map(|id| super::shortened(id).into()),
            reason: None,
            deadline: None,
        }
    }

    /// The name of the caller that opened it.
    pub fn caller(&self) -> Option<&str> {
        self.caller.as_deref()
    }

    /// Waits until the decision may have changed. It can be cancelled without missing a change.
    pub async fn wait(&self) {
        match self.deadline {
            Some(deadline) => drop(tokio::time::timeout_at(deadline.into(), self.state.changed()).await),
            None => self.state.changed().await,
        }
    }

    /// Decides again. If the reason has changed, it logs the decision, and returns what `write` makes of it. After an
    /// error, the transport must end the watch.
    pub async fn evaluate<T>(
        &mut self,
        write: impl FnOnce(&Call<'_>, &Evaluation<'_>) -> T,
    ) -> Result<Option<T>, CallError> {
        self.engine.metrics.watch_evaluations.inc();
        let (caller, request_id) = (self.caller.clone(), self.request_id.as_deref());
        let call = self.engine.begin(CallInfo { api: Api::Watch, caller, request_id })?;
        // A later evaluation gets a span only if it turns out to change the decision.
        if self.reason.is_none() {
            call.start_span(&self.span_parent);
        }
        let (authorizer, now) = (call.authorizer(), call.now);
        let mut request = RequestParts::parse(&self.request, Dialect::Craac)?.into_request_for_token()?;
        authorizer.core().types().check_request(&request.subject, &request.resource, &request.context)?;
        let (evidence, time_left) = call
            .in_span(pin!(authorizer.resolver().read_watched(
                &mut request,
                &mut self.state,
                now,
                call.id.call
            )))
            .await?;
        let request = DecisionRequest { request, evidence, now };
        let token = request.evidence.token.as_ref().and_then(|token| token.as_deref().ok());
        let work = authorizer.evaluate(request.question(), Detail::Trace);
        let result = call.in_span(pin!(authorizer.resolver().unless_revoked(token, &self.state, work))).await;
        let refused;
        let evaluation = match result {
            Ok(evaluation) => evaluation,
            Err(error) => {
                let evidence = Evidence { token: Some(Err(error)), ..request.evidence.clone() };
                refused = DecisionRequest { request: request.request.clone(), evidence, now };
                authorizer.evaluate(refused.question(), Detail::Trace).await
            }
        };
        let reason = evaluation.decision().reason();

        // Conditions about the clock nearly always turn at a whole second.
        let next_second =
            Duration::from_secs(1) - Duration::from_nanos(time::since_epoch(now).subsec_nanos().into());
        let ends = [
            time_left.and_then(|time| call.started.checked_add(time)),
            authorizer.core().reads_clock().then(|| call.started + next_second),
            (reason == Reason::Unavailable || evaluation.has_store_fault())
                .then(|| Instant::now() + RETRY_DELAY),
            evaluation.replies_expire_at(),
        ];
        self.deadline = ends.into_iter().flatten().min().and_then(|end| end.checked_add(MARGIN));

        if self.reason.replace(reason) == Some(reason) {
            return Ok(None);
        }
        call.start_span(&self.span_parent);
        call.record_and_flush(&evaluation).await?;
        let written = write(&call, &evaluation);
        call.end();
        Ok(Some(written))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.engine.metrics.watches.dec();
    }
}
