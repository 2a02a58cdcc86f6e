//! What the line for each kind of outcome holds. The call adds the fields that all its lines share.

use std::borrow::Cow;
use std::collections::BTreeMap;

use craac_context::{Evidence, ForwardedRequest, RouteError, SourcedPolicy, Token, TokenError};
use craac_core::internal::{Attribute, FieldError, HttpField, LevelsExt, Object};
use craac_core::{Action, Entity, Reason};

use super::http::HttpLine;
use super::line::{
    ActionLine, ByAttribute, EntityLine, EvidenceLine, Line, Maskable, PreflightLine, RouteLine,
    TokenFromLine,
};
use crate::authorizer::Authorizer;
use crate::outcome::{Evaluation, Identity, Outcome, OutcomeReason, Refusal};
use crate::question::GatewayRequest;

impl<'l> Line<'l> {
    pub(crate) fn of_evaluation(evaluation: &'l Evaluation<'l>) -> Self {
        let evidence = EvidenceLine::of(evaluation.question().evidence, |_| true).into();
        Self { evidence, ..Self::without_evidence(evaluation) }
    }

    fn without_evidence(evaluation: &'l Evaluation<'l>) -> Self {
        let (question, decision, policy) =
            (evaluation.question(), evaluation.decision(), evaluation.policy());
        let attributes = policy.core().attributes().iter().map(|attribute| &**attribute);
        let level = |attribute: &Attribute| attribute.level(evaluation.levels().rank(attribute.index)).into();
        let sourced = attributes.clone().filter(|attribute| policy.has_non_request_source(attribute.index));
        let sources =
            by_attribute(sourced.clone(), |attribute| evaluation.provenance(attribute).as_str().into());
        let digests = by_attribute(sourced, |attribute| policy.source_digest(attribute.index).into());
        let Identity { roles, mut inactive_roles, .. } = evaluation.identity();
        if !evaluation.has_read(|| policy.core().role_attributes(&roles)) {
            inactive_roles.clear();
        }
        let (mut unmet, mut would_deny) = (Vec::new(), Vec::new());
        for requirement in evaluation.unmet_requirements() {
            if requirement.is_report_only() { &mut would_deny } else { &mut unmet }.push(requirement.name());
        }
        Self {
            // A bad token names no one.
            subject: Some(evaluation.subject()).filter(|it| !it.id.is_empty()).map(Into::into).into(),
            roles,
            inactive_roles,
            rules: evaluation.rules().applied_rules().collect(),
            unmet,
            would_deny,
            token_roles: token_roles(evaluation.token_roles()),
            role_map_digest: question.evidence.verified_token().and(policy.role_map_digest()).map(Into::into),
            claim_digests: claim_digests(policy, question.evidence),
            action: Maskable::Visible((&*question.action).into()),
            resource: Maskable::Visible((&*question.resource).into()),
            group: evaluation.rules().group_name().map(Into::into),
            context: Maskable::Visible(Cow::Borrowed(question.context)),
            levels: Maskable::Visible(by_attribute(attributes, level)),
            sources: (!sources.0.is_empty()).then_some(sources),
            source_digests: (!digests.0.is_empty()).then_some(digests),
            token_error_code: evaluation.token_error().and_then(TokenError::code),
            detail: evaluation.token_error().map(|error| error.to_string().into()),
            failed_rule: evaluation
                .rules()
                .conditions()
                .failed_rule
                .filter(|_| decision.reason() == Reason::ConditionError),
            step_limit: evaluation.exceeded_step_limit(),
            rloa: decision.rloa(),
            oloa: decision.oloa(),
            ..Self::of_reason(decision.reason().into())
        }
    }

    pub(crate) fn of_gateway(
        authorizer: &'l Authorizer,
        request: &'l GatewayRequest<'l>,
        outcome: &'l Outcome<'l>,
    ) -> Self {
        let line = match outcome {
            Outcome::Evaluated(evaluation) => Self::without_evidence(evaluation),
            Outcome::Public(identity) => Self {
                inactive_roles: identity.as_ref().map(|it| it.inactive_roles.clone()).unwrap_or_default(),
                ..Self::of_reason(outcome.reason()).with_token(
                    authorizer,
                    &request.evidence,
                    outcome.reason(),
                )
            },
            Outcome::Preflight => Self::of_reason(outcome.reason()),
            Outcome::Refused(refusal) => {
                Self::of_refusal(*refusal).with_token(authorizer, &request.evidence, outcome.reason())
            }
        };
        // A malformed host can hold a password.
        let is_malformed = matches!(outcome, Outcome::Refused(Refusal::Route(RouteError::BadRequest(_))));
        let policy = authorizer.policy();
        let route = (!is_malformed).then(|| RouteLine::of(&request.forwarded, policy)).into();
        let handed_over = request.evidence.verified_token().filter(|_| request.evidence.is_token_handed_over);
        let token_from = handed_over.map(Token::issuer).and_then(|issuer| {
            Some(TokenFromLine { issuer: issuer.into(), place: policy.token_place(issuer)? })
        });
        // The method, the host and the path are in `route`.
        let evidence = EvidenceLine::of(&request.evidence, |field| field.keys().1.is_some()).into();
        Self { route, evidence, token_from, ..line }
    }

    pub(crate) fn of_refusal(refusal: Refusal) -> Self {
        let (detail, token_error_code) = match refusal {
            Refusal::BadToken(error) => (Some(error.to_string().into()), error.code()),
            Refusal::Route(error) => (Some(error.message().into()), None),
            Refusal::NoToken | Refusal::UnknownCaller => (None, None),
        };
        Self { detail, token_error_code, ..Self::of_reason(refusal.reason()) }
    }

    /// The error's text can quote a value that a mask would hide, so the line names only the field.
    pub(crate) fn of_bad_item(error: &'l FieldError) -> Self {
        Self { detail: Some(error.field().into()), ..Self::of_reason(OutcomeReason::BadRequest) }
    }

    fn of_reason(reason: OutcomeReason) -> Self {
        let levels = Maskable::Visible(ByAttribute(Vec::new()));
        Self { is_permit: reason.is_permit(), reason: reason.as_str().into(), levels, ..Self::default() }
    }

    /// Adds what the token gave to a line without an evaluation, because a replay by another policy may need it.
    fn with_token(self, authorizer: &'l Authorizer, evidence: &'l Evidence, reason: OutcomeReason) -> Self {
        let (token, identity) = (evidence.verified_token(), authorizer.held_identity(evidence));
        let error = evidence.token.as_ref().and_then(|token| token.as_ref().err()).copied();
        let is_the_reason = |error: &TokenError| reason == error.reason().into();
        Self {
            subject: identity.as_ref().map(|identity| identity.subject.into()).into(),
            roles: identity.map(|identity| identity.roles).unwrap_or_default(),
            token_roles: token_roles(token.map_or(&[], Token::roles)),
            role_map_digest: token.and(authorizer.policy().role_map_digest()).map(Into::into),
            token_error: error.filter(|error| !is_the_reason(error)).map(|error| error.to_string().into()),
            token_error_code: error.and_then(TokenError::code),
            claim_digests: claim_digests(authorizer.policy(), evidence),
            ..self
        }
    }
}

impl<'l> RouteLine<'l> {
    fn of(request: &ForwardedRequest<'l>, policy: &SourcedPolicy) -> Self {
        let target = request.target;
        // A session id can follow a `;`, and a token a `#`. The mark is kept, to show why the path was refused.
        let path = target.path().split_inclusive(|byte| b";#".contains(byte)).next().unwrap_or_default();
        // Anything but a path, such as a whole URL, can hold a password.
        let path = if path.starts_with(b"/") { path } else { b"" };
        // Bytes that are not UTF-8 are escaped, so that the path is refused again when it is replayed.
        let escaped = || percent_encoding::percent_encode(path, percent_encoding::CONTROLS).into();
        let path = str::from_utf8(path).map_or_else(|_| escaped(), Into::into);
        let preflight = policy.read_preflight(request);
        let preflight =
            preflight.map(|it| PreflightLine { origin: it.origin.into(), method: it.method.into() });
        Self { method: target.method.into(), host: target.host.into(), path, preflight: preflight.into() }
    }
}

impl EvidenceLine<'_> {
    /// Returns `None` if there is nothing to show.
    fn of(evidence: &Evidence, shows: impl Fn(&HttpField) -> bool) -> Option<Self> {
        let Evidence { ip, tls_version, client_certificate, .. } = *evidence;
        let http = HttpLine::new(
            evidence.http().fields().filter(|(field, _)| *field != HttpField::Ip && shows(field)),
        );
        (ip.is_some() || tls_version.is_some() || client_certificate || !http.is_empty()).then(|| Self {
            http,
            ip: ip.into(),
            tls_version: tls_version.map(|version| version.as_str().into()).into(),
            client_certificate: Maskable::Visible(client_certificate),
        })
    }
}

impl<'l> From<&'l Entity> for EntityLine<'l> {
    fn from(Entity { kind, id, properties, .. }: &'l Entity) -> Self {
        Self { kind: kind.into(), id: id.into(), properties: unless_empty(properties) }
    }
}

impl<'l> From<&'l Action> for ActionLine<'l> {
    fn from(Action { name, properties, .. }: &'l Action) -> Self {
        Self { name: name.into(), properties: unless_empty(properties) }
    }
}

fn unless_empty(properties: &Object) -> Maskable<Cow<'_, Object>> {
    (!properties.is_empty()).then_some(Cow::Borrowed(properties)).into()
}

fn claim_digests<'l>(
    policy: &'l SourcedPolicy,
    evidence: &Evidence,
) -> Option<Cow<'l, BTreeMap<String, String>>> {
    let digests = Some(policy.claim_digests()).filter(|digests| !digests.is_empty())?;
    Some(evidence.verified_token().map_or_else(Cow::default, |_| Cow::Borrowed(digests)))
}

fn token_roles(roles: &[String]) -> Maskable<Cow<'_, [String]>> {
    (!roles.is_empty()).then_some(Cow::Borrowed(roles)).into()
}

fn by_attribute<'l, T>(
    attributes: impl Iterator<Item = &'l Attribute>,
    value: impl Fn(&Attribute) -> T,
) -> ByAttribute<'l, T> {
    ByAttribute(attributes.map(|attribute| (attribute.name.as_str().into(), value(attribute))).collect())
}
