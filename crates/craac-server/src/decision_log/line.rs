//! One line of the decision log, version 1. Users store these: add fields, and change none.

use std::borrow::Cow;
use std::net::IpAddr;

use craac_context::{Evidence, Judgement, Provenance, SourcedPolicy, Target, Token};
use craac_core::internal::Object;
use craac_core::{Action, Entity};
use serde::{Serialize, Serializer};

use crate::metrics::verdict;
use crate::shadow::Dissent;

#[derive(Default, Serialize)]
pub(crate) struct Line<'l> {
    pub(crate) v: u8,
    pub(crate) id: &'l str,
    pub(crate) time: &'l str,
    pub(crate) revision: &'l str,
    pub(crate) api: &'static str,
    /// The place of a batch's item, or of a search's result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) item: Option<usize>,
    pub(crate) caller: Option<&'l str>,
    pub(crate) request_id: Option<&'l str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) route: Option<&'l RouteAsked<'l>>,
    pub(crate) subject: Option<&'l Entity>,
    pub(crate) roles: Vec<&'l str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    pub(crate) token_roles: &'l [String],
    /// Of the `role_map`s that gave `token_roles`, if the policy has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) role_map_digest: Option<&'l str>,
    pub(crate) action: Option<&'l Action>,
    pub(crate) resource: Option<&'l Entity>,
    pub(crate) group: Option<&'l str>,
    #[serde(serialize_with = "without_evidence")]
    pub(crate) context: Option<&'l Object>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) evidence: Option<ShownEvidence>,
    #[serde(serialize_with = "levels")]
    pub(crate) levels: Option<&'l Judgement<'l>>,
    #[serde(serialize_with = "sources", skip_serializing_if = "Option::is_none")]
    pub(crate) sources: Option<&'l Judgement<'l>>,
    #[serde(serialize_with = "source_digests", skip_serializing_if = "Option::is_none")]
    pub(crate) source_digests: Option<&'l Judgement<'l>>,
    /// Why a token was not believed, where that is not the reason for the answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) token_error: Option<&'static str>,
    pub(crate) decision: &'static str,
    pub(crate) reason: &'static str,
    /// The cause of a refusal that no rule had a part in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) detail: Option<&'l str>,
    pub(crate) rloa: Option<f64>,
    pub(crate) oloa: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) shadow: Option<Dissent<'l>>,
}

/// What a gateway asked about.
#[derive(Serialize)]
pub(crate) struct RouteAsked<'r> {
    method: &'r str,
    host: &'r str,
    path: Cow<'r, str>,
}

/// The evidence that is no secret.
#[derive(Serialize)]
pub(crate) struct ShownEvidence {
    #[serde(skip_serializing_if = "Option::is_none")]
    ip: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tls_version: Option<&'static str>,
    client_certificate: bool,
}

impl<'l> Line<'l> {
    pub(crate) fn of_judgement(judgement: &'l Judgement<'l>) -> Self {
        let (case, decision) = (judgement.case(), &judgement.decision);
        let has_sources = sourced(judgement).next().is_some();
        Self {
            subject: Some(case.subject),
            roles: judgement.roles(),
            token_roles: judgement.query().token_roles,
            role_map_digest: case.evidence.verified_token().and(judgement.policy().role_map_digest()),
            action: Some(case.action),
            resource: Some(case.resource),
            group: judgement.grant().group_name(),
            context: Some(case.context),
            evidence: ShownEvidence::of(case.evidence),
            levels: Some(judgement),
            sources: has_sources.then_some(judgement),
            source_digests: has_sources.then_some(judgement),
            decision: verdict(decision.is_permit()),
            reason: decision.reason().as_str(),
            detail: judgement.token_error().map(|error| error.why()),
            rloa: decision.rloa(),
            oloa: decision.oloa(),
            ..Self::default()
        }
    }

    /// For an answer that no rule had a part in. Another policy's rules might.
    pub(crate) fn with_evidence(self, evidence: &'l Evidence, policy: &'l SourcedPolicy) -> Self {
        let token = evidence.verified_token();
        let (subject, token_roles) = (token.map(Token::subject), token.map_or(&[][..], Token::roles));
        let token_error = evidence.token.as_ref().and_then(|token| Some(token.as_ref().err()?.why()));
        let token_error = token_error.filter(|why| self.detail != Some(why));
        let role_map_digest = token.and(policy.role_map_digest());
        Self {
            subject,
            token_roles,
            role_map_digest,
            token_error,
            evidence: ShownEvidence::of(evidence),
            ..self
        }
    }
}

impl<'r> RouteAsked<'r> {
    /// A session id can follow a `;`, and a token a `#`. The mark stays, to show why the path was refused.
    pub(crate) fn of(target: &Target<'r>) -> Self {
        let path = target.path().split_inclusive(|byte| b";#".contains(byte)).next().unwrap_or_default();
        // Anything but a path, such as a whole URL, can hold a password.
        let path = if path.starts_with(b"/") { path } else { b"" };
        // Bytes that are not UTF-8 are escaped, so that the path is refused again when it is replayed.
        let escaped = || percent_encoding::percent_encode(path, percent_encoding::CONTROLS).into();
        Self {
            method: target.method,
            host: target.host,
            path: str::from_utf8(path).map_or_else(|_| escaped(), Into::into),
        }
    }
}

impl ShownEvidence {
    fn of(evidence: &Evidence) -> Option<Self> {
        let Evidence { ip, tls_version, client_certificate, .. } = *evidence;
        let shown = Self { ip, tls_version: tls_version.map(|version| version.as_str()), client_certificate };
        (ip.is_some() || tls_version.is_some() || client_certificate).then_some(shown)
    }
}

/// `evidence` can hold a token.
fn without_evidence<S: Serializer>(context: &Option<&Object>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(context.iter().copied().flatten().filter(|(key, _)| *key != "evidence"))
}

fn levels<S: Serializer>(judgement: &Option<&Judgement<'_>>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(judgement.iter().flat_map(|judgement| {
        let levels = judgement.decision.levels();
        let attributes = judgement.core().attributes().iter();
        attributes.map(|attribute| (&attribute.name, attribute.level(levels.step(attribute.index))))
    }))
}

fn sources<S: Serializer>(judgement: &Option<&Judgement<'_>>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(judgement.iter().copied().flat_map(sourced))
}

fn source_digests<S: Serializer>(
    judgement: &Option<&Judgement<'_>>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(judgement.iter().map(|judgement| judgement.policy()).flat_map(|policy| {
        let sourced =
            policy.core().attributes().iter().filter(|attribute| policy.is_sourced(attribute.index));
        sourced.map(|attribute| (&attribute.name, policy.source_digest(attribute.index)))
    }))
}

/// For each attribute that has sources, the one that gave its level, or why none did.
fn sourced<'j>(judgement: &'j Judgement<'_>) -> impl Iterator<Item = (&'j str, &'static str)> {
    let attributes = judgement.core().attributes().iter();
    attributes.filter(|attribute| judgement.policy().is_sourced(attribute.index)).map(|attribute| {
        let source = match judgement.provenance(attribute) {
            Provenance::From(source) => source,
            Provenance::Silent => "none",
            Provenance::Failed => "failed",
            Provenance::Skipped => "skipped",
        };
        (attribute.name.as_str(), source)
    })
}
