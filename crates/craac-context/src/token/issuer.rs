//! An entry of `issuers`, and the checks that it applies to a token's claims.

use std::sync::Arc;

use craac_core::Entity;
use craac_core::internal::{CompiledPolicy, FieldError, Node, Object, Report, excerpt};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::binding::Binding;
use super::introspection::Introspection;
use super::jwt::{Jwt, media_subtype};
use super::properties::PropertyClaims;
use super::roles::RoleClaims;
use super::{InvalidToken, KeyLocation, Metadata, Token, TokenError, TokenPlace, check_audience};
use crate::fingerprint::canonical_json;
use crate::json_field::JsonField;

/// The types of JWT that are not access tokens, but are signed with an issuer's keys or sent with a token.
const NON_ACCESS_TOKEN_TYPES: [&str; 3] = ["logout+jwt", "secevent+jwt", "dpop+jwt"];

pub(crate) struct Issuer {
    name: Arc<str>,
    /// A digest of the entry and of the subjects' types. Two policies with the same digest read this issuer's
    /// tokens alike.
    pub(super) digest: [u8; 32],
    audiences: Vec<String>,
    pub(super) audience_claim: JsonField,
    pub(crate) keys: KeyLocation,
    roles: RoleClaims,
    properties: Arc<PropertyClaims>,
    subject_claim: JsonField,
    subject_type: String,
    client_subject_type: Option<String>,
    token_type: Option<String>,
    trusts_bound_tokens: bool,
    pub(crate) token_from: Option<TokenPlace>,
    pub(crate) step_up: StepUpMethod,
    pub(crate) introspection: Option<Arc<Introspection>>,
    /// What the `aud` of a logout token must hold. With none, the issuer's logout tokens are refused.
    pub(crate) logout_audiences: Vec<String>,
}

/// How a browser's redirect asks an issuer for a stronger or newer login.
#[derive(Clone, Copy, Default, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum StepUpMethod {
    #[default]
    AcrValues,
    /// Entra's request for an authentication context.
    Claims,
    None,
}

impl Issuer {
    pub(crate) fn compile_all(root: &Node, policy: &CompiledPolicy, report: &mut Report<'_>) -> Vec<Self> {
        let mut issuers: Vec<Self> = Vec::new();
        let types = root.get("types").and_then(|types| types.get("subjects"));
        let types = types.map(|types| canonical_json(types, &[])).unwrap_or_default();
        for node in root.items_of("issuers") {
            let Some((name, span)) = node.get("issuer").and_then(|name| Some((name.text()?, name.span)))
            else {
                continue;
            };
            if issuers.iter().any(|earlier| earlier.name() == name) {
                let message = format!("the issuer `{}` is repeated", excerpt(name));
                report.error(span, message, "keep one entry; its `audience` can be a list");
            }
            if node.get("introspection").or(node.get("logout_audience")).is_some() {
                report.refuse_mistakes();
            }
            let subject_type = node.text_of("subject_type").unwrap_or("user");
            let client_subject_type = node.text_of("client_subject_type");
            let subject_types = [subject_type].into_iter().chain(client_subject_type);
            let mut claim =
                |key, default| JsonField::compile(node, key, report).unwrap_or(JsonField::named(default));
            issuers.push(Self {
                name: name.into(),
                digest: Sha256::digest(canonical_json(node, &["description"]) + &types).into(),
                audiences: node.names_of("audience").map(|(audience, _)| audience.into()).collect(),
                audience_claim: claim("audience_claim", "aud"),
                subject_claim: claim("subject_claim", "sub"),
                keys: KeyLocation::compile(node, name, Metadata::OpenId, report),
                roles: RoleClaims::compile(node, policy, report),
                properties: PropertyClaims::compile(node, subject_types, policy, report),
                subject_type: subject_type.into(),
                client_subject_type: client_subject_type.map(Into::into),
                token_type: node.text_of("token_type").map(media_subtype),
                trusts_bound_tokens: node.get("trust_bound_tokens").and_then(Node::flag).unwrap_or(false),
                token_from: TokenPlace::compile(node, report),
                step_up: node.get("step_up").and_then(|it| it.keyword()?.parse().ok()).unwrap_or_default(),
                introspection: Introspection::compile(node, name, report),
                logout_audiences: node
                    .names_of("logout_audience")
                    .map(|(audience, _)| audience.into())
                    .collect(),
            });
        }
        Introspection::refuse_shared_places(root, &issuers, report);
        issuers
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn subject_type(&self) -> &str {
        &self.subject_type
    }

    /// Every type that its subjects can have.
    pub(crate) fn subject_types(&self) -> impl Iterator<Item = &str> {
        [self.subject_type()].into_iter().chain(self.client_subject_type())
    }

    pub(crate) fn client_subject_type(&self) -> Option<&str> {
        self.client_subject_type.as_deref()
    }

    /// Whether its tokens may all be opaque, so that there may be no keys to discover.
    pub(super) fn can_do_without_keys(&self) -> bool {
        self.introspection.as_ref().is_some_and(|it| it.has_url())
            && matches!(self.keys, KeyLocation::Discovery { .. } | KeyLocation::Nowhere)
    }

    /// The claim that holds the subject's id.
    pub(crate) fn subject_claim(&self) -> &JsonField {
        &self.subject_claim
    }

    /// The claim that holds the subject's e-mail address, if `properties` names one.
    pub(crate) fn email_claim(&self) -> Option<&JsonField> {
        self.properties.email_claim()
    }

    /// Returns the issuer that the `iss` claim names, and its index.
    pub(crate) fn find<'i>(issuers: &'i [Self], claims: &Value) -> Result<(usize, &'i Self), InvalidToken> {
        let name = claims.get("iss").and_then(Value::as_str).ok_or(InvalidToken::NoIssuer)?;
        issuers
            .iter()
            .enumerate()
            .find(|(_, issuer)| issuer.name() == name)
            .ok_or(InvalidToken::UntrustedIssuer)
    }

    /// Adds what every token has to the claims of a simulation: an issuer, an audience, a subject and an expiry.
    pub(crate) fn complete_claims(
        issuers: &[Self],
        claims: Object,
        subject: Option<&str>,
    ) -> Result<Value, FieldError> {
        let mut claims = Value::Object(claims);
        let issuer = match (Self::find(issuers, &claims), issuers) {
            (_, []) => return Err(FieldError::new("claims", "the policy has no `issuers`")),
            (Ok((_, issuer)), _) | (Err(InvalidToken::NoIssuer), [issuer]) => issuer,
            (Err(InvalidToken::NoIssuer), _) => {
                return Err(
                    FieldError::new("claims.iss", "is missing").with_help("name one of the policy's issuers")
                );
            }
            (Err(_), _) => return Ok(claims),
        };
        JsonField::named("iss").set_if_missing(&mut claims, issuer.name().into());
        JsonField::named("exp").set_if_missing(&mut claims, u64::MAX.into());
        issuer.audience_claim.set_if_missing(&mut claims, issuer.audiences.clone().into());
        issuer.subject_claim.set_if_missing(&mut claims, subject.into());
        if issuer.subject_claim.find(&claims).is_none() {
            return Err(FieldError::new(format_args!("claims.{}", issuer.subject_claim), "is missing"));
        }
        Ok(claims)
    }

    pub(super) fn check_type(&self, jwt: &Jwt<'_>) -> Result<(), InvalidToken> {
        if jwt.bare_media_type().is_some_and(|it| NON_ACCESS_TOKEN_TYPES.contains(&it))
            || has_events(&jwt.claims)
        {
            Err(InvalidToken::NotAnAccessToken)
        } else if self.token_type.is_some() && self.token_type != jwt.media_type {
            Err(InvalidToken::OtherType)
        } else {
            Ok(())
        }
    }

    /// Validates claims whose signature has been verified, and builds the token. The caller must still check
    /// `exp` and `nbf` against the clock.
    pub(super) fn validate_claims(&self, claims: Arc<Value>) -> Result<Token, TokenError> {
        check_audience(self.audience_claim.find(&claims), &self.audiences)?;
        let not_before = claims.get("nbf").map(|time| time.as_f64().ok_or(InvalidToken::MalformedNotBefore));
        let mut subject = self.subject(&claims).ok_or(InvalidToken::NoSubject)?;
        subject.properties = self.properties.read(&claims, &subject.kind)?;
        Ok(Token {
            subject,
            property_claims: self.properties.clone(),
            roles: self.roles.read(&claims)?,
            issuer: self.name.clone(),
            binding: Binding::read(&claims, self.trusts_bound_tokens),
            expires: claims.get("exp").and_then(Value::as_f64).ok_or(InvalidToken::NoExpiry)?,
            not_before: not_before.transpose()?,
            auth_time: claims.get("auth_time").and_then(Value::as_f64),
            opaque: None,
            cleared_in_generation: 0.into(),
            claims,
        })
    }

    /// Returns the token's subject. If the subject is the token's own client, it gets `client_subject_type`,
    /// because a client can often choose its id and so impersonate a user (RFC 9068, section 5).
    fn subject(&self, claims: &Value) -> Option<Entity> {
        let id = self.subject_claim.find(claims).and_then(identifier)?;
        let claim = |name| claims.get(name).and_then(identifier);
        let is_subject = |client: String| client == id || claim("sub") == Some(client);
        let is_client = |_: &&str| ["client_id", "azp"].into_iter().filter_map(claim).any(is_subject);
        let kind = self.client_subject_type().filter(is_client).unwrap_or(&self.subject_type);
        Some(Entity::new(kind, id))
    }
}

/// A logout token need not have a `typ`, but it and every security event name their kind under `events`.
pub(super) fn has_events(claims: &Value) -> bool {
    let mut events = claims.get("events").and_then(Value::as_object).into_iter().flatten();
    events.any(|(kind, _)| kind.contains("://schemas.openid.net/"))
}

/// Reads an id: a non-empty string, or the digits of a whole number.
fn identifier(value: &Value) -> Option<String> {
    let text = value.as_str().filter(|text| !text.is_empty());
    text.map(Into::into).or_else(|| Some(value.as_u64()?.to_string()))
}
