//! An entry of `issuers`, and what it asks of a token's claims.

use std::path::Path;
use std::sync::Arc;

use craac_core::internal::{Node, Report, excerpt};
use craac_core::{Entity, Policy};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::TokenError::Invalid;
use super::binding::Binding;
use super::jwt::{Jwt, media_subtype};
use super::roles::RoleClaims;
use super::{KeyLocation, Token, TokenError, texts};
use crate::fetch::{URL_HELP, trusted_url};
use crate::field::JsonField;
use crate::written::content;

/// Other kinds of JWT that are signed with an issuer's keys, or that travel beside a token.
const OTHER_TYPES: [&str; 3] = ["logout+jwt", "secevent+jwt", "dpop+jwt"];

pub(crate) struct Issuer {
    name: Arc<str>,
    /// Of the entry as written. It is equal in two policies that read this issuer's tokens alike.
    pub(super) digest: [u8; 32],
    audiences: Vec<String>,
    audience_claim: JsonField,
    keys: KeyLocation,
    roles: RoleClaims,
    subject_claim: JsonField,
    subject_type: String,
    client_subject_type: Option<String>,
    token_type: Option<String>,
    trusts_bound_tokens: bool,
}

impl Issuer {
    pub(crate) fn compile_all(root: &Node, policy: &Policy, report: &mut Report<'_>) -> Vec<Self> {
        let mut issuers: Vec<Self> = Vec::new();
        for node in root.items_of("issuers") {
            let Some((name, span)) = node.get("issuer").and_then(|name| Some((name.text()?, name.span)))
            else {
                continue;
            };
            if issuers.iter().any(|earlier| earlier.name() == name) {
                let message = format!("the issuer `{}` is repeated", excerpt(name));
                report.error(span, message, "keep one entry; its `audience` can be a list");
            }
            let mut claim =
                |key, usual| JsonField::compile(node, key, report).unwrap_or(JsonField::named(usual));
            issuers.push(Self {
                name: name.into(),
                digest: Sha256::digest(content(node, &["description"])).into(),
                audiences: node.names_of("audience").map(|(audience, _)| audience.into()).collect(),
                audience_claim: claim("audience_claim", "aud"),
                subject_claim: claim("subject_claim", "sub"),
                keys: key_location(node, name, report),
                roles: RoleClaims::compile(node, policy, report),
                subject_type: node.text_of("subject_type").unwrap_or("user").into(),
                client_subject_type: node.text_of("client_subject_type").map(Into::into),
                token_type: node.text_of("token_type").map(media_subtype),
                trusts_bound_tokens: node.get("trust_bound_tokens").and_then(Node::flag).unwrap_or(false),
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

    /// Where its keys are, for a policy in this folder.
    pub(crate) fn key_location(&self, folder: &Path) -> KeyLocation {
        match &self.keys {
            KeyLocation::File(path) => KeyLocation::File(folder.join(path)),
            other => other.clone(),
        }
    }

    /// The issuer that some claims name.
    pub(super) fn of<'i>(issuers: &'i [Self], claims: &Value) -> Result<(usize, &'i Self), TokenError> {
        let name = claims.get("iss").and_then(Value::as_str).ok_or(Invalid("it names no issuer"))?;
        issuers
            .iter()
            .enumerate()
            .find(|(_, issuer)| issuer.name() == name)
            .ok_or(Invalid("its issuer is not trusted"))
    }

    pub(super) fn check_type(&self, jwt: &Jwt<'_>) -> Result<(), TokenError> {
        if is_other_kind(jwt) {
            Err(Invalid("it is a logout token, an event or a proof"))
        } else if self.token_type.is_some() && self.token_type != jwt.media_type {
            Err(Invalid("it is of another type"))
        } else {
            Ok(())
        }
    }

    /// Checks claims that this issuer has signed, all but their times.
    pub(super) fn admit(&self, claims: Arc<Value>) -> Result<Token, TokenError> {
        let audiences = self.audience_claim.find(&claims).and_then(texts);
        let audiences = audiences.ok_or(Invalid("it names no audience"))?;
        if !self.audiences.iter().any(|own| audiences.contains(&own.as_str())) {
            return Err(Invalid("it is for another audience"));
        }
        let not_before = claims.get("nbf").map(|time| time.as_f64().ok_or(Invalid("its nbf is not a time")));
        Ok(Token {
            subject: self.subject(&claims).ok_or(Invalid("it names no subject"))?,
            roles: self.roles.read(&claims)?,
            issuer: self.name.clone(),
            binding: Binding::read(&claims, self.trusts_bound_tokens),
            expires: claims.get("exp").and_then(Value::as_f64).ok_or(Invalid("it has no expiry"))?,
            not_before: not_before.transpose()?,
            auth_time: claims.get("auth_time").and_then(Value::as_f64),
            claims,
        })
    }

    /// A client can often choose its own id, and so take a user's (RFC 9068, section 5).
    fn subject(&self, claims: &Value) -> Option<Entity> {
        let id = self.subject_claim.find(claims).and_then(identifier)?;
        let claim = |name| claims.get(name).and_then(identifier);
        let is_own = |client: String| client == id || claim("sub") == Some(client);
        let is_client = |_: &&str| ["client_id", "azp"].into_iter().filter_map(claim).any(is_own);
        let kind = self.client_subject_type().filter(is_client).unwrap_or(&self.subject_type);
        Some(Entity::new(kind, id))
    }
}

/// A logout token need not have a `typ`, but it and every security event name their kind under `events`.
fn is_other_kind(jwt: &Jwt<'_>) -> bool {
    let media_type = jwt.media_type.as_deref().and_then(|typ| typ.split(';').next()).unwrap_or_default();
    let mut events = jwt.claims.get("events").and_then(Value::as_object).into_iter().flatten();
    OTHER_TYPES.contains(&media_type.trim())
        || events.any(|(kind, _)| kind.contains("://schemas.openid.net/"))
}

/// Text that is not empty, or the digits of a whole number.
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
