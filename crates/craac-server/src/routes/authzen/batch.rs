//! Many evaluations in one call. An item borrows each part that it lacks from the top level, whole.

use axum::response::Response;
use craac_context::{Case, Evidence};
use craac_core::internal::{Detail, Dialect, Object, RequestParts};
use craac_core::{Action, Entity, RequestError};
use serde_json::{Value, json};

use super::evaluation::{self, write_answer};
use super::pace::Pace;
use super::repetition::{self, context_bytes, json_bytes};
use crate::call::Call;
use crate::decision_log::{Line, Lines};
use crate::metrics::verdict;
use crate::problem::Problem;
use crate::routes::wire::json_text;
use crate::write_json;

const MOST_ITEMS: usize = 1000;

type Part<T> = Option<Result<T, RequestError>>;

/// An item, or the defaults, with its context's evidence gathered.
struct Item {
    subject: Part<Entity>,
    action: Part<Action>,
    resource: Part<Entity>,
    context: Part<(Object, Evidence)>,
}

pub(super) async fn evaluate(call: &Call<'_>, mut body: Object, detail: Detail) -> Result<Response, Problem> {
    let last_verdict = stopping_verdict(body.get("options").unwrap_or(&Value::Null))?;
    let items = match body.remove("evaluations").unwrap_or_default() {
        Value::Null => Vec::new(),
        Value::Array(items) if items.len() <= MOST_ITEMS => items,
        Value::Array(_) => return Err(Problem::bad_field("evaluations", "is over the limit of 1,000 items")),
        _ => return Err(Problem::bad_field("evaluations", "must be a list")),
    };
    if items.is_empty() {
        return evaluation::evaluate(call, &RequestParts::read(body, Dialect::AuthZen)?.complete()?, detail)
            .await;
    }
    let mut defaults = Item::read(call, body.into()).await?;
    defaults.context.get_or_insert_with(|| Ok(Default::default()));
    repetition::check(
        defaults.bytes_taken_by(&items),
        "evaluations",
        "send fewer items, or smaller defaults",
    )?;
    let mut answer = b"{\"evaluations\":[".to_vec();
    let (mut pace, mut items, mut places) = (Pace::new(call), items.into_iter(), 0..);
    'batch: while items.len() > 0 {
        let mut stride = Vec::with_capacity(pace.stride());
        for item in items.by_ref().take(pace.stride()) {
            stride.push(Item::read(call, item).await);
            pace.share_thread().await;
        }
        let cases: Vec<_> =
            stride.iter().map(|item| item.as_ref().map_err(Clone::clone)?.case(&defaults, call)).collect();
        let mut judgements = pace.judge(cases.iter().flatten().copied().collect(), detail).await.into_iter();
        for (case, place) in cases.iter().zip(&mut places) {
            answer.extend((place > 0).then_some(b','));
            let is_permit = match case.as_ref().map(|_| judgements.next()) {
                Ok(Some(judgement)) => {
                    call.record(&mut pace.lines, &judgement, Some(place));
                    write_answer(&mut answer, &judgement, detail);
                    judgement.decision.is_permit()
                }
                Ok(None) => return Err(Problem::unavailable("an item was not judged")),
                Err(error) => {
                    refuse_item(call, place, error, &mut pace.lines, &mut answer);
                    false
                }
            };
            if last_verdict == Some(is_permit) {
                break 'batch;
            }
            pace.breathe().await?;
        }
    }
    pace.flush().await?;
    answer.extend_from_slice(b"]}");
    Ok(json_text(answer))
}

/// The verdict after which no more items are answered.
fn stopping_verdict(options: &Value) -> Result<Option<bool>, Problem> {
    if !options.is_null() && !options.is_object() {
        return Err(Problem::bad_field("options", "must be an object"));
    }
    match options.get("evaluations_semantic").filter(|semantic| !semantic.is_null()).map(Value::as_str) {
        None | Some(Some("execute_all")) => Ok(None),
        Some(Some("deny_on_first_deny")) => Ok(Some(false)),
        Some(Some("permit_on_first_permit")) => Ok(Some(true)),
        Some(_) => Err(Problem::bad_field(
            "options.evaluations_semantic",
            "must be execute_all, deny_on_first_deny or permit_on_first_permit",
        )),
    }
}

fn refuse_item(call: &Call<'_>, place: usize, error: &RequestError, lines: &mut Lines, answer: &mut Vec<u8>) {
    let (reason, message) = ("bad_request", error.to_string());
    call.shared.metrics.count_ruling(false, reason);
    // The message can quote a value that a mask would hide, so the line names only the field.
    let detail = message.split(": ").next();
    call.log(lines, || Line {
        item: Some(place),
        decision: verdict(false),
        reason,
        detail,
        ..Line::default()
    });
    answer.extend_from_slice(b"{\"decision\":false,\"context\":");
    write_json(answer, &json!({ "error": { "status": 400, "message": message } }));
    answer.push(b'}');
}

impl Item {
    async fn read(call: &Call<'_>, item: Value) -> Result<Self, RequestError> {
        let Value::Object(item) = item else { return Err(RequestError::new("item", "must be an object")) };
        let RequestParts { subject, action, resource, context } = RequestParts::read(item, Dialect::AuthZen)?;
        let context = match context {
            Some(Ok(context)) => {
                let evidence = call.evidence(&context, Dialect::AuthZen).await;
                Some(evidence.map(|evidence| (context, evidence)))
            }
            Some(Err(error)) => Some(Err(error)),
            None => None,
        };
        Ok(Self { subject, action, resource, context })
    }

    /// Of the defaults: the size of each, once for every item that takes it.
    fn bytes_taken_by(&self, items: &[Value]) -> usize {
        fn size<T>(part: &Part<T>, measure: impl FnOnce(&T) -> usize) -> usize {
            part.as_ref().and_then(|part| part.as_ref().ok()).map_or(0, measure)
        }
        let sizes = [
            ("subject", size(&self.subject, json_bytes)),
            ("action", size(&self.action, json_bytes)),
            ("resource", size(&self.resource, json_bytes)),
            ("context", size(&self.context, |(context, evidence)| context_bytes(context, evidence))),
        ];
        let takers = |name| items.iter().filter(|item| item.get(name).is_none_or(Value::is_null)).count();
        sizes.into_iter().map(|(name, bytes)| bytes * takers(name)).sum()
    }

    fn case<'c>(&'c self, defaults: &'c Self, call: &Call<'_>) -> Result<Case<'c>, RequestError> {
        fn choose<'c, T>(name: &str, own: &'c Part<T>, default: &'c Part<T>) -> Result<&'c T, RequestError> {
            RequestParts::required(name, own.as_ref().or(default.as_ref()))?.as_ref().map_err(Clone::clone)
        }
        let subject = choose("subject", &self.subject, &defaults.subject)?;
        let action = choose("action", &self.action, &defaults.action)?;
        let resource = choose("resource", &self.resource, &defaults.resource)?;
        let (context, evidence) = choose("context", &self.context, &defaults.context)?;
        Ok(Case { subject, action, resource, context, evidence, now: call.now })
    }
}
