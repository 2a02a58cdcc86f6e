//! Decides a request that a test or an administrator describes. Its token and its gateway may be assumed.

use std::ops::ControlFlow::{Break, Continue};
use std::time::SystemTime;

use craac_context::{AssumedRequest, Credentials, Evidence, ForwardedRequest, Headers};
use craac_core::Levels;
use craac_core::internal::{Detail, Dialect, FieldError, Object, RequestParts, Strategy};
use serde_json::{Value, json};

use super::{Authorizer, NO_CONTEXT};
use crate::outcome::Outcome;
use crate::question::DecisionRequest;

const FIELDS: [&str; 6] = ["subject", "action", "resource", "context", "claims", "gateway"];

/// What a simulation takes as given.
#[derive(Debug, Clone, Copy, Default)]
pub struct Assumptions<'p> {
    /// Levels that override the attribute's sources. An attribute that is absent here is read as usual.
    pub levels: Levels,
    /// The strategy to compute the RLoA by, instead of the policy's choice.
    pub strategy: Option<&'p Strategy>,
}

/// A request to simulate, with its evidence read.
pub struct SimulatedRequest(Form);

enum Form {
    Decision(DecisionRequest),
    Gateway(AssumedRequest, SystemTime),
}

impl Authorizer {
    /// Reads a request as `/v1/decide` takes it, or one that has `gateway` in place of its parts. Either may have
    /// `claims`, which stand for a token that has been verified.
    pub async fn read_simulated(
        &self,
        mut body: Object,
        now: SystemTime,
    ) -> Result<SimulatedRequest, FieldError> {
        if let Some(key) = body.keys().find(|key| !FIELDS.contains(&key.as_str())) {
            return Err(FieldError::unknown_field("", key, &FIELDS));
        }
        body.retain(|_, value| !value.is_null());
        let claims = match body.remove("claims") {
            None => None,
            Some(Value::Object(claims)) => Some(claims),
            Some(_) => return Err(FieldError::new("claims", "must be an object")),
        };
        Ok(SimulatedRequest(match (body.remove("gateway"), body.keys().next()) {
            (None, _) => Form::Decision(self.read_decision(body, claims, now).await?),
            (Some(gateway), None) => Form::Gateway(self.read_gateway(gateway, claims, now).await?, now),
            (Some(_), Some(key)) => {
                let help = "the token gives the subject, the route gives the action and the resource, and a gateway sends no context";
                return Err(FieldError::new(key, "cannot be given with `gateway`").with_help(help));
            }
        }))
    }

    /// Decides under assumptions, with a trace. Signals and look-ups are not read.
    pub fn simulate<'q>(
        &'q self,
        request: &'q SimulatedRequest,
        assumptions: Assumptions<'q>,
    ) -> Outcome<'q> {
        let question = match &request.0 {
            Form::Decision(request) => request.question(),
            Form::Gateway(request, now) => {
                let lines = request.header_lines();
                let forwarded = ForwardedRequest { target: request.target(), headers: Headers::new(&lines) };
                match self.question_for(&forwarded, &request.evidence, *now) {
                    Continue(question) => question,
                    Break(Outcome::Public(_)) => {
                        return Outcome::Public(self.simulated_identity(
                            &request.evidence,
                            *now,
                            assumptions,
                        ));
                    }
                    Break(outcome) => return outcome,
                }
            }
        };
        let mut pending = self.begin(question, Detail::Trace, Some(assumptions.levels));
        if let Some(strategy) = assumptions.strategy {
            pending.rules.assume_strategy(strategy);
        }
        Outcome::Evaluated(pending.finish())
    }

    async fn read_decision(
        &self,
        mut body: Object,
        claims: Option<Object>,
        now: SystemTime,
    ) -> Result<DecisionRequest, FieldError> {
        if let Some(claims) = claims.as_ref().filter(|_| !body.contains_key("subject")) {
            // An invalid token names no one, and is denied whoever the subject is.
            let token = self.resolver.assume_token(claims.clone(), None, now)?;
            let subject =
                token.map_or(json!("?"), |it| json!({ "type": it.subject().kind, "id": it.subject().id }));
            body.insert("subject".into(), subject);
        }
        let request = RequestParts::read(body, Dialect::Craac)?.into_request_for_token()?;
        let mut read = self.read_in_call(request, Dialect::Craac, now, None).await?;
        self.assume_claims(claims, Some(&read.request.subject.id), &mut read.evidence, now)?;
        Ok(read)
    }

    async fn read_gateway(
        &self,
        gateway: Value,
        claims: Option<Object>,
        now: SystemTime,
    ) -> Result<AssumedRequest, FieldError> {
        let mut request = AssumedRequest::read(gateway)?;
        let mut evidence = request.evidence.clone();
        let credentials = request.token.as_deref().map(|token| Credentials { token, proof: None });
        let lines = request.header_lines();
        let forwarded = ForwardedRequest { target: request.target(), headers: Headers::new(&lines) };
        self.gather(&forwarded, credentials.as_ref(), &mut evidence, now, None).await;
        self.assume_claims(claims, None, &mut evidence, now)?;
        request.evidence = evidence;
        Ok(request)
    }

    fn assume_claims(
        &self,
        claims: Option<Object>,
        subject: Option<&str>,
        evidence: &mut Evidence,
        now: SystemTime,
    ) -> Result<(), FieldError> {
        let Some(claims) = claims else { return Ok(()) };
        if evidence.token.is_some() {
            return Err(
                FieldError::new("claims", "cannot be given with a token").with_help("keep one of the two")
            );
        }
        evidence.token = Some(self.resolver.assume_token(claims, subject, now)?);
        Ok(())
    }
}

impl SimulatedRequest {
    /// Its context, which is empty if it is a gateway's request.
    pub fn context(&self) -> &Object {
        if let Form::Decision(request) = &self.0 { &request.request.context } else { &NO_CONTEXT }
    }

    /// The method and the path, if it is a gateway's request.
    pub fn request_line(&self) -> Option<String> {
        let Form::Gateway(request, _) = &self.0 else { return None };
        let target = request.target();
        Some(format!("{} {}", target.method, String::from_utf8_lossy(target.uri)))
    }
}
