//! The three searches. Each tries the policy's candidates in order, with the whole decision.

use axum::response::Response;
use craac_context::{Case, Evidence, TokenError};
use craac_core::internal::{Detail, Dialect, Object, RequestParts};
use craac_core::{Action, Entity, Policy, Request};
use hyper::StatusCode;
use serde::Serialize;
use serde_json::{Value, json};

use super::pace::Pace;
use super::page::{LARGEST_SIZE, Page};
use super::repetition::{self, context_bytes, json_bytes};
use crate::call::Call;
use crate::problem::Problem;
use crate::routes::wire::json_text;

#[derive(Debug, Clone, Copy, Serialize)]
pub(super) enum Sought {
    Subject,
    Resource,
    Action,
}

#[derive(Clone, Serialize)]
#[serde(untagged)]
enum Candidate {
    Subject(Entity),
    Resource(Entity),
    Action(Action),
}

/// `page` comes first, as the standard recommends.
#[derive(Serialize)]
struct Found {
    page: Value,
    results: Vec<Candidate>,
}

pub(super) async fn search(call: &Call<'_>, mut body: Object, sought: Sought) -> Result<Response, Problem> {
    let page = body.remove("page").unwrap_or_default();
    sought.blank_out(&mut body);
    let request = RequestParts::read(body, Dialect::AuthZen)?.complete()?;
    let page = Page::read(&page, query_to_seal(sought, &request))?;
    let evidence = call.evidence(&request.context, Dialect::AuthZen).await?;
    // An empty page would say that the subject may do nothing.
    if let Some(Err(TokenError::Unavailable(why))) = evidence.token {
        return Err(Problem::new(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("the token cannot be verified: {why}"),
        ));
    }
    check_size(call, sought, &request, &evidence)?;
    let case = call.case(&request, &evidence);

    let mut candidates = sought.candidates(call.decider().core(), &request, page.after.as_deref());
    let (mut pace, mut results) = (Pace::new(call), Vec::new());
    // It looks for one more than a page holds, so that no page is promised that would be empty.
    let has_more = 'search: loop {
        let stride: Vec<Candidate> = candidates.by_ref().take(pace.stride()).collect();
        if stride.is_empty() {
            break false;
        }
        let judgements = pace
            .judge(stride.iter().map(|candidate| candidate.within(case)).collect(), Detail::Verdict)
            .await;
        for (candidate, judgement) in stride.iter().zip(&judgements).filter(|(_, it)| it.decision.is_permit())
        {
            if results.len() == page.size() {
                break 'search true;
            }
            call.record(&mut pace.lines, judgement, Some(results.len()));
            results.push(candidate.clone());
            pace.breathe().await?;
        }
    };
    pace.flush().await?;
    let next_token =
        if has_more { page.next_token(results.last().map(Candidate::id)) } else { String::new() };
    let mut answer = Vec::new();
    crate::write_json(
        &mut answer,
        &Found { page: json!({ "next_token": next_token, "count": results.len() }), results },
    );
    Ok(json_text(answer))
}

/// However small its page, a search can try every candidate. So each counts, up to the largest page.
fn check_size(
    call: &Call<'_>,
    sought: Sought,
    request: &Request,
    evidence: &Evidence,
) -> Result<(), Problem> {
    let Request { subject, action, resource, context, .. } = request;
    let bytes = json_bytes(&(subject, action, resource)) + context_bytes(context, evidence);
    let check = |decisions| {
        repetition::check(bytes * decisions, "body", "send smaller properties or a smaller context")
    };
    let most = LARGEST_SIZE as usize;
    // The candidates are counted only for a request that is large enough for it to matter.
    check(most).or_else(|_| check(sought.candidates(call.decider().core(), request, None).take(most).count()))
}

/// A DPoP proof is left out, since each page needs a new one.
fn query_to_seal(sought: Sought, request: &Request) -> Value {
    let mut context = request.context.clone();
    if let Some(Value::Object(evidence)) = context.get_mut("evidence") {
        evidence.remove("dpop");
    }
    json!([sought, request.subject, request.action, request.resource, context])
}

impl Sought {
    /// Of what is sought only the type counts. A stand-in for the rest lets the request be read as usual.
    fn blank_out(self, body: &mut Object) {
        let key = match self {
            Self::Subject => "subject",
            Self::Resource => "resource",
            Self::Action => return drop(body.insert("action".into(), json!({ "name": "?" }))),
        };
        if let Some(Value::Object(entity)) = body.get_mut(key) {
            entity.retain(|field, _| field == "type");
            entity.insert("id".into(), "?".into());
        }
    }

    fn candidates<'c>(
        self,
        policy: &'c Policy,
        request: &'c Request,
        after: Option<&str>,
    ) -> Box<dyn Iterator<Item = Candidate> + Send + 'c> {
        let (subjects, resources) = (&request.subject.kind, &request.resource.kind);
        match self {
            Self::Subject => Box::new(
                policy
                    .subject_ids(subjects, after)
                    .map(move |id| Candidate::Subject(Entity::new(subjects, id))),
            ),
            Self::Resource => Box::new(
                policy
                    .resource_ids(resources, after)
                    .map(move |id| Candidate::Resource(Entity::new(resources, id))),
            ),
            Self::Action => {
                Box::new(policy.action_names(after).map(|name| Candidate::Action(Action::new(name))))
            }
        }
    }
}

impl Candidate {
    fn within<'c>(&'c self, case: Case<'c>) -> Case<'c> {
        match self {
            Self::Subject(subject) => Case { subject, ..case },
            Self::Resource(resource) => Case { resource, ..case },
            Self::Action(action) => Case { action, ..case },
        }
    }

    fn id(&self) -> &str {
        match self {
            Self::Subject(entity) | Self::Resource(entity) => &entity.id,
            Self::Action(action) => &action.name,
        }
    }
}
