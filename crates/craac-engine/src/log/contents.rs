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

/// A line is filled where it lies, since it is too large to copy for each decision.
impl<'l> Line<'l> {
    pub(crate) fn set_evaluation(&mut self, evaluation: &'l Evaluation<'l>) {
        self.evidence = EvidenceLine::of(evaluation.question().evidence, |_| true).into();
        self.set_all_but_evidence(evaluation);
    }

    fn set_all_but_evidence(&mut self, evaluation: &'l Evaluation<'l>) {
        let (question, decision, policy) =
            (evaluation.question(), evaluation.decision(), evaluation.policy());
        self.set_reason(decision.reason().into());
        self.set_levels(evaluation);
        // A bad token names no one.
        self.subject = Some(evaluation.subject()).filter(|it| !it.id.is_empty()).map(Into::into).into();
        Identity { roles: self.roles, inactive_roles: self.inactive_roles, .. } = evaluation.identity();
        if !self.inactive_roles.is_empty()
            && !evaluation.has_read(|| policy.core().role_attributes(&self.roles))
        {
            self.inactive_roles.clear();
        }
        for requirement in evaluation.unmet_requirements() {
            if requirement.is_report_only() { &mut self.would_deny } else { &mut self.unmet }
                .push(requirement.name());
        }
        self.rules.extend(evaluation.rules().applied_rules());
        self.token_roles = token_roles(evaluation.token_roles());
        self.role_map_digest =
            question.evidence.verified_token().and(policy.role_map_digest()).map(Into::into);
        self.claim_digests = claim_digests(policy, question.evidence);
        self.action = Maskable::Visible((&*question.action).into());
        self.resource = Maskable::Visible((&*question.resource).into());
        self.group = evaluation.rules().group_name().map(Into::into);
        self.context = Maskable::Visible(Cow::Borrowed(question.context));
        if let Some(error) = evaluation.token_error() {
            self.set_token_error(error);
        }
        self.failed_rule = evaluation
            .rules()
            .conditions()
            .failed_rule
            .filter(|_| decision.reason() == Reason::ConditionError);
        self.step_limit = evaluation.exceeded_step_limit();
        (self.rloa, self.oloa) = (decision.rloa(), decision.oloa());
    }

    fn set_levels(&mut self, evaluation: &'l Evaluation<'l>) {
        let policy = evaluation.policy();
        let attributes = policy.core().attributes();
        let level = |attribute: &Attribute| attribute.level(evaluation.levels().rank(attribute.index)).into();
        self.levels = Maskable::Visible(ByAttribute(
            attributes.iter().map(|it| (it.name.as_str().into(), level(it))).collect(),
        ));
        let room = || ByAttribute(Vec::with_capacity(attributes.len()));
        for attribute in attributes.iter().filter(|it| policy.has_non_request_source(it.index)) {
            let (name, provenance) = (attribute.name.as_str(), evaluation.provenance(attribute).as_str());
            self.sources.get_or_insert_with(room).0.push((name.into(), provenance.into()));
            self.source_digests
                .get_or_insert_with(room)
                .0
                .push((name.into(), policy.source_digest(attribute.index).into()));
        }
    }

    pub(crate) fn set_gateway(
        &mut self,
        authorizer: &'l Authorizer,
        request: &'l GatewayRequest<'l>,
        outcome: &'l Outcome<'l>,
    ) {
        match outcome {
            Outcome::Evaluated(evaluation) => self.set_all_but_evidence(evaluation),
            Outcome::Public(identity) => {
                self.set_reason(outcome.reason());
                self.inactive_roles =
                    identity.as_ref().map(|it| it.inactive_roles.clone()).unwrap_or_default();
                self.set_token(authorizer, &request.evidence, outcome.reason());
            }
            Outcome::Preflight => self.set_reason(outcome.reason()),
            Outcome::Refused(refusal) => {
                self.set_refusal(*refusal);
                self.set_token(authorizer, &request.evidence, outcome.reason());
            }
        }
        // A malformed host can hold a password.
        let is_malformed = matches!(outcome, Outcome::Refused(Refusal::Route(RouteError::BadRequest(_))));
        let policy = authorizer.policy();
        self.route = (!is_malformed).then(|| RouteLine::of(&request.forwarded, policy)).into();
        let handed_over = request.evidence.verified_token().filter(|_| request.evidence.is_token_handed_over);
        self.token_from = handed_over.map(Token::issuer).and_then(|issuer| {
            Some(TokenFromLine { issuer: issuer.into(), place: policy.token_place(issuer)? })
        });
        // The method, the host and the path are in `route`.
        self.evidence = EvidenceLine::of(&request.evidence, |field| field.keys().1.is_some()).into();
    }

    pub(crate) fn set_refusal(&mut self, refusal: Refusal) {
        self.set_reason(refusal.reason());
        match refusal {
            Refusal::BadToken(error) => self.set_token_error(error),
            Refusal::Route(error) => self.detail = Some(error.message().into()),
            Refusal::NoToken | Refusal::UnknownCaller => {}
        }
    }

    /// The error's text can quote a value that a mask would hide, so the line names only the field.
    pub(crate) fn set_bad_item(&mut self, error: &'l FieldError) {
        self.set_reason(OutcomeReason::BadRequest);
        self.detail = Some(error.field().into());
    }

    fn set_reason(&mut self, reason: OutcomeReason) {
        (self.is_permit, self.reason) = (reason.is_permit(), reason.as_str().into());
        self.levels = Maskable::Visible(ByAttribute(Vec::new()));
    }

    /// For a token's error that is the reason for the denial.
    fn set_token_error(&mut self, error: TokenError) {
        (self.detail, self.token_error_code) = (Some(error.to_string().into()), error.code());
    }

    /// Adds what the token gave to a line without an evaluation, because a replay by another policy may need it.
    fn set_token(&mut self, authorizer: &'l Authorizer, evidence: &'l Evidence, reason: OutcomeReason) {
        let (token, identity) = (evidence.verified_token(), authorizer.held_identity(evidence));
        let error = evidence.token.as_ref().and_then(|token| token.as_ref().err()).copied();
        let is_the_reason = |error: &TokenError| reason == error.reason().into();
        self.subject = identity.as_ref().map(|identity| identity.subject.into()).into();
        self.roles = identity.map(|identity| identity.roles).unwrap_or_default();
        self.token_roles = token_roles(token.map_or(&[], Token::roles));
        self.role_map_digest = token.and(authorizer.policy().role_map_digest()).map(Into::into);
        self.token_error = error.filter(|error| !is_the_reason(error)).map(|error| error.to_string().into());
        self.token_error_code = error.and_then(TokenError::code);
        self.claim_digests = claim_digests(authorizer.policy(), evidence);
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
