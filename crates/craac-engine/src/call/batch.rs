//! Many decisions in one call. An item takes each part that it lacks from the batch's defaults, whole.

use std::borrow::Cow;

use craac_context::Evidence;
use craac_core::internal::{Detail, Dialect, FieldError, Object, RequestParts};
use craac_core::{Action, Entity};

use super::repetition::{self, context_bytes, json_bytes};
use super::runner::BatchRunner;
use super::{Call, CallError};
use crate::log::Lines;
use crate::outcome::{Evaluation, OutcomeReason};
use crate::question::Question;

/// A batch, as AuthZEN defines it. One bad item does not fail the others.
pub struct Batch {
    /// The subject, action, resource and context for the items that lack their own.
    pub defaults: RequestParts,
    /// The items, in order.
    pub items: Vec<Result<RequestParts, FieldError>>,
    /// When to stop.
    pub semantic: BatchSemantic,
}

/// When a batch stops. The item that stops it is still answered.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum BatchSemantic {
    /// Every item is answered.
    #[default]
    ExecuteAll,
    /// It stops at the first denial.
    DenyOnFirstDeny,
    /// It stops at the first permit.
    PermitOnFirstPermit,
}

/// A part of a request, which is missing, unreadable or read.
type Part<T> = Option<Result<T, FieldError>>;

/// An item or the defaults, with the evidence in its context verified.
struct Item {
    subject: Part<Entity>,
    action: Part<Action>,
    resource: Part<Entity>,
    context: Part<(Object, Evidence)>,
}

impl Call<'_> {
    /// Decides a batch. `add` puts each item's result into `answer`, which is returned only once all are logged.
    pub async fn decide_batch<A>(
        &self,
        batch: Batch,
        detail: Detail,
        mut answer: A,
        add: impl Fn(&mut A, Result<&Evaluation<'_>, &FieldError>),
    ) -> Result<A, CallError> {
        let mut defaults = Item::read(self, Ok(batch.defaults)).await?;
        defaults.context.get_or_insert_with(|| Ok(Default::default()));
        let repeated_bytes = defaults.bytes_repeated_by(&batch.items);
        repetition::check(repeated_bytes, "evaluations", "send fewer items, or smaller defaults")?;

        let (mut runner, mut items, mut index) = (BatchRunner::new(self), batch.items.into_iter(), 0);
        // It returns whether the batch stops here.
        let mut finish = |lines: &mut Lines, result: Result<&Evaluation<'_>, &FieldError>| {
            self.record_item(lines, result, index);
            index += 1;
            add(&mut answer, result);
            batch.semantic.stops_at(result.is_ok_and(|evaluation| evaluation.decision().is_permit()))
        };
        // Look-ups run side by side, so then the items go in chunks. One at a time is faster otherwise.
        let has_lookups = self.authorizer().resolver().has_lookups();
        'batch: while let Some(item) = items.next() {
            if !has_lookups {
                let item = Item::read(self, item).await;
                let result = Item::question(&item, &defaults, self).map(|question| {
                    self.authorizer().evaluate_without_lookups(question, self.detail(detail))
                });
                if finish(&mut runner.lines, result.as_ref()) {
                    break;
                }
                runner.yield_and_flush_if_due().await?;
                continue;
            }
            let mut chunk = Vec::with_capacity(runner.chunk_size());
            for item in [item].into_iter().chain(items.by_ref().take(runner.chunk_size() - 1)) {
                chunk.push(Item::read(self, item).await);
                runner.yield_if_due().await;
            }
            let mut questions = Vec::with_capacity(chunk.len());
            let ask =
                |item| Item::question(item, &defaults, self).map(|question| questions.push(question)).err();
            let errors = Vec::from_iter(chunk.iter().map(ask));
            let evaluations = runner.evaluate(questions, detail).await;
            let mut evaluations = evaluations.iter();
            // Each item that has no error has the next evaluation.
            for result in errors
                .iter()
                .map_while(|error| error.as_ref().map(Err).or_else(|| evaluations.next().map(Ok)))
            {
                if finish(&mut runner.lines, result) {
                    break 'batch;
                }
                runner.yield_and_flush_if_due().await?;
            }
        }
        runner.flush().await?;
        Ok(answer)
    }

    fn record_item(&self, lines: &mut Lines, result: Result<&Evaluation<'_>, &FieldError>, index: usize) {
        match result {
            Ok(evaluation) => self.record(lines, evaluation, Some(index)),
            Err(error) => {
                self.engine.metrics.count_unevaluated(OutcomeReason::BadRequest);
                self.add_line(lines, |line| {
                    line.item = Some(index);
                    line.set_bad_item(error);
                });
            }
        }
    }
}

impl BatchSemantic {
    fn stops_at(self, is_permit: bool) -> bool {
        match self {
            Self::ExecuteAll => false,
            Self::DenyOnFirstDeny => !is_permit,
            Self::PermitOnFirstPermit => is_permit,
        }
    }
}

impl Item {
    async fn read(call: &Call<'_>, item: Result<RequestParts, FieldError>) -> Result<Self, FieldError> {
        let RequestParts { subject, action, resource, context } = item?;
        let context = match context {
            Some(Ok(context)) => {
                let resolver = call.authorizer().resolver();
                let evidence =
                    resolver.read_evidence(&context, Dialect::AuthZen, call.now, Some(call.id.call)).await;
                Some(evidence.map(|evidence| (context, evidence)))
            }
            Some(Err(error)) => Some(Err(error)),
            None => None,
        };
        Ok(Self { subject, action, resource, context })
    }

    /// Adds up the size of each of these defaults, once for every item that takes it.
    fn bytes_repeated_by(&self, items: &[Result<RequestParts, FieldError>]) -> usize {
        fn size<T>(part: &Part<T>, measure: impl FnOnce(&T) -> usize) -> usize {
            part.as_ref().and_then(|part| part.as_ref().ok()).map_or(0, measure)
        }
        let taking = |has_own: fn(&RequestParts) -> bool| {
            items.iter().filter(|it| !it.as_ref().is_ok_and(has_own)).count()
        };
        size(&self.subject, json_bytes) * taking(|it| it.subject.is_some())
            + size(&self.action, json_bytes) * taking(|it| it.action.is_some())
            + size(&self.resource, json_bytes) * taking(|it| it.resource.is_some())
            + size(&self.context, |(context, evidence)| context_bytes(context, evidence))
                * taking(|it| it.context.is_some())
    }

    #[inline]
    fn question<'q>(
        item: &'q Result<Self, FieldError>,
        defaults: &'q Self,
        call: &'q Call<'_>,
    ) -> Result<Question<'q>, FieldError> {
        fn choose<'q, T>(name: &str, own: &'q Part<T>, default: &'q Part<T>) -> Result<&'q T, FieldError> {
            RequestParts::required(name, own.as_ref().or(default.as_ref()))?.as_ref().map_err(Clone::clone)
        }
        let own = item.as_ref().map_err(Clone::clone)?;
        let subject = choose("subject", &own.subject, &defaults.subject)?;
        let action = Cow::Borrowed(choose("action", &own.action, &defaults.action)?);
        let resource = Cow::Borrowed(choose("resource", &own.resource, &defaults.resource)?);
        let (context, evidence) = choose("context", &own.context, &defaults.context)?;
        call.authorizer().core().types().check_request(subject, &resource, context)?;
        Ok(Question {
            subject,
            action,
            resource,
            context,
            evidence,
            now: call.now,
            budget: Some(&call.budget),
        })
    }
}
