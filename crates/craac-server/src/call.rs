//! One call to a route that decides: one revision, one moment, one id, and a record of each decision.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use axum::response::Response;
use craac_context::{CallId, Case, Credentials, Decider, Evidence, Judgement, Token, TokenError};
use craac_core::internal::{Dialect, Object};
use craac_core::{Request, RequestError};
use hyper::header::{HeaderName, HeaderValue};
use hyper::http::request::Parts;

use crate::decision_log::{Line, Lines, Unlogged};
use crate::metrics::Api;
use crate::policies::Loaded;
use crate::problem::Problem;
use crate::server::Shared;
use crate::shadow::{self, Dissent, Opinion};

pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const DECISION_ID: HeaderName = HeaderName::from_static("x-craac-decision-id");
const REVISION: HeaderName = HeaderName::from_static("x-craac-revision");
const LONGEST_LOGGED_REQUEST_ID: usize = 256;

pub(crate) struct Call<'s> {
    pub(crate) shared: &'s Shared,
    pub(crate) caller: Option<&'s str>,
    pub(crate) now: SystemTime,
    api: Api,
    live: Arc<Loaded>,
    shadow: Option<Arc<Loaded>>,
    id: DecisionId,
    request_id: Option<&'s HeaderValue>,
    started: Instant,
    timestamp: OnceLock<String>,
}

/// Gives ids that no two calls share, here or on another replica.
pub(crate) struct DecisionIds {
    process: u64,
    next: AtomicU64,
}

struct DecisionId {
    digits: [u8; 32],
    /// The part that differs between the calls of one process.
    call: CallId,
}

impl<'s> Call<'s> {
    pub(crate) fn begin(shared: &'s Shared, head: &'s Parts, api: Api) -> Result<Self, Problem> {
        Ok(Self {
            started: Instant::now(),
            live: shared.live_policy()?,
            shadow: shared.shadow.as_ref().and_then(|slot| slot.current()),
            id: shared.ids.next(),
            request_id: shared.log.as_ref().and_then(|_| head.headers.get(REQUEST_ID)),
            now: now_to_the_microsecond(),
            timestamp: OnceLock::new(),
            caller: None,
            shared,
            api,
        })
    }

    pub(crate) fn decider(&self) -> &Decider {
        &self.live.decider
    }

    pub(crate) fn id(&self) -> &str {
        str::from_utf8(&self.id.digits).unwrap_or_default()
    }

    /// Reads a context's evidence. Any DPoP proof in it is used up for every other call.
    pub(crate) fn evidence(
        &self,
        context: &Object,
        dialect: Dialect,
    ) -> impl Future<Output = Result<Evidence, RequestError>> {
        self.decider().evidence(context, dialect, self.now, Some(self.id.call))
    }

    /// The same for a token that a gateway passed on.
    pub(crate) fn verify(
        &self,
        credentials: &Credentials<'_>,
    ) -> impl Future<Output = Result<Arc<Token>, TokenError>> {
        self.decider().verify(credentials, self.now, Some(self.id.call))
    }

    pub(crate) fn case<'c>(&self, request: &'c Request, evidence: &'c Evidence) -> Case<'c> {
        let Request { subject, action, resource, context, .. } = request;
        Case { subject, action, resource, context, evidence, now: self.now }
    }

    /// Counts a decision, asks the shadow policy, and adds the line for the log.
    #[inline]
    pub(crate) fn record(&self, lines: &mut Lines, judgement: &Judgement<'_>, item: Option<usize>) {
        self.count(judgement);
        let is_permit = judgement.decision.is_permit();
        let shadow = self.consult_shadow(is_permit, |shadow| Opinion::on_case(shadow, judgement.case()));
        self.log(lines, || Line { item, shadow, ..Line::of_judgement(judgement) });
    }

    #[inline]
    pub(crate) fn count(&self, judgement: &Judgement<'_>) {
        self.shared.metrics.count_judgement(&self.live.counters, judgement);
    }

    #[inline]
    pub(crate) fn consult_shadow(
        &self,
        live_permits: bool,
        ask: impl FnOnce(&Decider) -> Option<Opinion>,
    ) -> Option<Dissent<'_>> {
        let dissent = shadow::consult(self.shadow.as_ref()?, live_permits, &self.shared.metrics, ask)?;
        if self.shared.log.is_none() && self.shared.is_first_dissent_this_second(self.now) {
            let (decision, reason) = (dissent.decision, dissent.reason);
            tracing::info!(
                id = self.id(),
                decision,
                reason,
                "the shadow policy disagrees; a decision log has each case"
            );
        }
        Some(dissent)
    }

    /// Adds a line, if there is a log, with what all the lines of this call have in common.
    #[inline]
    pub(crate) fn log<'l>(&self, lines: &mut Lines, line: impl FnOnce() -> Line<'l>) {
        let Some(log) = &self.shared.log else { return };
        let request_id = self.request_id.map(HeaderValue::as_bytes);
        let request_id =
            request_id.map(|id| String::from_utf8_lossy(id.get(..LONGEST_LOGGED_REQUEST_ID).unwrap_or(id)));
        let line = Line {
            v: 1,
            id: self.id(),
            time: self.timestamp.get_or_init(|| crate::timestamp(self.now)),
            revision: self.decider().core().revision(),
            api: self.api.as_str(),
            caller: self.caller,
            request_id: request_id.as_deref(),
            ..line()
        };
        log.format(&line, lines);
    }

    /// No answer may leave until this has succeeded for all its lines.
    #[inline]
    pub(crate) async fn flush(&self, lines: Lines) -> Result<(), Unlogged> {
        match &self.shared.log {
            Some(log) if lines.size() > 0 => log.write(lines).await,
            _ => Ok(()),
        }
    }

    pub(crate) fn end(&self, mut response: Response) -> Response {
        let headers = response.headers_mut();
        headers.extend(HeaderValue::from_bytes(&self.id.digits).map(|id| (DECISION_ID, id)));
        headers.insert(REVISION, self.live.revision.clone());
        self.shared.metrics.observe(self.api, self.started.elapsed());
        response
    }
}

impl From<Unlogged> for Problem {
    fn from(Unlogged: Unlogged) -> Self {
        Self::unavailable("the decision log is full or stalled, and no decision is given unlogged")
    }
}

impl DecisionIds {
    pub(crate) fn new() -> Result<Self, String> {
        let random = || crate::callers::random().map(u64::from_be_bytes);
        Ok(Self { process: random()?, next: random()?.into() })
    }

    fn next(&self) -> DecisionId {
        let call = self.next.fetch_add(1, Ordering::Relaxed);
        let number = u128::from(self.process) << 64 | u128::from(call);
        let mut digits = [0; 32];
        for (byte, pair) in number.to_be_bytes().into_iter().zip(digits.as_chunks_mut().0) {
            *pair = [byte >> 4, byte & 15].map(|digit| digit + if digit < 10 { b'0' } else { b'a' - 10 });
        }
        DecisionId { digits, call: CallId(call) }
    }
}

/// The log holds microseconds, and a replay must show conditions the very time that they saw.
fn now_to_the_microsecond() -> SystemTime {
    let now = SystemTime::now();
    now - Duration::from_nanos(
        now.duration_since(UNIX_EPOCH).map_or(0, |since| since.subsec_nanos() % 1000).into(),
    )
}
