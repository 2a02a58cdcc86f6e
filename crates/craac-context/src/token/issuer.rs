//! An entry of `issuers`, and the checks that it applies to a token's claims.

use std::path::Path;
use std::sync::Arc;

use craac_core::Entity;
use craac_core::internal::{CompiledPolicy, FieldError, Node, Object, Report, excerpt};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::binding::Binding;
use super::jwt::{Jwt, media_subtype};
use super::properties::PropertyClaims;
use super::roles::RoleClaims;
use super::{InvalidToken, KeyLocation, Token, TokenError, TokenPlace, string_list};
use crate::fetch::{URL_HELP, trusted_url};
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
    audience_claim: JsonField,
    keys: KeyLocation,
    roles: RoleClaims,
    properties: Arc<PropertyClaims>,
    subject_claim: JsonField,
    subject_type: String,
    client_subject_type: Option<String>,
    token_type: Option<String>,
    trusts_bound_tokens: bool,
    pub(crate) token_from: Option<TokenPlace>,
    pub(crate) step_up: StepUpMethod,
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
                keys: key_location(node, name, report),
                roles: RoleClaims::compile(node, policy, report),
                properties: PropertyClaims::compile(node, subject_types, policy, report),
                subject_type: subject_type.into(),
                client_subject_type: client_subject_type.map(Into::into),
                token_type: node.text_of("token_type").map(media_subtype),
                trusts_bound_tokens: node.get("trust_bound_tokens").and_then(Node::flag).unwrap_or(false),
                token_from: TokenPlace::compile(node, report),
                step_up: node.get("step_up").and_then(|it| it.keyword()?.parse().ok()).unwrap_or_default(),
            });
        }
        issuers
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn subject_type(&self) -> &str {
        &self.subject_type
    }

    pub(crate) fn client_subject_type(&self) -> Option<&str> {
        self.client_subject_type.as_deref()
    }

    /// Returns where the issuer's keys are. A relative path starts at `folder`, which holds the policy.
    pub(crate) fn key_location(&self, folder: &Path) -> KeyLocation {
        match &self.keys {
            KeyLocation::File(path) => KeyLocation::File(folder.join(path)),
            other => other.clone(),
        }
    }

    /// Returns the issuer that the `iss` claim names, and its index.
    pub(super) fn find<'i>(issuers: &'i [Self], claims: &Value) -> Result<(usize, &'i Self), InvalidToken> {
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
        if is_non_access_token(jwt) {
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
        let audiences = self.audience_claim.find(&claims).and_then(string_list);
        let audiences = audiences.ok_or(InvalidToken::NoAudience)?;
        if !self.audiences.iter().any(|own| audiences.contains(&own.as_str())) {
            return Err(InvalidToken::OtherAudience.into());
        }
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

/// Whether the JWT is a logout token, a security event or a DPoP proof. A logout token need not have a `typ`,
/// but it and every security event name their kind under `events`.
fn is_non_access_token(jwt: &Jwt<'_>) -> bool {
    let media_type = jwt.media_type.as_deref().and_then(|typ| typ.split(';').next()).unwrap_or_default();
    let mut events = jwt.claims.get("events").and_then(Value::as_object).into_iter().flatten();
    NON_ACCESS_TOKEN_TYPES.contains(&media_type.trim())
        || events.any(|(kind, _)| kind.contains("://schemas.openid.net/"))
}

/// Reads an id: a non-empty string, or the digits of a whole number.
fn identifier(value: &Value) -> Option<String> {
    let text = value.as_str().filter(|text| !text.is_empty());
    text.map(Into::into).or_else(|| Some(value.as_u64()?.to_string()))
}

fn key_location(node: &Node, issuer: &str, report: &mut Report<'_>) -> KeyLocation {
    let allow_http = node.get("allow_http").and_then(Node::flag).unwrap_or(false);
    let mut check = |key, what, url| {
        if let (Err(problem), Some(node)) = (trusted_url(url, allow_http), node.get(key)) {
            report.error(node.span, format!("{what} {problem}"), URL_HELP);
        }
    };
    match node.text_of("jwks") {
        Some(url) if url.contains("://") => {
            check("jwks", "`jwks`", url);
            KeyLocation::Url(url.into())
        }
        Some(path) => KeyLocation::File(path.into()),
        None => {
            check("issuer", "without `jwks`, keys are discovered at the issuer, but it", issuer);
            KeyLocation::Discovery { issuer: issuer.into(), allow_http }
        }
    }
}
